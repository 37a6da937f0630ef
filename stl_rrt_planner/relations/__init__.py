"""Tasks that relate a robot to something that moves: a region with a path, or another robot."""
