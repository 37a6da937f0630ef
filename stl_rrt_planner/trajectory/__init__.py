"""A motion on its time grid: the corridor it must keep to, and the convex fit that improves it."""
