"""How far a fleet's task has come, and what is left of it for the robots that can still work."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import UnsupportedError
from ..scenario.problem import Scenario
from ..stl.formula import And, Formula, Inequality, horizon, terms, walk
from ..stl.parser import parse_task
from ..stl.progress import Progress
from ..stl.remainder import FALSE, TRUE
from ..stl.signal import Signal

# Poses are judged in batches of at most this many, which bounds the memory of a long task.
_BATCH = 500


class FleetTask:
    """Judges each robot's own terms, and the shared ones, on the poses that it reports.

    Times are seconds from the task's start, when the robots are where `scenario` starts them.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._shared = open_terms(scenario.formula)
        self._own = {name: open_terms(scenario.alone(name).formula) for name in scenario.robots}
        self.horizon = max(map(horizon, sum(self._own.values(), self._shared)), default=0.0)
        self._unjudged: dict[str, list[Array]] = {name: [] for name in scenario.robots}
        self._progress = {name: self._begun(scenario, name) for name in scenario.robots}
        # For each shared term: how the latest plan was asked for it, and who took it.
        self._asked = {term: str(term) for term in self._shared}
        self._holders: dict[Formula, str] = {}

    def _begun(self, scenario: Scenario, name: str) -> Progress:
        robot, task = scenario.robots[name], And((TRUE, *self._own[name], *self._shared))
        axes = [robot.system.state_names[index] for index in robot.system.position]
        if len(axes) != 2:
            raise UnsupportedError(f"{name} moves in {len(axes)}-D, and a base drives in a plane")
        measured = (*axes, *("v" + axis for axis in axes))
        inequalities = (part for part in walk(task) if isinstance(part, Inequality))
        used = {state for part in inequalities for state, _ in part.coefficients}
        if unknown := sorted(used - set(measured)):
            raise UnsupportedError(f"{', '.join(unknown)} cannot be told from the pose of {name}")
        start = np.append(robot.system.positions(robot.start), [0.0, 0.0])
        return Progress.of(
            task, Signal(np.zeros(1), start[None], measured, (0, 1), scenario.regions)
        )

    def note(self, name: str, time: float, position: Array, velocity: Array) -> None:
        rows = self._unjudged[name]
        if time > (rows[-1][0] if rows else self._progress[name].time):
            rows.append(np.array([time, *position, *velocity]))
        if len(rows) >= _BATCH:
            self._judged(name)

    def note_plans(self, tasks: Mapping[str, str]) -> None:
        """Note who has taken which shared term, from the task of each robot's plan."""
        taken = {
            str(term): name for name, task in tasks.items() for term in terms(parse_task(task))
        }
        self._holders |= {term: taken[text] for term, text in self._asked.items() if text in taken}

    def unmet(self) -> list[str]:
        """The terms that are not met, or not yet. A robot's own has its name before it."""
        now = {name: self._judged(name) for name in self._own}
        own = [
            f"{name}'s {term}"
            for name, its_terms in self._own.items()
            for term in its_terms
            if _left(now[name], term) != TRUE
        ]
        return own + [str(term) for term in self._shared if not self._is_met(term)]

    def is_open(self, names: Collection[str]) -> bool:
        """Whether one of these robots could still meet a term that is not met."""
        shared = tuple(term for term in self._shared if not self._is_met(term))
        return any(
            _left(self._judged(name), term) not in (TRUE, FALSE)
            for name in names
            for term in self._own[name] + shared
        )

    def remainder(self, time: float, places: Mapping[str, Array]) -> tuple[dict[str, str], str]:
        """The own tasks and the shared one that are left if these robots stand still until `time`.

        Violated terms are dropped. A shared term on which the robots' pasts bear differently,
        such as a stay that one has begun, is no longer shared: it goes to the one that had it.
        """
        then = {}
        for name, place in places.items():
            progress, rest = self._judged(name), np.append(place, [0.0, 0.0])[None]
            is_later = time > progress.time
            then[name] = progress.extended(np.array([time]), rest) if is_later else progress
        own = {name: [_left(then[name], term) for term in self._own[name]] for name in places}
        shared: list[Formula] = []
        for term in self._shared:
            left = {name: _left(progress, term) for name, progress in then.items()}
            able = [name for name in left if left[name] != FALSE]
            if not able or TRUE in left.values() or self._is_met(term):
                continue
            holder = self._holders[term] if self._holders.get(term) in able else able[0]
            self._asked[term] = str(left[holder])
            # A remainder of several terms would be split among robots if it were shared.
            is_shared = len(set(left.values())) == 1 == len(terms(left[holder]))
            (shared if is_shared else own[holder]).append(left[holder])
        return {name: as_task(parts) for name, parts in own.items()}, as_task(shared)

    def _is_met(self, shared: Formula) -> bool:
        return any(_left(self._judged(name), shared) == TRUE for name in self._own)

    def _judged(self, name: str) -> Progress:
        rows, self._unjudged[name] = np.reshape(self._unjudged[name], (-1, 5)), []
        self._progress[name] = self._progress[name].extended(rows[:, 0], rows[:, 1:])
        return self._progress[name]


def open_terms(task: Formula) -> tuple[Formula, ...]:
    return tuple(term for term in terms(task) if term != TRUE)


def _left(progress: Progress, term: Formula) -> Formula:
    return replace(progress, terms=(term,)).remainder()


def as_task(parts: Iterable[Formula]) -> str:
    return " & ".join(f"({part})" for part in parts if part not in (TRUE, FALSE))
