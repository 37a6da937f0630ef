"""Safe interval path planning: takes one robot's schedule round moving obstacles."""

from .detours import LEVELS, QUICK_LEVEL, SpaceTimeRouter, pulled_tight, routes_through_traffic

__all__ = ["LEVELS", "QUICK_LEVEL", "SpaceTimeRouter", "pulled_tight", "routes_through_traffic"]
