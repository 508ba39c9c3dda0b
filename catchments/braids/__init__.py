"""Questions about all that lies above or below each node, where channels may divide and join."""
