"""Straightened lines and comparisons as tables, maps and text."""
