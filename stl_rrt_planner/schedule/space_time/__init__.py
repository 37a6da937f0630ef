"""Takes a schedule round moving obstacles, by a search in space and time."""

from .detours import LEVELS, Detours, routes_through_traffic

__all__ = ["LEVELS", "Detours", "routes_through_traffic"]
