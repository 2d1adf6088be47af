"""Scheduling with stockpiles, which mix what they hold."""
