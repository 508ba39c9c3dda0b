"""Studies with several time steps: their capacity, design flows and load-duration curves."""
