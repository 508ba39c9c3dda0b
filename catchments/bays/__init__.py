"""Open water in two dimensions: its grid, its currents, and transport on them."""
