"""One base at work: it follows a plan for the open orders, and judges what it really drives.

A mission lasts from a first plan until no order is open. Times are on the executive's clock.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto
from math import inf
from typing import NamedTuple

from ..control.base import Base, Command, Pose
from ..control.scan import Scan
from ..geometry.grid import OccupancyGrid
from .drive import Drive
from .monitor import TaskMonitor, Term, Trail
from .navigator import Navigator
from .orders import Order, OrderState, open_terms
from .outlook import Outlook, PredictedVerdict
from .replanning import Replan, Replanner
from .route import Route
from .shift import Shift
from .stall import StallDetector
from .trouble import Kind

# Seconds between looks at the task.
_REVIEW_PERIOD = 0.25
# Metres a second. A holonomic base that holds its place against noise never quite stands.
_CREEP = 0.05
# A robot is held up if it is this many metres from where it must stop.
_NEAR = 0.03
# Seconds ahead for which a failing plan is checked for doing harm that standing still would not.
_LOOK_AHEAD = 1.5
_FOLLOWING = "following the plan"
STALL = "the base does not move"


class State(Enum):
    """What a robot or a fleet is doing. The last three are ends."""

    FOLLOWING = auto()
    PAUSED = auto()
    REPLANNING = auto()
    SUCCEEDED = auto()
    FAILED = auto()
    STOPPED = auto()


class Pause(NamedTuple):
    """Why a robot stands: blocked, stalled, input, requested, yielding, gate or confirm."""

    reason: str
    message: str


@dataclass(frozen=True)
class Policy:
    """A follower's settings.

    Attributes:
        tolerance: How far the robot may be from its path, in metres.
        replan_time: The planner's time limit in a first attempt, in seconds.
        carry_on: Whether a task goes on with its other terms once one is lost.
    """

    tolerance: float = 0.1
    replan_time: float = 0.5
    carry_on: bool = False


class Mission:
    """The control loop. Call `step` steadily, and answer each `request` with `offer` or `refuse`.

    Args:
        route: The first plan. If it `stands`, it only describes the robot and its site.
        moving: What the base was last told.

    Attributes:
        orders: Those that are open, or else the one that ended last. Empty until there is one.
        permit: On a supervised plan, the robot stays short of the place that it has at this time.
    """

    def __init__(
        self,
        route: Route,
        base: Base,
        policy: Policy,
        shift: Shift,
        moving: Command,
        stands: bool = False,
    ) -> None:
        self.state, self.reason, self.message = State.FOLLOWING, "", _FOLLOWING
        self.first, self.start = route, float(route.path.times[0])
        trail = Trail(route.signal, self.start, route.first_state)
        self.monitor = TaskMonitor({"": trail}, policy.tolerance, base.max_speed)
        self.monitor.uncertainty = self.monitor.uncertainty_for(route.margin)
        self.orders: list[Order] = []
        self.permit = 0.0 if route.supervised else inf
        self.navigator: Navigator | None = None
        self.pose: Pose | None = None
        self._base, self._shift, self._stands = base, shift, stands
        self.around, self._stall = route.surroundings(base), StallDetector()
        self.replanner = Replanner(route, base, policy.replan_time, self.around, shift)
        self._answer: tuple[Replan | None, Route] | None = None
        self._command, self._now = moving, inf
        self._next_review = -inf
        self._held: Pause | None = None
        self._harm, self._stop_at = "", inf

    @property
    def over(self) -> bool:
        return self.state in (State.SUCCEEDED, State.FAILED, State.STOPPED)

    @property
    def terms(self) -> list[Term]:
        return [term for order in self.orders for term in order.terms]

    @property
    def request(self) -> Replan | None:
        return None if self.over or self.navigator is None else self.navigator.request

    @property
    def replans(self) -> int:
        return 0 if self.navigator is None else self.navigator.replans

    @property
    def slack(self) -> float:
        """The longest hold-up from now on after which all open terms can still be met."""
        if self.navigator is None or self.pose is None:
            return inf
        return self.navigator.plan_monitor.slack(self.navigator.outlook(self.pose))

    @property
    def next_stop(self) -> tuple[str, float]:
        """What the next stop is for and when it will be, or nothing and zero."""
        if self.navigator is None or self.pose is None:
            return "", 0.0
        return self.navigator.drive.tracker.next_stop(self.pose)

    @property
    def progress(self) -> float:
        """The robot has passed every place that the plan has before this time of its own."""
        if self.navigator is None:
            return 0.0
        tracker = self.navigator.drive.tracker
        return tracker.course.planned_time(tracker.progress + _NEAR) - self.start

    def offer(self, route: Route) -> None:
        """Hand over the plan that answers `request`."""
        self._answer = self.request, route

    def refuse(self, why: str, is_proved: bool = False) -> None:
        """Note that `request` got no plan, and whether it is proved that none exists."""
        if self.navigator is not None:
            self.navigator.refuse(self._now, why, is_proved)

    def set_base(self, base: Base) -> None:
        """Take up other limits."""
        self._base, self.replanner.base, self.monitor.max_speed = base, base, base.max_speed
        if self.navigator is not None:
            self.navigator.drive.tracker.set_base(base)
            self.navigator.plan_monitor.outdated = "the base's top speed has changed"

    def end(self, state: State, why: str) -> None:
        if not self.over:
            self.state, self.reason, self.message = state, "", why
            self._shift.gates.release()

    def step(
        self,
        now: float,
        pose: Pose | None,
        grid: OccupancyGrid | None = None,
        scan: Scan | None = None,
        pause: Pause | None = None,
    ) -> Command:
        """The command for the base, given the latest pose, map and scan.

        With a `pause`, which must come with a missing pose, the base stands still.
        """
        if self.over:
            return Command()
        # After a gap the base is at rest, and must not be given a leap in speed.
        elapsed, self._now = min(max(now - self._now, 0.0), _REVIEW_PERIOD), now
        self.orders = self._shift.book.open or self.orders
        self.around.monitor.advance(now, self._command)
        if pose is None:
            self._command = Command()
            if self._is_review_due():
                self._judge()
                self.monitor.judge_unseen(self._watched(), now)
        else:
            pose, changed = self.around.update(pose, self._command, grid, scan)
            if pause is None and self.around.fault:
                pause = Pause("input", self.around.fault)
            self.monitor.trails[""].note(pose.time, self.first.state(pose))
            self._stall.note(pose, self.around.monitor.reckoned)
            self.pose = pose = pose.moved(self._command, now)
            navigator = self._catch_up(pose, changed)
            if self._is_review_due() or navigator.has_new_question:
                self._review(navigator, pose, paused=pause is not None)
            self._command = Command() if pause else self._steer(navigator, pose, elapsed)
        self._conclude(pause, seen=pose is not None)
        return Command() if self.over else self._command

    def _is_review_due(self) -> bool:
        if is_due := self._now >= self._next_review:
            self._next_review = self._now + _REVIEW_PERIOD
        return is_due

    def _watched(self) -> list[Term]:
        """The open terms, and those of an order that is being decided."""
        question = self._shift.admissions.question
        return open_terms([*self._shift.book.open, *([question.new] if question else [])])

    def _judge(self) -> None:
        """Bring the verdicts up to the last pose."""
        seen, shift = self.monitor.observe(), self._shift
        if seen:
            shift.confirmation.notice(self.first.confirm, shift.book.open, seen[""])
            self.monitor.judge(self._watched(), seen)

    def _catch_up(self, pose: Pose, changed: bool) -> Navigator:
        """Bring the navigator up to the pose, any new plan, and surroundings that have changed."""
        if self.navigator is None:
            route = self.first
            if self._stands:
                route = replace(route, path=route.standing(pose, pose.time), barrier=None)
            self._shift.battery.advance(route, pose, 0.0)
            parts = self.replanner, self.monitor, self.around, self._shift
            self.navigator, changed = Navigator(Drive(route, self._base, pose), *parts), True
            self._next_review = -inf
        navigator, answer, self._answer = self.navigator, self._answer, None
        navigator.drive.tracker.locate(pose)
        if answer is not None and answer[0] is navigator.request:
            self._judge()
            navigator.consider(answer[1], pose)
            self._next_review = -inf
        if changed:
            navigator.drive.look(self.around)
        return navigator

    def _review(self, navigator: Navigator, pose: Pose, paused: bool) -> None:
        shift, drive, now = self._shift, navigator.drive, self._now
        self._judge()
        shift.battery.advance(self.first, pose, self._command.speed)
        shift.gates.update(drive, now, paused)
        outlook = navigator.outlook(pose)
        is_calm = navigator.trouble is None and self._held is None and not paused
        self._harm = "" if is_calm else self._harm_ahead(outlook)
        self._stop_at = min(shift.gates.stop_at, shift.confirmation.stop_at(drive))
        is_pointless = navigator.plan_monitor.outdated and not shift.book.open
        if self._harm or (is_pointless and not self.first.supervised):
            self._stop_at = -inf
        held = self._held is not None and self._held.reason == "blocked" and not self._harm
        waits = paused or bool(shift.confirmation.awaited)
        navigator.review(outlook, -inf if paused else self._stop_at, held, waits)

    def _harm_ahead(self, outlook: Outlook) -> str:
        """A term that driving on would soon violate and standing still would not, if any."""
        if outlook.prospect is not PredictedVerdict.FAILS or self.first.supervised:
            return ""
        tracker, soon = outlook.drive.tracker, self._now + _LOOK_AHEAD
        driving, standing = (
            outlook.broken_by(tracker.forecast(outlook.pose, delay).until(soon))
            for delay in (0.0, _LOOK_AHEAD)
        )
        return next((str(term) for term in driving if term not in standing), "")

    def _steer(self, navigator: Navigator, pose: Pose, elapsed: float) -> Command:
        drive, tracker = navigator.drive, navigator.drive.tracker
        permitted = inf
        if (permit := self.start + self.permit) < tracker.course.planned[-2]:
            permitted = tracker.course.planned_distance(permit)
        wanted = tracker.command(pose, min(navigator.stop_at, permitted, self._stop_at))
        safe = self.around.limited(wanted, pose)

        is_due = not tracker.arrived and tracker.due(pose.time) > tracker.progress + _NEAR
        before, self._held, here = self._held, None, tracker.distance + _NEAR
        gates, confirmation = self._shift.gates, self._shift.confirmation
        if confirmation.awaited:
            self._held = Pause(
                "confirm", f"waiting in {confirmation.region} until confirm is called"
            )
        elif self._harm:
            self._held = Pause("blocked", f"driving on would violate {self._harm}")
        elif is_due and permitted < here:
            self._held = Pause("yielding", "waiting for another robot to pass")
        elif is_due and gates.stop_at < here:
            self._held = Pause("gate", f"waiting for the gate {gates.ahead} to open")
        elif (is_due and drive.stop_at < here) or self.around.monitor.halts(wanted, safe):
            # The first account of a hold-up stands, while what causes it shifts about.
            is_new = before is None or before.reason != "blocked"
            self._held = (
                Pause("blocked", navigator.plan_monitor.obstruction()) if is_new else before
            )
        # What the scanner sees comes before the limit on deceleration.
        return self.around.limited(self._base.limited(safe, self._command, elapsed), pose)

    def _conclude(self, pause: Pause | None, seen: bool) -> None:
        """Set the state and its message, end the orders that are decided, and then the mission."""
        if pause is None and self._stall.stalled:
            pause = Pause("stalled", STALL)
        state, reason, why = (State.PAUSED, *pause) if pause else self._account()
        shift, is_plain = self._shift, why.startswith("following")
        self.orders = shift.book.open or self.orders
        shift.book.settle("" if is_plain else why, shift.confirmation.awaited)
        loss = " and ".join(filter(None, (order.loss for order in shift.book.open)))
        self.state, self.reason = state, reason
        self.message = f"{loss}, and the rest goes on: {why}" if loss else why
        if shift.book.open or shift.admissions.waiting:
            return
        last = shift.book.last_ended if self.orders else None
        if last is None:
            self.end(State.STOPPED, "no order was accepted")
        elif last.state is OrderState.MISSED:
            self.end(State.FAILED, last.message)
        elif last.state is not OrderState.DONE and self._command.speed < _CREEP:
            self.end(State.STOPPED, f"the last order was {last.state.value}")
        elif last.state is OrderState.DONE and seen and self._is_finished(hindered=not is_plain):
            self.end(State.SUCCEEDED, last.message)

    def _account(self) -> tuple[State, str, str]:
        """The state, reason and message of a robot that is free to drive."""
        navigator = self.navigator
        assert navigator is not None
        trouble, cause = navigator.trouble, navigator.last_cause
        stuck = f", and there is no new plan: {navigator.refusal}" if navigator.is_stuck else ""
        if trouble is not None and navigator.needs_plan:
            return State.REPLANNING, "", trouble.cause + stuck
        if self._held is not None:
            return State.PAUSED, self._held.reason, self._held.message + stuck
        if trouble is None or trouble.kind is Kind.TIGHT:
            return State.FOLLOWING, "", f"following a new plan, as {cause}" if cause else _FOLLOWING
        is_asking = navigator.is_asking and not navigator.is_stuck
        return State.REPLANNING if is_asking else State.FOLLOWING, "", trouble.cause + stuck

    def _is_finished(self, hindered: bool) -> bool:
        """Whether a robot whose terms are met may stop. It ends its path, unless `hindered`."""
        assert self.navigator is not None
        is_spared = (hindered or self._stop_at == -inf) and not self.first.supervised
        return self._command.speed < _CREEP and (self.navigator.drive.tracker.arrived or is_spared)
