"""Simulated annealing that straightens the lines of one bench. Start at `search.py`."""
