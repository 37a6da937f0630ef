"""A simulated base and floor."""
