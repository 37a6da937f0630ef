"""Convex refinement of a trajectory, and its certificate."""
