"""What a request returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from .arrays import Array
from .dynamics.motion import Trajectory
from .dynamics.tube import Tube
from .encoding.polytope import TimeVaryingPolytope
from .rrt.tree import Nodes
from .scenario.operations import JobEntry
from .schedule.obligation import BATTERY_TERM, GATE_TERM


class Status(str, Enum):
    """How a request ended. Each member equals, and prints as, the plan file's string."""

    SUCCESS = "success"
    INFEASIBLE = "infeasible"
    NO_PLAN = "no_plan"
    UNSUPPORTED = "unsupported"
    INVALID_INPUT = "invalid_input"
    CANCELLED = "cancelled"
    INTERNAL_ERROR = "internal_error"

    def __str__(self) -> str:
        return str(self.value)


@dataclass(frozen=True)
class ScheduleEntry:
    """The plan meets `condition` from `start` to `end`, for the task's `term`."""

    term: str
    condition: str
    start: float
    end: float

    @property
    def is_wait(self) -> bool:
        """Whether the planner added it, to recharge or for a gate. A mere visit takes no time."""
        return self.end > self.start and (
            self.term == BATTERY_TERM or self.term.startswith(GATE_TERM)
        )

    @property
    def label(self) -> str:
        """The condition for a person. A wait that the planner has added is named by its purpose."""
        if not self.is_wait:
            return self.condition
        if self.term == BATTERY_TERM:
            return f"recharge in {self.condition}"
        return f"wait for the gate {self.term.removeprefix(GATE_TERM)}"


@dataclass(frozen=True, eq=False)
class Plan:
    """The answer to a request. Only a success has a trajectory and figures.

    `robustness` and `clearance` are certified lower bounds; either is infinite if nothing bounds
    it. `cost` is the value of `objective`. `timing` holds the seconds from the request's start to
    `first_solution` and in `total`, and those spent in each stage. `tree` holds the search
    tree's edges as segments between positions, with shape (segments, 2, dimension).

    `slack` is the longest hold-up, in seconds, that the schedule absorbs; None if nothing bounds
    it. `feedback` is the gain K of u = planned u + K (x - planned x), which keeps the state within
    `tube`. A fleet's plan has no trajectory of its own, but a plan for each of its `robots`.
    `jobs` says when each job is done, and by whom.

    The `method` `paper` also gives the tree's `nodes`, and in `tree_times` the seconds at both ends
    of each of `tree`'s segments.
    """

    status: Status
    message: str
    task: str = ""
    seed: int = 0
    encoding: str = ""
    guarantee: str = ""
    objective: str = "length"
    schedule: tuple[ScheduleEntry, ...] = ()
    trajectory: Trajectory | None = None
    margin: float | None = None
    robustness: float | None = None
    clearance: float | None = None
    length: float | None = None
    cost: float | None = None
    iterations: int = 0
    timing: Mapping[str, float] = field(default_factory=dict)
    polytope: TimeVaryingPolytope | None = None
    tree: Array | None = None
    warnings: tuple[str, ...] = ()
    slack: float | None = None
    feedback: Array | None = None
    tube: Tube | None = None
    robots: Mapping[str, Plan] = field(default_factory=dict)
    jobs: Mapping[str, JobEntry] = field(default_factory=dict)
    method: str = "auto"
    nodes: Nodes | None = None
    tree_times: Array | None = None
