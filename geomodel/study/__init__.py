"""The study file: its keys, and the layers that it names."""
