"""Simulated annealing of a schedule: of given cuts, of period regions, or of cuts that change."""
