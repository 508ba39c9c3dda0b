"""report.html: the results for someone who has only a browser."""
