"""When a plan will no longer do, and when a new one is worth taking in its place."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..control.base import Pose
from ..control.obstacle_layer import STAYS_AFTER
from .drive import Drive
from .task_monitor import PredictedVerdict

# Feedback may have this many seconds to bring back a robot within twice its tolerance of the path.
_RECOVERY = 2.0
# Seconds after which a robot that is still held up plans round all that it sees, moving or not.
_BOXED_IN = 4.0
# A detour that takes no more than this many seconds longer is taken at once.
_CHEAP_DETOUR = 5.0
# Waiting ends while a detour still has this many seconds in hand, or this share of its duration.
_RESERVE, _RESERVE_SHARE = 15.0, 0.3
# With fewer seconds than this in hand, a quicker plan is taken if it gains as many again.
_TIGHT = 10.0
# With fewer seconds than this in hand, there is no time to look for a better detour.
_LAST_CHANCE = 3.0


class Kind(Enum):
    """Why a new plan is wanted."""

    # The robot is too far off its path.
    ASTRAY = auto()
    # The map, or a thing that stays, blocks the path ahead.
    BLOCKED = auto()
    # The robot has stood for long behind things that may be moving.
    BOXED_IN = auto()
    # Driving on would miss the task, or only just meet it.
    LATE = auto()
    # The plan would do, but there is a better one to be had.
    OUTDATED = auto()
    # The plan would do, but a short hold-up would spoil it.
    TIGHT = auto()

    @property
    def needs_detour(self) -> bool:
        return self in (Kind.BLOCKED, Kind.BOXED_IN)


@dataclass(frozen=True)
class ReplanReason:
    kind: Kind
    cause: str


class _Timer:
    """How long a condition has been true without a break."""

    def __init__(self) -> None:
        self.since = np.inf

    def lasted(self, now: float, condition: bool) -> float:
        self.since = min(self.since, now) if condition else np.inf
        return now - self.since


class PlanMonitor:
    """Watches one drive for a reason to replan, and judges the plans that are offered instead.

    `outdated` is a reason to replace its plan though nothing is wrong. While it `seeks_slack`,
    having little slack is another.
    """

    def __init__(self, drive: Drive, tolerance: float) -> None:
        self._drive, self._tolerance = drive, tolerance
        self._off_path, self._mapped, self._blocked, self._held = (_Timer() for _ in range(4))
        self.outdated, self.seeks_slack = "", not drive.route.supervised

    def trouble(self, pose: Pose, held: bool, slack: float) -> ReplanReason | None:
        """`held` is whether something in the way keeps the robot standing."""
        drive, now = self._drive, pose.time
        blockage, deviation = drive.blockage, drive.tracker.deviation(pose)
        is_due = drive.tracker.due(now + 1) > drive.tracker.progress
        off_path = self._off_path.lasted(now, deviation > self._tolerance and is_due and not held)
        mapped = self._mapped.lasted(now, blockage.by_map < np.inf)
        self._blocked.lasted(now, held or min(blockage.by_map, blockage.by_staying) < np.inf)
        boxed_in = self._held.lasted(now, held) >= _BOXED_IN
        if deviation > 2 * self._tolerance or off_path >= _RECOVERY:
            return ReplanReason(Kind.ASTRAY, f"the robot is {deviation:.2f} m off the path")
        # What the map shows may be someone who walks on, but the task may not allow waiting to see.
        if mapped >= (STAYS_AFTER if slack > _RESERVE else 0.0):
            return ReplanReason(Kind.BLOCKED, self.obstruction())
        if boxed_in or blockage.by_staying < np.inf:
            return ReplanReason(Kind.BOXED_IN if boxed_in else Kind.BLOCKED, self.obstruction())
        if drive.prospect is PredictedVerdict.FAILS:
            return ReplanReason(
                Kind.LATE, self.outdated or "the robot cannot keep the plan's timing"
            )
        if drive.prospect is PredictedVerdict.GRAZES:
            return ReplanReason(Kind.LATE, "the plan would only just meet the task")
        if self.outdated:
            return ReplanReason(Kind.OUTDATED, self.outdated)
        if slack < _TIGHT and self.seeks_slack and not drive.tracker.arrived:
            return ReplanReason(Kind.TIGHT, "the plan left little time in hand")
        return None

    def obstruction(self) -> str:
        blockage, tracker = self._drive.blockage, self._drive.tracker
        distance = min(blockage.by_map, blockage.by_staying)
        distance = distance if distance < np.inf else blockage.first
        x, y = tracker.course.point_at(distance if distance < np.inf else tracker.progress)
        what = "the map" if blockage.by_map == distance < np.inf else "something in the scan"
        return f"{what} blocks the path at ({x:.2f}, {y:.2f})"

    def objection(self, new: Drive, trouble: ReplanReason, slack: float, new_slack: float) -> str:
        """Why a new plan is no answer to the trouble, or nothing if it is.

        A forecast leaves some of the base's speed unused, so a detour that it finds too slow still
        has a chance. That is taken once there is no time left to wait.
        """
        if trouble.kind is Kind.ASTRAY:
            return ""
        is_detour = trouble.kind.needs_detour
        if new.prospect is PredictedVerdict.FAILS and not (is_detour and slack < _LAST_CHANCE):
            return "the base cannot keep the timing of the one that was found"
        if trouble.kind is Kind.TIGHT:
            return "" if new_slack >= slack + _TIGHT else "the one that was found is no quicker"
        if not is_detour:
            needed = self._drive.prospect + (trouble.kind is Kind.LATE)
            return "" if new.prospect >= needed else "the one that was found is no better"
        return "the map blocks the one that was found" if new.blockage.by_map < np.inf else ""

    def worth_waiting(self, new: Drive, new_slack: float, now: float) -> float:
        """Seconds more to wait for a blocked way before taking a detour.

        Nobody knows when the way will clear. Waiting for as long as the detour would cost loses at
        most twice the time that foresight would (the ski rental rule). A deadline cuts that short.
        """
        if self._drive.prospect is not PredictedVerdict.MEETS or self._blocked.since == np.inf:
            return 0.0
        wait = new.time_left - self._drive.time_left - (now - self._blocked.since)
        if wait <= _CHEAP_DETOUR:
            return 0.0
        # The robot drives on towards the blockage, and may have to come all that way back.
        spare = (new_slack - max(_RESERVE, _RESERVE_SHARE * new.time_left)) / 2
        return max(min(wait - _CHEAP_DETOUR, spare), 0.0)
