"""The districts that answer for loads, and the groups that they form."""
