"""A schedule as tables, text, pictures and files."""
