"""Takes schedules round moving obstacles, and round each other, by searches in space and time."""

from .detours import LEVELS, Detours, pulled_tight, routes_through_traffic
from .joint import joint_routes

__all__ = ["LEVELS", "Detours", "joint_routes", "pulled_tight", "routes_through_traffic"]
