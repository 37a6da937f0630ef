"""How far a fleet's task has come, and what is left of it for the robots that can still work."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import UnsupportedError
from ...result import Plan
from ...scenario.problem import Scenario
from ...scenario.relations import named_robots
from ...stl.formula import Formula, Region, horizon, named_states, terms, walk
from ...stl.progress import Observation, Verdict
from ...stl.remainder import FALSE, TRUE
from ...stl.signal import Signal
from ...stl.standing import is_standing
from ...stl.task import Task, conjunction
from ..monitor import TaskMonitor, Term, Trail

# Poses are judged once each robot has sent about this many.
_BATCH = 5
# Metres by which a reported pose may be off. It is less than a follower allows for, so that a
# visit which a follower counts is counted here too.
_TOLERANCE = 0.05


class FleetTask:
    """A fleet's terms, own and shared, and the monitor that judges them on the reported poses.

    Times are seconds from the task's start, when the robots are where `scenario` starts them.
    """

    def __init__(self, scenario: Scenario) -> None:
        own = [
            (name, term) for name in scenario.robots for term in terms(scenario.written_for(name))
        ]
        shared = [("", term) for term in terms(scenario.written)]
        work = [(name, term) for name, term in own + shared if term != TRUE]
        if scenario.jobs:
            raise UnsupportedError("jobs: the fleet node can plan them, but not drive them")
        trails = {name: _trail(scenario, name) for name in scenario.robots}
        for _, term in work:
            _require_judgeable(scenario, term)
        self.monitor = TaskMonitor(trails, _TOLERANCE)
        self.terms = [
            self.monitor.term(f"task/{number}", term, 0.0, name)
            for number, (name, term) in enumerate(work)
        ]
        self.horizon = max((horizon(term) for _, term in work), default=0.0)
        self._unjudged = 0
        # For each shared term: what the latest plan was asked for it, and who took it.
        self._asked = {term: term.formula for term in self.terms if not term.robot}
        self._holders: dict[Term, str] = {}

    def note(self, name: str, time: float, position: Array, velocity: Array) -> None:
        self.monitor.trails[name].note(time, np.append(position, velocity))
        self._unjudged += 1
        if self._unjudged >= _BATCH * len(self.monitor.trails):
            self._open_terms()

    def note_plans(self, plans: Mapping[str, Plan]) -> None:
        """Note who has taken which shared term, and how deep the plans' visits go."""
        taken = {
            term: name
            for name, plan in plans.items()
            for term in terms(Task.parsed(plan.task or "true").formula)
        }
        self._holders |= {
            term: taken[asked] for term, asked in self._asked.items() if asked in taken
        }
        margins = [plan.margin or 0.0 for plan in plans.values() if plan.schedule]
        self.monitor.uncertainty = self.monitor.uncertainty_for(min(margins, default=0.0))

    def unmet(self) -> list[Term]:
        """The terms that are not met, or not yet."""
        self._open_terms()
        return [term for term in self.terms if term.verdict is not Verdict.MET]

    def is_open(self, names: Collection[str]) -> bool:
        """Whether one of these robots could still meet an open term."""
        return any(not term.progress.keys().isdisjoint(names) for term in self._open_terms())

    def remainder(
        self, time: float, places: Mapping[str, Array]
    ) -> tuple[dict[str, Formula], Formula]:
        """The own tasks and the shared one that are left if these robots stand still until `time`.

        Violated terms are dropped. A shared term on which the robots' pasts bear differently,
        such as a stay that one has begun, is no longer shared: it goes to the one that had it.
        """
        open_terms = self._open_terms()
        standing = {name: self._standing(name, place, time) for name, place in places.items()}
        parts: dict[str, list[Formula]] = {name: [] for name in ("", *places)}
        for term in open_terms:
            left = {
                name: progress.observed(standing[name]).remainder()
                for name, progress in term.progress.items()
                if name in places
            }
            able = [name for name in left if left[name] != FALSE]
            if not able or TRUE in left.values():
                continue
            holder = self._holders[term] if self._holders.get(term) in able else able[0]
            # A remainder of several terms would be split among robots if it were shared.
            is_alike = len(left) == len(places) and len(set(left.values())) == 1
            is_shared = not term.robot and is_alike and len(terms(left[holder])) == 1
            parts["" if is_shared else holder].append(left[holder])
            if not term.robot:
                self._asked[term] = left[holder]
        return {name: conjunction(parts[name]) for name in places}, conjunction(parts[""])

    def _standing(self, name: str, place: Array, time: float) -> Observation:
        trail = self.monitor.trails[name]
        rest = trail.continued(
            np.array([max(time, trail.time)]), np.append(place, [0.0, 0.0])[None]
        )
        return Observation(rest, self.monitor.uncertainty)

    def _open_terms(self) -> list[Term]:
        """The terms that are open after all the poses that have been noted."""
        if self._unjudged:
            self._unjudged = 0
            self.monitor.judge([x for x in self.terms if x.is_open], self.monitor.observe())
        return [term for term in self.terms if term.is_open]


def _trail(scenario: Scenario, name: str) -> Trail:
    robot = scenario.robots[name]
    signal = partial(
        Signal, state_names=_measured(scenario, name), position=(0, 1), regions=scenario.regions
    )
    return Trail(signal, 0.0, np.append(robot.system.positions(robot.start), [0.0, 0.0]))


def _measured(scenario: Scenario, name: str) -> tuple[str, ...]:
    """The states that a robot's reports give."""
    system = scenario.robots[name].system
    axes = [system.state_names[index] for index in system.position]
    if len(axes) != 2:
        raise UnsupportedError(f"{name} moves in {len(axes)}-D, and a base drives in a plane")
    return *axes, *("v" + axis for axis in axes)


def _require_judgeable(scenario: Scenario, term: Formula) -> None:
    """Raise `UnsupportedError` for a term that the robots' reports cannot decide."""
    regions = {part.name for part in walk(term) if isinstance(part, Region)}
    kinds = {
        "a standing duty": is_standing(term),
        "a term across robots": named_robots(scenario, term),
        "a region that moves": regions & scenario.moving_regions.keys(),
        "a region with a yaw": regions & scenario.headings.keys(),
    }
    for kind in (kind for kind, is_used in kinds.items() if is_used):
        raise UnsupportedError(f"{term}: the fleet node can plan {kind}, but not drive it")
    for name in scenario.robots:
        if unknown := sorted(named_states(term) - set(_measured(scenario, name))):
            raise UnsupportedError(f"{', '.join(unknown)} cannot be told from the pose of {name}")
