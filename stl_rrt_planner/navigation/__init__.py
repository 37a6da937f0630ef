"""Free space as a graph: what is connected, shortest ways and travel times."""
