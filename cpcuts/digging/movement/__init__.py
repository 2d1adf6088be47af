"""Blast movement: the rock is moved as its markers were, and then marked out."""
