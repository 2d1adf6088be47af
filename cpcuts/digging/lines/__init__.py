"""Dig lines that need not follow the blocks: a user's own, and ours straightened for pegging."""
