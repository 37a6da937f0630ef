"""When a plan will no longer do, and when a new one is worth taking in its place."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..control.obstacle_layer import STAYS_AFTER
from .drive import Drive
from .outlook import Outlook, PredictedVerdict
from .shift import Shift


@dataclass(frozen=True)
class PatienceParameters:
    """How long a robot bears with its plan. All but the shares and the charge are seconds.

    Attributes:
        recovery: For feedback to bring back a robot within twice its tolerance of the path.
        boxed_in: After this, a robot that is held up plans round all that it sees, moving or not.
        cheap_detour: A detour that takes no more than this longer is taken at once.
        reserve, reserve_share: Waiting ends while a detour still has this much in hand, or this
            share of its duration.
        tight: With less than this in hand, a quicker plan is taken if it gains as much again.
        last_chance: With less than this in hand, there is no time to look for a better detour.
        calm, slack_period: For so long a good forecast is trusted, and a measured slack.
        charge: The share of a full charge by which a forecast may fall short of the reserve.
    """

    recovery: float = 2.0
    boxed_in: float = 4.0
    cheap_detour: float = 5.0
    reserve: float = 15.0
    reserve_share: float = 0.3
    tight: float = 10.0
    last_chance: float = 3.0
    calm: float = 0.7
    slack_period: float = 1.0
    charge: float = 0.005


_TUNING = PatienceParameters()
TOO_FAST = "the base cannot keep the timing of the plan that was found"


class Kind(Enum):
    """Why a new plan is wanted."""

    # The robot is too far off its path.
    ASTRAY = auto()
    # The map, or a thing that stays, blocks the path ahead.
    BLOCKED = auto()
    # The robot has stood for long behind things that may be moving.
    BOXED_IN = auto()
    # The battery would fall under its reserve.
    DRAINED = auto()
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
    """What is wrong with a plan: the kind of trouble, and its cause in words."""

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

    Attributes:
        outdated: A reason to replace its plan though nothing is wrong.
        seeks_slack: Whether having little slack is another.
        reserve: The battery's least level, by which the plan was made.
    """

    def __init__(self, drive: Drive, tolerance: float, shift: Shift, reserve: float | None) -> None:
        self._drive, self._tolerance, self._shift = drive, tolerance, shift
        self._off_path, self._mapped, self._blocked, self._held = (_Timer() for _ in range(4))
        self.outdated, self.seeks_slack, self.reserve = "", not drive.route.supervised, reserve
        self._slack, self._slack_until, self._calm_until = np.inf, -np.inf, -np.inf

    def slack(self, outlook: Outlook) -> float:
        """The outlook's slack, as last measured. It takes a search, so it is not always fresh."""
        if outlook.pose.time >= self._slack_until:
            self._slack, self._slack_until = (
                outlook.slack(),
                outlook.pose.time + _TUNING.slack_period,
            )
        return self._slack

    def trouble(self, outlook: Outlook, held: bool) -> ReplanReason | None:
        """The most pressing reason, if any. The robot may be `held` by a thing in its way."""
        now, found = outlook.pose.time, self._on_the_way(outlook, held)
        if found is None and (held or self.outdated or now >= self._calm_until):
            found = self._with_the_task(outlook)
            self._calm_until = now + _TUNING.calm
        self._calm_until = self._calm_until if found is None else now
        return found

    def _on_the_way(self, outlook: Outlook, held: bool) -> ReplanReason | None:
        tracker, blockage, now = self._drive.tracker, self._drive.blockage, outlook.pose.time
        deviation, is_due = tracker.deviation(outlook.pose), tracker.due(now + 1) > tracker.progress
        is_barred = blockage.by_staying < np.inf or bool(self._shift.gates.barrier(self._drive))
        off_path = self._off_path.lasted(now, deviation > self._tolerance and is_due and not held)
        mapped = self._mapped.lasted(now, blockage.by_map < np.inf)
        self._blocked.lasted(now, held or is_barred or blockage.by_map < np.inf)
        boxed_in = self._held.lasted(now, held) >= _TUNING.boxed_in
        if deviation > 2 * self._tolerance or off_path >= _TUNING.recovery:
            return ReplanReason(Kind.ASTRAY, f"the robot is {deviation:.2f} m off the path")
        # What the map shows may be someone who walks on, but the task may not allow waiting to see.
        if mapped >= STAYS_AFTER or (mapped >= 0 and self.slack(outlook) <= _TUNING.reserve):
            return ReplanReason(Kind.BLOCKED, self.obstruction())
        if boxed_in or is_barred:
            return ReplanReason(Kind.BOXED_IN if boxed_in else Kind.BLOCKED, self.obstruction())
        return None

    def _with_the_task(self, outlook: Outlook) -> ReplanReason | None:
        drive = self._drive
        if self._drains(outlook):
            return ReplanReason(Kind.DRAINED, "the battery would fall under its reserve")
        if outlook.prospect is PredictedVerdict.FAILS:
            cause = self.outdated or "the robot cannot keep the plan's timing"
            return ReplanReason(Kind.LATE, cause)
        if outlook.prospect is PredictedVerdict.GRAZES:
            return ReplanReason(Kind.LATE, "the plan would only just meet the task")
        if self.outdated:
            return ReplanReason(Kind.OUTDATED, self.outdated)
        if self.is_running_out(outlook):
            return ReplanReason(Kind.OUTDATED, "the standing duties are planned further ahead")
        # A patrol lasts as long whatever the plan, so it has no quickest.
        may_gain = self.seeks_slack and not (drive.tracker.arrived or outlook.has_patrols)
        if may_gain and self.slack(outlook) < _TUNING.tight:
            return ReplanReason(Kind.TIGHT, "the plan left little time in hand")
        return None

    def is_running_out(self, outlook: Outlook) -> bool:
        """Whether the plan is half over, and the standing duties will need another."""
        route = self._drive.route
        needs_more = outlook.longest_period or (outlook.has_duties and route.battery is not None)
        return bool(needs_more) and outlook.pose.time >= route.path.times[[0, -1]].mean()

    def _drains(self, outlook: Outlook) -> bool:
        route = self._drive.route
        if self.reserve is None or route.supervised or not outlook.terms:
            return False
        end = route.path.times[-1] if outlook.has_duties else self._drive.done_at(outlook.pose)
        levels = self._shift.battery.along(route, outlook.forecast.until(end))
        # A robot that is under the reserve already is in no new trouble while it charges.
        return bool(levels.min() < min(self.reserve, levels[0]) - _TUNING.charge)

    def obstruction(self) -> str:
        """What blocks the way, in words."""
        blockage, tracker = self._drive.blockage, self._drive.tracker
        distance = min(blockage.by_map, blockage.by_staying)
        if (passage := self._shift.gates.barrier(self._drive)) and passage.wait_at < distance:
            return f"the gate {passage.gate} stays shut"
        distance = distance if distance < np.inf else blockage.first
        x, y = tracker.course.point_at(distance if distance < np.inf else tracker.progress)
        what = "the map" if blockage.by_map == distance < np.inf else "something in the scan"
        return f"{what} blocks the path at ({x:.2f}, {y:.2f})"

    def objection(self, old: Outlook, new: Outlook, kind: Kind) -> str:
        """Why a new plan is no answer to a kind of trouble, or nothing if it is.

        A forecast leaves some of the base's speed unused, so a detour that it finds too slow still
        has a chance. That is taken once there is no time left to wait.
        """
        if kind is Kind.ASTRAY:
            return ""
        slack = self.slack(old)
        is_last_chance = kind.needs_detour and slack < _TUNING.last_chance
        if new.prospect is PredictedVerdict.FAILS and not is_last_chance:
            return TOO_FAST
        if kind is Kind.TIGHT:
            is_quicker = new.slack() >= slack + _TUNING.tight
            return "" if is_quicker else "the one that was found is no quicker"
        if kind.needs_detour:
            is_blocked = new.drive.blockage.by_map < np.inf
            return "the map blocks the one that was found" if is_blocked else ""
        is_no_better = kind is Kind.LATE and new.prospect <= old.prospect < PredictedVerdict.MEETS
        return "the one that was found is no better" if is_no_better else ""

    def worth_waiting(self, old: Outlook, new: Outlook) -> float:
        """Seconds more to wait for a blocked way before taking a detour.

        Nobody knows when the way will clear. Waiting for as long as the detour would cost loses at
        most twice the time that foresight would (the ski rental rule). A deadline cuts that short.
        """
        if old.prospect is not PredictedVerdict.MEETS or self._blocked.since == np.inf:
            return 0.0
        waited, duration = old.pose.time - self._blocked.since, new.drive.time_left
        wait = duration - self._drive.time_left - waited - _TUNING.cheap_detour
        if wait <= 0:
            return 0.0
        # The robot drives on towards the blockage, and may have to come all that way back.
        spare = (new.slack() - max(_TUNING.reserve, _TUNING.reserve_share * duration)) / 2
        return max(min(wait, spare), 0.0)
