"""A request's clock, and its count of work."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from math import inf
from time import perf_counter
from typing import TypeVar

from .errors import PlannerError

_Item = TypeVar("_Item")

_WORK_PER_SECOND = 1000.0
# What a step of a search counts as, unless it says otherwise.
_WORK_PER_CHECK, _WORK_PER_TICK = 0.3, 0.1


class BudgetSpentError(PlannerError):
    """Unwinds a search whose time or work is used up, or that was cancelled."""


@dataclass
class Ledger:
    """What a request has used: the seconds in each stage, and the iterations of all its trees."""

    stages: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    iterations: int = 0


class Budget:
    """The time and the work that a search may use.

    The clock only ends a request. Whatever steers a search is counted in work, so that a result
    repeats on a busy machine. A unit of work is about a millisecond on an idle desktop core.

    Attributes:
        seconds: The request's time limit.
        work: The work done under this budget, its children's included.
        most_work: The work after which this budget is spent.
    """

    def __init__(self, seconds: float = inf, cancelled: Callable[[], bool] | None = None) -> None:
        self._began, self.seconds, self._cancelled = perf_counter(), seconds, cancelled
        self._was_cancelled = False
        self.work, self.most_work, self.ledger = 0.0, inf, Ledger()
        self._parent: Budget | None = None

    def child(self, work: float = inf) -> Budget:
        """A budget that is spent after this much work, or when this one is."""
        child = Budget(self.seconds)
        child._began, child._parent = self._began, self
        child.most_work, child.ledger = work, self.ledger
        return child

    def share(self, share: float) -> float:
        """This share of the work that the budget allows, or that its time limit should buy."""
        whole = self._parent.share(1.0) if self._parent else self.seconds * _WORK_PER_SECOND
        return share * min(self.most_work, whole)

    @property
    def was_cancelled(self) -> bool:
        return self._parent.was_cancelled if self._parent else self._was_cancelled

    @was_cancelled.setter
    def was_cancelled(self, value: bool) -> None:
        self._was_cancelled = value

    @property
    def stages(self) -> dict[str, float]:
        return self.ledger.stages

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._began

    @property
    def remaining(self) -> float:
        """The seconds left. Pass them to a solver, but decide nothing by them."""
        return self._parent.remaining if self._parent else self.seconds - self.elapsed

    def expired(self) -> bool:
        """Whether the work or the time is used up, or the request was cancelled."""
        if self._parent is not None:
            return self.work > self.most_work or self._parent.expired()
        self.was_cancelled = self.was_cancelled or bool(self._cancelled and self._cancelled())
        return self.was_cancelled or self.remaining <= 0

    def spend(self, work: float) -> None:
        """Count work that has been done."""
        self.work += work
        if self._parent is not None:
            self._parent.spend(work)

    def check(self, work: float = _WORK_PER_CHECK) -> None:
        """Count the work of one step of a search, and raise if the budget is spent."""
        self.spend(work)
        if self.expired():
            raise BudgetSpentError

    def tick(self) -> bool:
        """Like `check`, for a search that returns when its budget is spent. True if it is."""
        self.spend(_WORK_PER_TICK)
        return self.expired()

    def watched(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """Check before each item."""
        for item in items:
            self.check()
            yield item

    def timed(self, name: str, items: Iterator[_Item]) -> Iterator[_Item]:
        """Count the time that each item takes to come towards `name`."""
        while True:
            with self.stage(name):
                found = list(islice(items, 1))
            if not found:
                return
            yield found[0]

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Count the time spent inside towards `name`, less that of any stage within."""
        began, counted = perf_counter(), sum(self.stages.values())
        try:
            yield
        finally:
            within = sum(self.stages.values()) - counted
            self.stages[name] += perf_counter() - began - within
