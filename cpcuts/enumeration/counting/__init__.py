"""Counting the solutions of a bench without listing them, and drawing them at random."""
