"""The results of a search that was cut short, whichever kind of search it was."""

from __future__ import annotations

import logging

from ..result import Plan, Status

CANCELLED = Plan(Status.CANCELLED, "Cancelled before a plan was found.")


def crashed(error: Exception) -> Plan:
    """The result for an error that no search should raise. Its traceback goes to the log."""
    logging.getLogger("stl_rrt_planner").error("The search failed", exc_info=error)
    message = f"The planner failed ({error!r}). Please report the scenario."
    return Plan(Status.INTERNAL_ERROR, message)
