"""The depths, levels, velocities and travel times of a river whose flow is computed."""
