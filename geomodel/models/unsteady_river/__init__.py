"""First-order reactions in a river's computed flow, with dispersion, tides and floods."""
