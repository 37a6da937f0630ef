"""The one thing that the stages after the scheduler know of a task."""

from __future__ import annotations

from dataclasses import dataclass

from ..constraints.conditions import Condition

# The `term` of a stay to recharge.
BATTERY_TERM = "battery"
# The `term` of a wait before a gate is this, and then the gate's name.
GATE_TERM = "gates."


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

    @property
    def is_parked(self) -> bool:
        """Whether the robot has to stand still throughout it."""
        return self.term == BATTERY_TERM or self.term.startswith(GATE_TERM)
