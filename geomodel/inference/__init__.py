"""How sure the answers are: draws, sensitivity, calibration and fit."""
