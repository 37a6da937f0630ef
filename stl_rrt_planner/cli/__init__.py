"""The `stl-rrt` command."""
