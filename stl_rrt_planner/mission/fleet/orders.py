"""A fleet's book of orders: who has each term, how far it has come, and what is left of it.

One robot does all of an order. The task of a request for the whole fleet is an order too, but each
of its shared terms has a robot of its own, and is met once any robot has met it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from ...arrays import Array
from ...scenario.problem import Scenario
from ...scenario.relations import named_robots
from ...stl.deadlines import has_deadline, is_recurring, period
from ...stl.formula import Eventually, Formula, Region, horizon, terms
from ...stl.progress import Observation, Progress, Verdict
from ...stl.remainder import FALSE, TRUE
from ...stl.signal import Signal
from ...stl.standing import is_standing
from ...stl.task import Task
from ..admission import Admissions
from ..monitor import TaskMonitor, Term, Trail
from ..orders import TASK_ID, Order, OrderBook, OrderState, open_terms
from .checks import TEAM, signal_of
from .jobs import Share

# Poses are judged once each robot has sent about this many.
_BATCH = 5
# Metres by which a reported pose may be off. It is less than a follower allows for, so that a
# visit which a follower counts is counted here too.
_TOLERANCE = 0.05
# Standing duties are planned for so many of their periods, and at least for these seconds.
_PERIODS, _WINDOW = 3.0, 60.0
# Seconds for which a lost robot is supposed to have stayed at each place that it could reach.
_UNSEEN_STAY = 10.0


class FleetOrders(OrderBook):
    """The orders, the requests for more, and the monitor that judges them on reported poses.

    Attributes:
        scenario: Gives the robots and the regions.
        holders: By a term's id, the robot that was chosen for it. A term's own `robot` is one that
            was asked for, so the term cannot pass to another.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(carry_on=True)
        self.scenario, self.admissions = scenario, Admissions(self)
        self.holders: dict[str, str] = {}
        sizes = dict.fromkeys(scenario.robots, 4) | {TEAM: 4 * len(scenario.robots)}
        self.trails = {
            name: Trail(partial(self._signal, name), 0.0, np.zeros(size))
            for name, size in sizes.items()
        }
        self.monitor, self._unjudged = TaskMonitor(self.trails, _TOLERANCE), 0

    def _signal(self, name: str, times: Array, states: Array) -> Signal:
        return signal_of(self.scenario, name, times, states)

    def note(self, name: str, time: float, state: Array, is_joined: bool = True) -> None:
        """Note a state. Unless it `is_joined` to the last, nothing is known of the time between."""
        if not is_joined:
            self.judge()
            self.trails[name] = Trail(self.trails[name].signal, time, state)
        self.trails[name].note(time, state)
        self._unjudged += 1
        if self._unjudged >= _BATCH * len(self.trails):
            self.judge()

    def judge(self) -> None:
        """Bring the verdicts up to all the poses that have been noted."""
        if self._unjudged:
            question, self._unjudged = self.admissions.question, 0
            asked = [question.new] if question and question.new.robot else []
            self.monitor.judge(open_terms([*self.open, *asked]), self.monitor.observe())

    def draft(
        self,
        monitor: TaskMonitor,
        id: str,
        task: Task,
        now: float,
        priority: int = 0,
        robot: str = "",
    ) -> Order:
        """As for one robot. An amended order keeps its robot, and a mere rule binds all robots."""
        self.judge()
        old = self._amendable(id)
        release, former = (now, ()) if old is None else (old.release, old.terms)
        if not robot and old and any(term.robot for term in former):
            robot = old.robot
        elif not robot and not Progress.of(task.formula).visits:
            robot = TEAM
        is_for_all = robot == TEAM
        holder = robot or (old.robot if old and old.robot in self.scenario.robots else "")
        parts = []
        for number, formula in enumerate(terms(task.formula)):
            if named_robots(self.scenario, formula) or not holder:
                same = (replace(term, is_open=True) for term in former if term.formula == formula)
                parts.append(next(same, self._blank(f"{id}/{number}", formula, release)))
                continue
            for name in self.scenario.robots if is_for_all else [holder]:
                term = monitor.term(f"{id}/{len(parts)}", formula, release, name, former)
                parts.append(replace(term, robot=name if robot else ""))
        order = Order(id, str(task), release, tuple(parts), priority, holder)
        monitor.judge(open_terms([order]) if old or holder else [], {})
        return order

    def task_of(self, scenario: Scenario) -> Order:
        """The order for all of a scenario's tasks. It is released when it is entered by `begin`."""
        work = [(name, x) for name in scenario.robots for x in terms(scenario.written_for(name))]
        work += [("", term) for term in terms(scenario.written)]
        parts = tuple(
            self._blank(f"{TASK_ID}/{number}", formula, 0.0, name)
            for number, (name, formula) in enumerate(work)
            if formula != TRUE
        )
        return Order(TASK_ID, " & ".join(map(str, parts)), 0.0, parts)

    def begin(self, task: Order, release: float) -> None:
        task.release = release
        for term in task.terms:
            term.progress = dict.fromkeys(term.progress, Progress.of(term.formula, release))
        self.enter(task)

    def _blank(self, id: str, formula: Formula, release: float, robot: str = "") -> Term:
        is_across = not robot and named_robots(self.scenario, formula)
        names = [TEAM] if is_across else [robot] if robot else self.scenario.robots
        return Term(id, formula, robot, dict.fromkeys(names, Progress.of(formula, release)))

    def robots_of(self, term: Term) -> tuple[str, ...]:
        """The robots that work on a term."""
        if TEAM in term.progress:
            return named_robots(self.scenario, term.formula)
        holder = term.robot or self.holders.get(term.id, "")
        return (holder,) if holder and holder in term.progress else ()

    def assign(self, order: Order, moved: Iterable[Term], robot: str, now: float) -> None:
        """Give some of an order's terms to a robot."""
        for term in moved:
            self.holders[term.id] = robot
            if order.id != TASK_ID:
                term.progress = {robot: _progress(order, term, robot, now)}
        order.robot = order.robot if order.id == TASK_ID else robot

    def is_begun(self, order: Order, unseen: Array | None = None) -> bool:
        """Whether an order's robot may carry its load, if it may have been at the `unseen` points.

        That is so once a visit has changed what is left to do. A patrol has no load.
        """
        for term in order.terms:
            progress = term.progress.get(order.robot)
            if progress is None or _is_patrol(term.formula, progress):
                continue
            if unseen is not None and term.is_open:
                stay = [(progress.time, progress.time + _UNSEEN_STAY)]
                truths = {
                    part: stay
                    for part in progress.truths
                    if part not in progress.visits or self._touches(part, unseen)
                }
                progress = progress.knowing(truths, stay[0][1])
            without = {x: [] if x in progress.visits else v for x, v in progress.truths.items()}
            until = progress.time + _WINDOW
            if replace(progress, truths=without).remainder(until) != progress.remainder(until):
                return True
        return False

    def _touches(self, literal: Formula, points: Array) -> bool:
        if not isinstance(literal, Region):
            return True
        return bool((self.scenario.regions[literal.name].depth(points) > -_TOLERANCE).any())

    def shares(
        self,
        work: Iterable[tuple[Order, Term, str]],
        places: Mapping[str, Array],
        time: float,
    ) -> list[Share]:
        """What is left of terms, each for a robot or the `TEAM`, if those stand until `time`.

        What has been begun is to be finished if it can be, and not begun again.
        """
        states = {name: np.append(place, [0.0, 0.0]) for name, place in places.items()}
        states[TEAM] = np.hstack([states.get(x, np.zeros(4)) for x in self.scenario.robots])
        then = [
            (term, name, self._stood(_progress(order, term, name, time), name, states[name], time))
            for order, term, name in work
        ]
        duties = [term.formula for term, *_ in then if is_standing(term.formula)]
        longest = max(map(period, duties), default=0.0)
        ends = [x.last + horizon(x.claim) - time for *_, x in then if x.last < inf]
        window, shares = max([_WINDOW, _PERIODS * longest, *ends]), []
        for term, name, progress in then:
            # A plain rule holds to the plan's end, which is a period after the window's.
            until = time + window + (0.0 if period(term.formula) else longest)
            left = progress.remainder(until, committed=True)
            left = progress.remainder(until) if left == FALSE else left
            shares.append(Share(term, "" if name == TEAM else name, left))
        return shares

    def _stood(self, progress: Progress, name: str, state: Array, time: float) -> Progress:
        trail = self.trails[name]
        if name == TEAM and trail.time < progress.time:
            trail = Trail(trail.signal, progress.time, state)
        rest = trail.continued(np.array([max(time, trail.time)]), state[None])
        return progress.observed(Observation(rest, self.monitor.uncertainty))

    def conclude(self, absences: Mapping[str, str], now: float) -> None:
        """End the orders that are decided, and those that only absent robots could go on with."""
        for order in self.open:
            is_lost = order.loss and order.id != TASK_ID and not order.is_standing
            left = open_terms([order])
            if is_lost or all(self._is_abandoned(order, x, absences, now) for x in left):
                unmet = [str(term) for term in order.terms if term.verdict is not Verdict.MET]
                why = [f"{name} is {absence}" for name, absence in absences.items()]
                if unmet:
                    message = "; ".join([f"not met: {', '.join(unmet)}", *why])
                    self.end(order, OrderState.MISSED, message)
        self.settle()
        known = {term.id for order in self.orders.values() for term in order.terms}
        self.holders = {id: name for id, name in self.holders.items() if id in known}

    def _is_abandoned(
        self, order: Order, term: Term, absences: Mapping[str, str], now: float
    ) -> bool:
        """A lost or held robot may come back until the term's last window has closed."""
        robots = self.robots_of(term) if TEAM in term.progress else term.progress
        why = [absences.get(name, "") for name in robots]
        if not (any(why) if TEAM in term.progress else all(why)):
            return False
        has_quit = order.id == TASK_ID and not {"lost", "held up"}.intersection(why)
        return has_quit or now > order.release + horizon(term.formula)


def is_errand(term: Term) -> bool:
    """Whether a term asks a robot to go somewhere, and not only to keep a rule."""
    return any(each.visits for each in term.progress.values()) or has_deadline(term.formula)


def places_of(term: Term) -> list[str]:
    """The regions that a term asks a robot to visit, in the order in which it names them."""
    progress = next(iter(term.progress.values()))
    return [x.name for x in progress.truths if x in progress.visits and isinstance(x, Region)]


def _progress(order: Order, term: Term, name: str, now: float) -> Progress:
    """A term's progress for a robot, which begins afresh if the term passes to it."""
    if name in term.progress:
        return term.progress[name]
    blank = Progress.of(term.formula, order.release)
    is_resumed = is_recurring(term.formula) and blank.first < now
    return replace(blank, first=min(now, blank.last)) if is_resumed else blank


def _is_patrol(term: Formula, progress: Progress) -> bool:
    claim = progress.claim
    return is_recurring(term) and isinstance(claim, Eventually) and not has_deadline(claim.operand)
