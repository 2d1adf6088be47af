"""Several methods, and cuts from other tools, on the same blocks."""
