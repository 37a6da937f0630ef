"""The planning problem, and reading it from a file."""
