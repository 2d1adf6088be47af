"""The mine as data: blocks, grid, economics and slopes. Nothing here knows a solver."""
