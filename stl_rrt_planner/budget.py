"""A request's clock."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from math import inf
from time import perf_counter
from typing import TypeVar

from .errors import PlannerError

_Item = TypeVar("_Item")


class BudgetSpentError(PlannerError):
    """Unwinds a search whose time is up or that was cancelled."""


class Budget:
    """Ends a search and times its stages. It never steers one, so that results repeat."""

    def __init__(self, seconds: float = inf, cancelled: Callable[[], bool] | None = None) -> None:
        self._began, self.seconds, self._cancelled = perf_counter(), seconds, cancelled
        self.was_cancelled, self.improving_seconds = False, inf
        self.alarms: list[tuple[float, Callable[[], None]]] = []
        self.stages: dict[str, float] = defaultdict(float)

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._began

    @property
    def remaining(self) -> float:
        return self.seconds - self.elapsed

    def expired(self) -> bool:
        self.was_cancelled = self.was_cancelled or bool(self._cancelled and self._cancelled())
        return self.was_cancelled or self.remaining <= 0

    def check(self) -> None:
        """Raise if the search is over. Otherwise run the first alarm, if its time has come."""
        if self.expired():
            raise BudgetSpentError
        if self.alarms and self.elapsed > self.alarms[0][0]:
            self.alarms.pop(0)[1]()

    def note_plan(self) -> None:
        """With a plan in hand there is nothing to refute, and `improving_seconds` are left."""
        self.alarms.clear()
        if self.improving_seconds < inf:
            self.seconds = self.elapsed + self.improving_seconds
            self.improving_seconds = inf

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
