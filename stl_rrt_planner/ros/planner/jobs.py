"""What passes between the planner node and its worker process."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ...result import Plan
from ...scenario.problem import Scenario
from .reference import Reference

READY = "ready"
CANCEL = "cancel"


@dataclass(frozen=True, eq=False)
class Job:
    """Plan `base` with `changes` to its fields.

    The worker keeps the base between jobs, and with it all that was computed from its map.
    """

    base: Scenario
    changes: Mapping[str, Any]
    seed: int = 0
    stop_at_first: bool = False
    padding: float = 0.0
    unknown_is_free: bool = False
    warnings: tuple[str, ...] = ()

    @cached_property
    def scenario(self) -> Scenario:
        return replace(self.base, **self.changes)

    def with_changes(self, **changes: Any) -> Job:
        return replace(self, changes={**self.changes, **changes})


@dataclass(frozen=True, eq=False)
class Answer:
    """A job's result if `final`, or else a better plan on the way. `padding` is what was used.

    A fleet's has no reference, but an answer for each of its `robots`.
    """

    plan: Plan
    reference: Reference | None = None
    padding: float = 0.0
    final: bool = True
    robots: Mapping[str, Answer] = field(default_factory=dict)
