"""A comparison as text, pictures and files."""
