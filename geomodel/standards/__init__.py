"""The limits that water has to meet."""
