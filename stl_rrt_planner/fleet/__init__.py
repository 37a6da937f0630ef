"""Several robots: who takes which shared term, and who makes way for whom."""

from .pipeline import plan_fleet

__all__ = ["plan_fleet"]
