"""The one thing that the stages after the scheduler know of a task."""

from __future__ import annotations

from dataclasses import dataclass

from ..constraints.conditions import Condition

# The `term` of a stay to recharge. The robot stands still throughout it.
BATTERY_TERM = "battery"


@dataclass(frozen=True, eq=False)
class Obligation:
    """One condition that must hold from `start` to `end`: the paper's alpha and beta, in seconds.

    `term` spells the part of the task that this serves. If that leaves a choice of places, `choice`
    is the condition as it was before one was picked.
    """

    condition: Condition
    start: float
    end: float
    term: str
    choice: Condition | None = None
