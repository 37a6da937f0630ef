"""The `stl-rrt` command and its plots."""
