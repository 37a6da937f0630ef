"""A fleet's executive: it takes tasks and orders, and keeps each robot supplied with a plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InvalidInputError, UnavailableError
from ...scenario.problem import Scenario
from ...scenario.task_checks import validate_task
from ...stl.deadlines import has_deadline
from ...stl.formula import terms
from ...stl.remainder import FALSE, TRUE
from ...stl.standing import standing_duties
from ...stl.task import Task, conjunction
from ...wording import shown
from ..battery import reserve_for
from ..jobs import Answer, Job
from ..mission import State
from ..monitor import Term
from ..orders import TASK_ID, Order, OrderState, open_terms
from .agenda import Agenda
from .attempts import Attempt, Result
from .checks import TEAM, check_drivable, check_order
from .inquiries import Inquiries
from .jobs import Share, standing_at
from .member import Sighting
from .orders import FleetOrders, is_errand
from .search import Search
from .supervisor import Patience, Supervisor

# A new plan's time 0 is as far ahead as the last one took to find, within these seconds.
_LEAST_LEAD, _MOST_LEAD = 0.5, 3.0
# Seconds between two reports, beyond which a straight line does not stand for the motion between.
_GAP = 1.0
_ENDS = {OrderState.DONE: State.SUCCEEDED, OrderState.MISSED: State.FAILED}


class Dispatcher:
    """All that a fleet node decides, without ROS. Times are seconds on one clock that only rises.

    Call `step` at a steady rate, send each robot its permit, and `hear` what it answers. Apply for
    orders to `book.admissions`. While `inquiries` has an attempt, `prepare` its search, run that,
    and `conclude` or `refuse` it. A task in place of all orders takes `opening` and `begin`.

    Attributes:
        changes: To the scenario, as the last task's request made them. They last while there is
            work, which began at the time `zero`.
        terms: Those of the present work, or else of the last.
    """

    def __init__(self, scenario: Scenario, patience: Patience) -> None:
        self.fleet, self.book = Supervisor(scenario.robots, patience), FleetOrders(scenario)
        self.agenda = Agenda(self.fleet, self.book)
        self.inquiries = Inquiries(self.fleet, self.book, self.agenda)
        self.state: State | None = None
        self.message, self.replans, self.zero = "waiting for a task", 0, 0.0
        self.changes: Mapping[str, Any] = {}
        self.terms: list[Term] = []
        self._site, self._margins = scenario, dict[str, float]()
        self._search_time, self._searches, self._team_seen_at = 0.0, 0, -inf

    @property
    def is_running(self) -> bool:
        return self.state is State.FOLLOWING

    @property
    def lead(self) -> float:
        """Seconds from a request for a new plan to that plan's time 0."""
        return min(self._search_time + _LEAST_LEAD, _MOST_LEAD)

    def hear(self, name: str, sighting: Sighting) -> None:
        member = self.fleet.members[name]
        is_joined = member.sighting is not None and sighting.time <= member.seen_at + _GAP
        if not is_joined and (unseen := member.passed_unseen(sighting)):
            for time, place in zip(*unseen, strict=True):
                self.book.note(name, float(time), np.append(place, [0.0, 0.0]), is_joined)
                is_joined = True
        member.hear(sighting)
        self.book.note(name, sighting.time, sighting.motion, is_joined)

    def step(self, now: float, period: float) -> dict[str, float]:
        """Each robot's permit: the time in its plan up to whose place it may drive."""
        self._note_team(now)
        if self.book.open and not self.is_running:
            self.start({}, now)
        if self.is_running:
            self._review(now)
        self.book.admissions.advance(self.book.monitor, self._check)
        self.inquiries.update(now)
        self.fleet.meetings = self.agenda.meetings
        return self.fleet.step(now, period)

    def report(self, now: float) -> list[Order]:
        """All orders in the book, with a fresh forecast for those that are open."""
        self.agenda.forecast(now)
        return list(self.book.orders.values())

    def cancel(self, id: str) -> None:
        """Drop an order, or a request for it. Raises `InvalidInputError` if there is neither."""
        was_asked = self.book.admissions.refuse("it was cancelled before it was decided", id)
        if not was_asked or id in (order.id for order in self.book.open):
            self.book.cancel(id)

    def start(self, changes: Mapping[str, Any], zero: float) -> None:
        """Set to work, in the scenario with these changes."""
        self.state, self.message, self.replans = State.FOLLOWING, "following the plan", 0
        self.changes = {key: x for key, x in changes.items() if key not in ("robots", "task")}
        self.zero, self.book.scenario = zero, replace(self._site, **self.changes)

    def stop(self, why: str, state: State = State.STOPPED) -> None:
        """End all work. The followers are then to be dismissed."""
        self.book.admissions.refuse(why)
        for order in self.book.open:
            self.book.end(order, OrderState.CANCELLED, why)
        if self.is_running:
            self.state, self.message = state, why
        self.inquiries.drop()
        self.fleet.dismiss()
        self.changes, self.book.scenario, self._margins = {}, self._site, {}

    def opening(self, job: Job, now: float) -> tuple[Order, Search]:
        """The order for a job's tasks, and its search, for which all robots are halted.

        Raises `UnavailableError` until they stand. A faulty job raises before anyone is halted.
        """
        fleet, scenario = self.fleet, job.scenario
        validate_task(scenario)
        check_drivable(scenario)
        self._require_known()
        team = [name for name in fleet.members if not fleet.is_lost(name)]
        for name in fleet.members.keys() - team:
            if scenario.parsed(scenario.robots[name].task or "true").formula != TRUE:
                raise UnavailableError(f"{name} is lost; to plan round it, give it the task `true`")
        if not team:
            raise UnavailableError("no robot is in touch and able to drive")
        fleet.halt(team, now)
        order = self.book.task_of(scenario)
        tasks = [*(scenario.alone(name).formula for name in scenario.robots), scenario.formula]
        parts = [part for task in tasks for part in terms(task) if part != TRUE]
        shares = [
            Share(term, term.robot, part)
            for term, part in zip(order.terms, parts, strict=True)
            if term.robot in ("", *team)
        ]
        job = self._placed(job, {name: fleet.ground(name)[0] for name in team})
        return order, Search(job, shares, fleet.traffic(team, now), now, as_given=True)

    def begin(self, task: Order, search: Search, answer: Answer, now: float) -> None:
        """Take up an `opening` with its plan, whose time 0 is now, in place of all that ran."""
        self.stop("another task arrived")
        self.start(search.job.changes, now)
        self.book.begin(task, now)
        self.book.holders |= {share.term.id: share.robot for share in search.shares}
        search.zero, self.terms = now, list(task.terms)
        self._adopt(search, answer, now)

    def prepare(self, site: Job, zero: float, now: float) -> Search:
        """The search for the present attempt, from the time `zero`, with the `site`'s settings.

        Raises `UnavailableError` until its robots stand, or if one that it needs is missing.
        """
        attempt, fleet = self.inquiries.attempt, self.fleet
        assert attempt is not None
        self._require_known()
        team = self.inquiries.strategies.touched(attempt, site.padding)
        for name in sorted((self._needed(attempt) if team else attempt.team) - team):
            raise UnavailableError(f"{name} is {fleet.absence(name) or 'waiting for confirm'}")
        if attempt.drives:
            fleet.halt(team, now)
        self.book.judge()
        places = {name: fleet.ground(name)[0] for name in team}
        work = self.agenda.work(attempt, team)
        moved = attempt.move.terms if attempt.move else ()
        vital = (*moved, *(attempt.new.terms if attempt.new else ()))
        shares = self.book.shares(work, places, zero)
        shares = [share for share in shares if share.left != FALSE or share.term in vital]
        job = self._placed(self._resumed(site, zero, attempt.thorough), places)
        return Search(job, shares, fleet.traffic(team, zero), zero, may_drop=attempt.may_drop)

    def conclude(self, search: Search, answer: Answer, now: float) -> bool:
        """Take the answer to the present attempt. Returns whether its plans are to be sent."""
        attempt, cause = self.inquiries.attempt, self.inquiries.trouble
        assert attempt is not None
        if search.order is None:
            self._settle(Result(answer.plan.message, answer.plan.status == "infeasible"), now)
            return False
        new = attempt.new.terms if attempt.new else ()
        eta = search.zero + max((search.due.get(term, 0.0) for term in new), default=0.0)
        result = Result(eta=inf if attempt.new and attempt.new.is_standing else eta)
        if attempt.drives:
            result = self._outdated(attempt, search) or result
        if is_adopted := attempt.drives and not result.refusal:
            if not self.is_running:
                self.start({}, now)
            if attempt.move is not None:
                self.book.assign(*attempt.move, search.zero)
            self._adopt(search, answer, now)
            self._announce(cause, search.dropped)
        self._settle(result, now)
        return is_adopted

    def refuse(self, why: str, now: float) -> None:
        """Note that the present attempt's search could not be made."""
        self._settle(Result(why), now)

    def _settle(self, result: Result, now: float) -> None:
        self.fleet.resume()
        self.message = self.inquiries.settle(result, now) or self.message

    def _outdated(self, attempt: Attempt, search: Search) -> Result | None:
        """What has happened during a search that its plan does not allow for, if anything."""
        assert search.order is not None
        if names := self.fleet.overtaken(search.order, search.traffic):
            return Result(f"{', '.join(sorted(names))} drove into its way", overtaken=names)
        order = attempt.move.order if attempt.move and attempt.new is None else None
        if order is not None and self.agenda.is_carried(order):
            return Result(f"{order.robot} has begun {shown(order.id)}")
        return None

    def _adopt(self, search: Search, answer: Answer, now: float) -> None:
        assert search.order is not None
        self.fleet.adopt(search.order, search.traffic, search.zero, now)
        self.agenda.enter(search, answer.robots, now)
        self._search_time = answer.plan.timing["total"]
        for name, own in answer.robots.items():
            self._margins[name] = (own.plan.margin or 0.0) if own.plan.schedule else inf
        monitor = self.book.monitor
        monitor.uncertainty = monitor.uncertainty_for(min(self._margins.values()))

    def _announce(self, cause: str, dropped: list[Term]) -> None:
        if cause:
            self.message, self.replans = f"following a new plan, as {cause}", self.replans + 1
        if dropped:
            self.message += f"; it leaves out {', '.join(map(str, dropped))}"

    def _needed(self, attempt: Attempt) -> frozenset[str]:
        """The robots without which an attempt is pointless."""
        if attempt.move is not None:
            return frozenset([attempt.move.robot])
        errands = filter(is_errand, open_terms(filter(None, [attempt.new])))
        return frozenset(name for term in errands for name in self.book.robots_of(term))

    def _require_known(self) -> None:
        for name in self.fleet.unknown():
            raise UnavailableError(
                f"{name}: no follower reports on {name}/fleet/report. If it is out of action, "
                f"set the parameter stands_at.{name} to where it is"
            )

    def _resumed(self, site: Job, zero: float, thorough: bool) -> Job:
        """The job for the present work's world, from the time `zero`, but for its tasks."""
        job, self._searches = site.with_changes(**self.changes), self._searches + 1
        world, elapsed = job.scenario, zero - self.zero if self.is_running else 0.0
        duties = standing_duties(world.parsed(world.everyone or "true").formula)
        rules = [duty for duty in duties if not has_deadline(duty)]
        settings = world.settings
        return replace(job, seed=job.seed + self._searches).with_changes(
            everyone=Task.of(conjunction(rules)) if rules else "",
            jobs={},
            settings=settings if thorough else settings.with_time_limit(settings.time_limit),
            moving_obstacles=tuple(
                replace(each, times=each.times - elapsed) for each in world.moving_obstacles
            ),
        )

    def _placed(self, job: Job, places: Mapping[str, Array]) -> Job:
        """The job with these robots where they stand, and with the charge that they report."""
        robots = dict(job.scenario.robots)
        for name in places:
            seen, battery = self.fleet.members[name].sighting, robots[name].battery
            if battery is not None and seen is not None and seen.battery_level is not None:
                level, reserve = seen.battery_level, reserve_for(battery, seen.battery_level)
                battery = replace(battery, level=level, reserve=reserve)
                robots[name] = replace(robots[name], battery=battery)
        return standing_at(job.with_changes(robots=robots), places)

    def _note_team(self, now: float) -> None:
        """Note the robots' joint state, while those that have a term together are in touch."""
        across = (term for term in open_terms(self.book.open) if TEAM in term.progress)
        named = {name for term in across for name in self.book.robots_of(term)}
        if named and all(self.fleet.absence(name) != "lost" for name in named):
            seen = (member.sighting for member in self.fleet.members.values())
            state = np.hstack([np.zeros(4) if each is None else each.motion for each in seen])
            self.book.note(TEAM, now, state, now <= self._team_seen_at + _GAP)
            self._team_seen_at = now

    def _review(self, now: float) -> None:
        """End the orders that are decided, and the work once no order is left and all rest."""
        fleet, book = self.fleet, self.book
        self.terms = [term for order in book.open for term in order.terms] or self.terms
        holders = {name for move, name in self.agenda.movable() if move.order.id != TASK_ID}
        tracks = {name: member.track for name, member in fleet.members.items() if name in holders}
        fleet.set_aside(now, {name: track.slack for name, track in tracks.items() if track})
        book.conclude({x: why for x in fleet.members if (why := fleet.absence(x))}, now)
        is_busy = book.open or book.admissions.waiting
        rests = all(fleet.members[name].rests for name in fleet.present)
        if rests and not is_busy and (last := book.last_ended):
            self.stop(last.message, _ENDS.get(last.state, State.STOPPED))

    def _check(self, task: Task) -> None:
        """Raise for a request for an order that no search could satisfy."""
        asked, members = self.book.admissions.waiting[0], self.fleet.members
        if asked.id == TASK_ID:
            raise InvalidInputError(f"id: {shown(TASK_ID)} is the name of plan_fleet's task")
        check_order(self.book.scenario, task, asked.robot)
        old = self.book.orders.get(asked.id)
        is_moved = old and old.is_open and asked.robot not in ("", old.robot)
        if old and is_moved and self.agenda.is_carried(old):
            raise InvalidInputError(f"robot: {old.robot} has begun this order, and so keeps it")
        if asked.robot in members:  # To be named brings back a robot that was left out.
            members[asked.robot].is_stopped, members[asked.robot].failures = False, 0
