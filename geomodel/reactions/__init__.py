"""First-order reactions, described once for rivers and bays."""
