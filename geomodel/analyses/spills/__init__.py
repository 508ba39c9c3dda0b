"""When a spill reaches each intake, how high it peaks, and how long it stays."""
