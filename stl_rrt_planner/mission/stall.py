"""Notices a base that is told to move and does not."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..arrays import Array
from ..control.base import Pose, wrapped

# Seconds over which the motion is compared with the commands, and the last of them whose commands
# may have had no effect yet.
_WINDOW, _LAG = 3.0, 1.0
# A radian of turning counts as this many metres of driving.
_LEVER = 0.2
# A stall is less than this share of a commanded motion of at least this many metres.
_SHARE, _LEAST_ASKED = 0.2, 0.09
# Metres of motion that end a stall: several times the noise of a pose.
_FREED = 0.07


class StallDetector:
    def __init__(self) -> None:
        # Times, each with the measured and the commanded place. See `_place`.
        self._history: deque[tuple[float, Array, Array]] = deque()
        self._stalled_at: Array | None = None

    @property
    def stalled(self) -> bool:
        return self._stalled_at is not None

    def note(self, measured: Pose, commanded: Pose) -> None:
        """`commanded` is where the commands so far would have taken the robot, in any frame."""
        history, now = self._history, commanded.time
        _, *last = history[-1] if history else (now, np.zeros(3), np.zeros(3))
        here, told = map(_place, (measured, commanded), last)
        history.append((now, here, told))
        if now - history[0][0] < _WINDOW:
            return
        while now - history[1][0] >= _WINDOW:
            history.popleft()
        _, here_before, told_before = history[0]
        told_since = next(place for time, _, place in reversed(history) if time <= now - _LAG)
        asked = _motion(told_since - told_before)
        if self._stalled_at is None:
            if asked > _LEAST_ASKED and _motion(here - here_before) < _SHARE * asked:
                self._stalled_at = here
        elif _motion(here - self._stalled_at) > _FREED or not asked:
            self._stalled_at = None
            history.clear()


def _place(pose: Pose, last: Array) -> Array:
    """The position and the heading, which is counted on from the last: a whole turn is motion."""
    return np.append(pose.position, last[2] + wrapped(pose.yaw - last[2]))


def _motion(change: Array) -> float:
    return float(np.hypot(*change[:2]) + _LEVER * abs(change[2]))
