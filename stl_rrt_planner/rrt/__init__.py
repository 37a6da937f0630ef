"""RRT* in state and time."""
