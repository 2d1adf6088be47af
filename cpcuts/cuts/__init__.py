"""Cutting benches: the problem, the methods that solve it, and the checker."""
