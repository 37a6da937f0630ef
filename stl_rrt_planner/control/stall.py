"""Notices a base that is told to move and does not."""

from __future__ import annotations

from collections import deque

import numpy as np

from .base import Pose, wrapped

# Seconds over which the motion is compared with the commands.
_WINDOW = 2.5
# A radian of turning counts as this many metres of driving.
_LEVER = 0.2
# A stall is less than this share of a commanded motion of at least this many metres.
_SHARE, _LEAST_ASKED = 0.2, 0.12
# Metres of motion that end a stall: several times the noise of a pose.
_FREED = 0.07


class StallDetector:
    def __init__(self) -> None:
        self._history: deque[tuple[Pose, Pose]] = deque()
        self._stalled_at: Pose | None = None

    @property
    def stalled(self) -> bool:
        return self._stalled_at is not None

    def note(self, measured: Pose, commanded: Pose) -> None:
        """`commanded` is where the commands so far would have taken the robot, in any frame."""
        self._history.append((measured, commanded))
        if commanded.time - self._history[0][1].time < _WINDOW:
            return
        while commanded.time - self._history[1][1].time >= _WINDOW:
            self._history.popleft()
        measured_before, commanded_before = self._history[0]
        asked = _motion(commanded_before, commanded)
        if self._stalled_at is None:
            if asked > _LEAST_ASKED and _motion(measured_before, measured) < _SHARE * asked:
                self._stalled_at = measured
        elif _motion(self._stalled_at, measured) > _FREED or not asked:
            self._stalled_at = None
            self._history.clear()


def _motion(before: Pose, after: Pose) -> float:
    turn = abs(float(wrapped(after.yaw - before.yaw)))
    return float(np.linalg.norm(after.position - before.position)) + _LEVER * turn
