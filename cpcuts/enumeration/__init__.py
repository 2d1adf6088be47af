"""Listing the ways to cut a bench: disjoint parts, CP-SAT on each, and a store that resumes."""
