"""One task carried out by one base: follow its plan, judge what is driven, and never give up early.

Times are seconds on the task's clock, which starts with the first plan and is never reset.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..control.base import Base, Command, Pose
from ..control.scan import Scan
from ..geometry.grid import OccupancyGrid
from ..stl.progress import Verdict
from .navigator import Navigator
from .replanning import Replan
from .route import Route
from .stall import StallDetector
from .task_monitor import PredictedVerdict, TaskMonitor
from .trouble import Kind

# Seconds between looks at the task, and between measurements of its slack.
_REVIEW_PERIOD, _SLACK_PERIOD = 0.25, 1.0
# Metres a second. A holonomic base that holds its place against noise never quite stands.
_CREEP = 0.05
# A robot is held up if it is this many metres from where it must stop.
_NEAR = 0.03
# Seconds ahead for which a failing plan is checked for doing harm that standing still would not.
_LOOK_AHEAD = 1.5
_FOLLOWING = "following the plan"
STALL = "the base does not move"


class State(Enum):
    FOLLOWING = auto()
    PAUSED = auto()
    REPLANNING = auto()
    SUCCEEDED = auto()
    FAILED = auto()
    STOPPED = auto()


class Pause(NamedTuple):
    """`reason` is one of blocked, stalled, input, requested and yielding."""

    reason: str
    message: str


@dataclass(frozen=True)
class Policy:
    """`tolerance` is how far the robot may be from the path, and `replan_time` the planner's limit.

    With `carry_on`, the loss of a term does not end the work on the others.
    """

    tolerance: float = 0.1
    replan_time: float = 0.5
    carry_on: bool = False


class Mission:
    """Call `step` at a steady rate. Answer each `request` for a plan with `offer` or `refuse`.

    `moving` is what the base was last told. `task` has the verdicts. On a supervised plan the robot
    drives no farther than the place that the plan has at the time `permit`.
    """

    def __init__(self, route: Route, base: Base, policy: Policy, moving: Command) -> None:
        self.state, self.reason, self.message = State.FOLLOWING, "", _FOLLOWING
        self.task = TaskMonitor(route, policy.tolerance, base.max_speed)
        self.permit = 0.0 if route.supervised else np.inf
        self.slack, self.next_stop = np.inf, ("", 0.0)
        self._first, self._base, self._policy = route, base, policy
        self._around, self._stall = route.surroundings(base), StallDetector()
        self._navigator: Navigator | None = None
        self._answer: tuple[Replan | None, Route] | None = None
        self._command, self._now = moving, np.inf
        self._next_review = self._next_slack = -np.inf
        self._held: Pause | None = None
        self._harm, self._lost = "", 0

    @property
    def over(self) -> bool:
        return self.state in (State.SUCCEEDED, State.FAILED, State.STOPPED)

    @property
    def request(self) -> Replan | None:
        return None if self.over or self._navigator is None else self._navigator.request

    @property
    def replans(self) -> int:
        return 0 if self._navigator is None else self._navigator.replans

    @property
    def progress(self) -> float:
        """The robot has passed every place that the plan has before this time of its own."""
        if self._navigator is None:
            return 0.0
        tracker = self._navigator.drive.tracker
        return tracker.course.planned_time(tracker.progress + _NEAR) - self._first.path.times[0]

    def offer(self, route: Route) -> None:
        """Hand over the plan that answers `request`."""
        self._answer = self.request, route

    def refuse(self, why: str, is_proved: bool = False) -> None:
        """Note that `request` got no plan, and whether it is proved that none exists."""
        if self._navigator is not None:
            self._navigator.refuse(self._now, why, is_proved)

    def end(self, state: State, why: str) -> None:
        if not self.over:
            self.state, self.reason, self.message = state, "", why

    def step(
        self,
        now: float,
        pose: Pose | None,
        grid: OccupancyGrid | None = None,
        scan: Scan | None = None,
        pause: Pause | None = None,
    ) -> Command:
        """The command for the base, given the latest pose, map and scan.

        With a `pause`, which must come with a missing pose, the base stands still. The task's clock
        runs on.
        """
        if self.over:
            return Command()
        # After a gap the base is at rest, and must not be given a leap in speed.
        elapsed, self._now = min(max(now - self._now, 0.0), _REVIEW_PERIOD), now
        is_review = now >= self._next_review or self._navigator is None
        self._next_review = now + _REVIEW_PERIOD if is_review else self._next_review
        self._around.monitor.advance(now, self._command)
        if pose is None:
            self._command = Command()
            if is_review:
                self.task.judge_unseen(now)
        else:
            pose, changed = self._around.update(pose, self._command, grid, scan)
            if pause is None and self._around.fault:
                pause = Pause("input", self._around.fault)
            self.task.note(pose)
            self._stall.note(pose, self._around.monitor.reckoned)
            pose = pose.moved(self._command, now)
            navigator = self._catch_up(pose, changed)
            if is_review:
                self._review(navigator, pose, paused=pause is not None)
            self._command = Command() if pause else self._steer(navigator, pose, elapsed)
        self._conclude(pause, seen=pose is not None)
        return Command() if self.over else self._command

    def _catch_up(self, pose: Pose, changed: bool) -> Navigator:
        """Bring the navigator up to the pose, any new plan, and surroundings that have changed."""
        if self._navigator is None:
            limits = self._base, self._policy.tolerance, self._policy.replan_time
            self._navigator = Navigator(self._first, *limits, self.task, self._around, pose)
            changed = True
        navigator, answer, self._answer = self._navigator, self._answer, None
        navigator.drive.tracker.locate(pose)
        if answer is not None and answer[0] is navigator.request:
            self.task.judge()
            navigator.consider(answer[1], pose, self.slack)
            self._harm, self._next_slack = "", -np.inf
        if changed:
            navigator.drive.look(self._around)
        return navigator

    def _review(self, navigator: Navigator, pose: Pose, paused: bool) -> None:
        drive, now = navigator.drive, self._now
        self.task.judge()
        if len(self.task.lost) > self._lost:
            self._lost, navigator.plan_monitor.outdated = len(self.task.lost), "a term is lost"
        drive.foresee(self.task, pose)
        if now >= self._next_slack:
            self._next_slack, self.slack = now + _SLACK_PERIOD, drive.slack(self.task, pose)
        self.next_stop, self._harm = drive.tracker.next_stop(pose), ""
        if drive.prospect is PredictedVerdict.FAILS and not drive.route.supervised:
            driving, standing = (
                self.task.broken_by(drive.tracker.forecast(pose, delay).until(now + _LOOK_AHEAD))
                for delay in (0.0, _LOOK_AHEAD)
            )
            self._harm = next((str(term) for term in driving if term not in standing), "")
        if paused:
            navigator.request = None
        else:
            held = self._held is not None and self._held.reason == "blocked"
            navigator.review(pose, held and not self._harm, self.slack, bool(self._harm))

    def _steer(self, navigator: Navigator, pose: Pose, elapsed: float) -> Command:
        drive, tracker = navigator.drive, navigator.drive.tracker
        permitted = np.inf
        if (permit := self._first.path.times[0] + self.permit) < tracker.course.planned[-2]:
            permitted = tracker.course.planned_distance(permit)
        stop_at = -np.inf if self._harm else min(navigator.stop_at, permitted)
        wanted = tracker.command(pose, stop_at)
        safe = self._around.limited(wanted, pose)

        is_due = not tracker.arrived and tracker.due(pose.time) > tracker.progress + _NEAR
        before, self._held = self._held, None
        if self._harm:
            self._held = Pause("blocked", f"driving on would violate {self._harm}")
        elif is_due and permitted < tracker.distance + _NEAR:
            self._held = Pause("yielding", "waiting for another robot to pass")
        elif (is_due and drive.stop_at < tracker.distance + _NEAR) or (
            self._around.monitor.halts(wanted, safe)
        ):
            # The first account of a hold-up stands, while what causes it shifts about.
            is_new = before is None or before.reason != "blocked"
            self._held = (
                Pause("blocked", navigator.plan_monitor.obstruction()) if is_new else before
            )
        # What the scanner sees comes before the limit on deceleration.
        return self._around.limited(self._base.limited(safe, self._command, elapsed), pose)

    def _conclude(self, pause: Pause | None, seen: bool) -> None:
        """Set the state and its message, and end the task if it is decided."""
        if pause is None and self._stall.stalled:
            pause = Pause("stalled", STALL)
        state, reason, why = (State.PAUSED, *pause) if pause else self._account()
        lost, is_decided = self.task.lost, Verdict.PENDING not in self.task.verdicts
        loss = f"{' and '.join(map(str, lost))} {'is' if len(lost) == 1 else 'are'} violated"
        is_plain = why.startswith("following")
        if lost and (is_decided or not self._policy.carry_on):
            self.end(State.FAILED, loss if is_plain else f"{loss}; {why}")
        elif is_decided and seen and self._is_finished(hindered=not is_plain):
            self.end(State.SUCCEEDED, "every term is met")
        else:
            self.state, self.reason = state, reason
            self.message = f"{loss}, and the rest goes on: {why}" if lost else why

    def _account(self) -> tuple[State, str, str]:
        """The state, reason and message of a robot that is free to drive."""
        navigator = self._navigator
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
        arrived = self._navigator is not None and self._navigator.drive.tracker.arrived
        at_rest = self._command.speed < _CREEP
        return at_rest and (arrived or (hindered and not self._first.supervised))
