"""The planner node, its worker process and its markers."""
