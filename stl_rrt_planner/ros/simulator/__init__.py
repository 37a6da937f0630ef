"""The simulator node, a robot to try the others on."""
