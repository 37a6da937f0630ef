"""Shapes, obstacles and occupancy grids."""
