"""An errand: while the way is blocked, do the terms that cannot wait, and then come back.

No plan for the whole task exists as long as the way is blocked. But a term that was to be met after
it may lie on this side, and be due before the way clears.
"""

from __future__ import annotations

from ..control.base import Pose
from ..stl.formula import Formula
from .drive import Drive
from .task_monitor import TaskMonitor

# A term is less urgent than another if it has this many more seconds in hand.
_LESS_URGENT = 5.0


def can_wait(drive: Drive, task: TaskMonitor, pose: Pose, slack: float) -> set[Formula]:
    """The terms that need driving, and are less urgent than the one that bounds `slack`."""
    if slack == float("inf"):
        return set()
    tracker = drive.tracker
    late = task.met_by(pose, tracker.forecast(pose, slack + _LESS_URGENT))
    return late - task.met_by(pose, tracker.forecast(pose, stop_at=tracker.progress))


def leaves_time(
    errand: Drive, blocked: Drive, task: TaskMonitor, put_off: frozenset[Formula], pose: Pose
) -> bool:
    """Whether the terms that are put off can wait for the errand and for the way back."""
    in_hand = blocked.slack(task.without(set(task.terms) - put_off), pose)
    return errand.done_at(pose) - pose.time + errand.time_left <= in_hand
