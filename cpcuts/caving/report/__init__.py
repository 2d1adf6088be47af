"""A cave's plan as tables, text, pictures and files."""
