"""Saved files as text and as tables, however they were packed, encoded and separated."""
