"""The search for the routes of many robots at once."""

from .routes import joint_routes, joint_work

__all__ = ["joint_routes", "joint_work"]
