"""Maps and charts, drawn from the results alone."""
