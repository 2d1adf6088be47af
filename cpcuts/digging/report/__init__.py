"""A markout as tables, pictures, files and text."""
