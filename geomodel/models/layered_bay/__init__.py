"""First-order reactions in a bay's layers, in the state that repeats with its tide."""
