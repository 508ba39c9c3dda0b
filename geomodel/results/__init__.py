"""What a run gives back: layers, tables, a summary, and the files that hold them."""
