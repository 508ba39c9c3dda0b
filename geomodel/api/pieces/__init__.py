"""Solve a large study in pieces of whole basins: one after another, or on a cluster."""
