"""The one thing that the stages after the scheduler know of a task."""

from __future__ import annotations

from dataclasses import dataclass

from ..constraints.conditions import Condition


@dataclass(frozen=True, eq=False)
class Obligation:
    """Meet `condition` from `start` to `end`, the paper's alpha and beta, in seconds.

    `term` spells the part of the task that this serves.
    """

    condition: Condition
    start: float
    end: float
    term: str
