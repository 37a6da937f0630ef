"""From obligations to a time-varying polytope, by linear programming."""
