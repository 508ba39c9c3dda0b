"""A river whose flow is computed from its channels, weirs and outlets."""
