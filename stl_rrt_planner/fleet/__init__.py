"""Several robots: who takes which shared term, and how they get round each other."""

from .planner import FleetPlanner

__all__ = ["FleetPlanner"]
