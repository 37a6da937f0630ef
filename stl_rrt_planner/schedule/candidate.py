"""What a scheduler is, and what it proposes."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from math import inf
from typing import Protocol

from ..constraints.tightened import TightenedProblem
from ..dynamics.motion import Trajectory
from ..failure import Failure
from .timetable import Schedule


@dataclass(frozen=True, eq=False)
class Candidate:
    """A timed schedule with a route. No later stage asks which scheduler made it.

    Attributes:
        problem: The problem that it was made for.
        schedule: What to meet when, and a route that does so.
        motion: A motion that keeps the schedule, if the scheduler modelled the dynamics.
        order: What tells it from other schedules, whatever the exact spots and times.
        estimate: Its cost in the schedulers' own measure, in metres. Infinite if not known.
        effort: How hard to try to mend its first motion: 0 for not at all, and then 1, 2 and so on.
        detail: How finely its time grid is to be cut, from 0.
    """

    problem: TightenedProblem
    schedule: Schedule
    motion: Trajectory | None = None
    order: Hashable = None
    estimate: float = inf
    effort: int = 1
    detail: int = 0


class Scheduler(Protocol):
    """A way to propose which condition to meet, where, and when."""

    @property
    def next_work(self) -> float:
        """The work that its next turn takes at least, if that is much."""
        ...

    def proposals(self) -> Iterator[Candidate | Failure]:
        """One item for each turn of work: a schedule that may work, or why the turn found none."""
        ...

    def reject(self, candidate: Candidate, failure: Failure) -> None:
        """Learn that one of its candidates gave no plan."""
        ...

    def improvements(self, best: Callable[[], Candidate]) -> Iterator[Candidate]:
        """A few schedules that may be cheaper than the `best()`, given with its motion."""
        ...

    @property
    def is_conclusive(self) -> bool:
        """Whether, after its `improvements`, no scheduler behind it is likely to do better."""
        ...
