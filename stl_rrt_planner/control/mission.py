"""One task carried out by one base: follow its plan, judge what is driven, and replan in time.

Times are seconds on the task's clock, which starts with the first plan and is never reset.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.grid import OccupancyGrid
from ..stl.formula import terms
from ..stl.progress import Progress, Verdict
from ..stl.remainder import FALSE, TRUE
from ..stl.robustness import Monitor
from .base import Base, Command, Pose
from .course import SAME_PLACE
from .route import Replan, Route
from .tracking import Tracker

# Seconds between looks at the task and at the way ahead.
_REVIEW_PERIOD = 0.25
# Metres a second. A holonomic base that holds its place against noise never quite stands.
_CREEP = 0.05
# A new plan asks for this share of the robustness that its start has, so that it can move.
_KEPT_ROOM = 0.9


class State(Enum):
    FOLLOWING = auto()
    PAUSED = auto()
    REPLANNING = auto()
    SUCCEEDED = auto()
    FAILED = auto()
    STOPPED = auto()


class _Attempt(NamedTuple):
    """How to ask for a plan.

    It has the first plan's margin if `robust`, and else no more than tracking needs. If `patient`,
    its time 0 leaves room to plan and to turn. It may take `effort` times the usual time.
    """

    robust: bool
    patient: bool
    effort: float


_ATTEMPTS = (
    _Attempt(robust=True, patient=True, effort=1),
    _Attempt(robust=False, patient=True, effort=2),
    _Attempt(robust=False, patient=False, effort=1),
    _Attempt(robust=False, patient=False, effort=4),
)


class Mission:
    """Call `step` or `pause` at a steady rate. Answer each `request` with `adopt` or `refuse`.

    `tolerance` is how far the robot may be from the path, and `replan_time` the planner's limit.
    `moving` is what the base was last told. `verdicts` has the state of each of `terms`.
    """

    def __init__(
        self, route: Route, base: Base, tolerance: float, replan_time: float, moving: Command
    ) -> None:
        self.state, self.message = State.FOLLOWING, "following the plan"
        self.request: Replan | None = None
        self.replans = 0
        self.terms = terms(route.task)
        self.verdicts = (Verdict.PENDING,) * len(self.terms)
        self._progress: Progress | None = None
        self._first = self._route = route
        self._base, self._tolerance, self._replan_time = base, tolerance, replan_time
        self._tracker: Tracker | None = None
        self._command, self._last_step = moving, np.inf
        self._unjudged: list[Array] = []
        self._next_review = -np.inf
        self._cleared: OccupancyGrid | None = None
        self._cramped = False
        self._attempts, self._cause = 0, ""

    @property
    def over(self) -> bool:
        return self.state in (State.SUCCEEDED, State.FAILED, State.STOPPED)

    def step(self, now: float, pose: Pose, grid: OccupancyGrid | None) -> Command:
        """The command for the base, given its latest pose and the latest map."""
        if self.over:
            return Command()
        # After a gap the base is at rest, and must not be given a leap in speed.
        elapsed, self._last_step = min(max(now - self._last_step, 0.0), _REVIEW_PERIOD), now
        self._unjudged.append(np.array([pose.time, *pose.position, *pose.velocity]))
        pose = pose.moved(self._command, now)
        if self.state is State.PAUSED:
            self.state, self.message = State.FOLLOWING, "following the plan"
            if self._cause:
                self._replan(self._cause)
        if self._tracker is None and self.state is State.FOLLOWING:
            self._take_up(pose, grid)
        wanted = self._tracker.command(pose) if self._tracker else Command()
        if now >= self._next_review or grid is not self._cleared:
            self._next_review = now + _REVIEW_PERIOD
            self._review(pose, grid)
        if self.state is State.REPLANNING and self._command == Command() and not self.request:
            self._ask(pose)
        wanted = wanted if self.state is State.FOLLOWING else Command()
        self._command = self._base.limited(wanted, self._command, elapsed)
        return Command() if self.over else self._command

    def pause(self, why: str) -> Command:
        """Stand still until the next `step`. The task's clock runs on."""
        if not self.over:
            self.state, self.message, self.request = State.PAUSED, why, None
        self._command, self._last_step = Command(), np.inf
        return self._command

    def end(self, state: State, why: str) -> None:
        if not self.over:
            self.state, self.message, self.request, self._tracker = state, why, None, None

    def adopt(self, route: Route) -> None:
        """Follow the plan that answers `request`."""
        self.state, self.message = State.FOLLOWING, f"following a new plan, as {self._cause}"
        self._route, self.request, self._cause = route, None, ""
        self.replans += 1

    def refuse(self, why: str) -> None:
        """Note that `request` got no plan, and give up if it was the last attempt."""
        self.request = None
        if self._attempts >= len(_ATTEMPTS):
            self.end(State.FAILED, f"{self._cause}, and there is no new plan: {why}")

    def _take_up(self, pose: Pose, grid: OccupancyGrid | None) -> None:
        route = self._route
        self._tracker = Tracker(route.path, self._base, pose, route.barrier, route.rules)
        self._cleared, self._next_review = None, -np.inf
        # The planner gives up padding, for the whole plan, if the start has no room for it.
        self._cramped = 0 < route.padding < self._tolerance / 2 and not self._has_room(pose, grid)

    def _review(self, pose: Pose, grid: OccupancyGrid | None) -> None:
        progress, new_map, self._cleared = self._judge(), grid is not self._cleared, grid
        verdicts = self.verdicts = progress.verdicts()
        if Verdict.VIOLATED in verdicts:
            term = self.terms[verdicts.index(Verdict.VIOLATED)]
            cause = f"; {self._cause}" if self._cause else ""
            self.end(State.FAILED, f"{term} is violated{cause}")
        elif self._tracker is not None:
            if trouble := self._trouble(self._tracker, progress, pose, grid, new_map):
                self._replan(trouble)
            else:
                self._attempts = 0
        nowhere_to_go = self._tracker is None or self._tracker.arrived
        if nowhere_to_go and self._command.speed < _CREEP and Verdict.PENDING not in verdicts:
            self.end(State.SUCCEEDED, "every term is met")

    def _judge(self) -> Progress:
        """Add the poses since the last call to the progress."""
        rows, self._unjudged = np.reshape(self._unjudged, (-1, 5)), []
        if self._progress is None:
            # The robot has not been moved yet, so this is also where it is at time 0.
            start = self._first.signal(np.zeros(1), rows[:1, 1:])
            doubt = min(self._tolerance, self._first.margin) / 2
            self._progress = Progress.of(self._first.task, start, doubt)
        before = np.maximum.accumulate(np.append(self._progress.time, rows[:, 0]))[:-1]
        rows = rows[rows[:, 0] > before]
        self._progress = self._progress.extended(rows[:, 0], rows[:, 1:])
        return self._progress

    def _trouble(
        self,
        tracker: Tracker,
        progress: Progress,
        pose: Pose,
        grid: OccupancyGrid | None,
        new_map: bool,
    ) -> str:
        """Why the plan will no longer do, or nothing if it will."""
        route, ahead = self._route, tracker.forecast(pose)
        if (deviation := tracker.deviation(pose)) > self._tolerance:
            return f"the robot is {deviation:.2f} m off the path"
        if grid is not None and new_map:
            # Half the padding may go, so that a map that flickers does not stop the robot.
            needed = max(route.robot_radius + route.padding / 2 - SAME_PLACE, 0.0)
            clear = grid.clears(ahead.positions[:-1], ahead.positions[1:], needed)
            for x, y in ahead.positions[:-1][~clear][:1]:
                return f"the map blocks the path at ({x:.2f}, {y:.2f})"
        if self._cramped and not tracker.arrived and self._has_room(pose, grid):
            return "there is room for the padding again"
        future = route.outlook(pose, ahead, progress.time)
        if not Monitor(progress.remainder(), future).holds(0.0):
            return "the robot cannot keep the plan's timing"
        return ""

    def _has_room(self, pose: Pose, grid: OccupancyGrid | None) -> bool:
        wanted = self._route.robot_radius + self._tolerance
        return grid is None or bool(grid.distance(pose.position[None])[0] > wanted)

    def _replan(self, cause: str) -> None:
        self.state, self.message, self._cause, self._tracker = State.REPLANNING, cause, cause, None
        if self._attempts >= len(_ATTEMPTS):
            self.end(State.FAILED, f"{cause}, and new plans did no better")

    def _ask(self, pose: Pose) -> None:
        """Make the next attempt, from rest."""
        progress, attempt = self._judge(), _ATTEMPTS[self._attempts]
        limit = attempt.effort * self._replan_time
        wait = attempt.patient * (limit + float(self._base.turn_time(np.pi / 2)))
        start, rest = max(pose.time + wait, progress.time), np.append(pose.position, [0, 0])[None]
        left = progress.extended(np.array([start]), rest).remainder()
        if left == TRUE:
            return  # Standing still will finish the task.
        self._attempts += 1
        if left == FALSE:
            self.refuse("the task cannot wait for one")
            return
        choose = max if attempt.robust else min
        room = Monitor(left, self._first.signal(np.zeros(1), rest), beyond=True).robustness()
        margin = min(choose(self._first.margin, self._tolerance), max(_KEPT_ROOM * room, 0.0))
        self.request = Replan(left, pose.position, start, margin, limit)
