"""From concentration to risk: thresholds, mixtures, samples and doses."""
