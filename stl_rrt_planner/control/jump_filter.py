"""Checks a localiser's jumps against the scan, and takes back those that it shows to be wrong.

A particle filter sometimes leaps a hand's breadth, and needs a metre of driving to come back. Taken
at its word, it would steer the robot towards a wall, or count a visit that was never made. Between
jumps the localiser is always believed. Where too little is in sight to tell, the robot takes the
middle between the two places, which is never wrong by more than half the jump.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..geometry.grid import OccupancyGrid
from .base import Pose, axes
from .scan import Scan

# Metres. A smaller step is an ordinary update, and a larger one a fresh start of the localiser.
_LEAST_JUMP, _LARGEST_JUMP = 0.045, 0.3
# Metres of driving after which a jump is no longer questioned.
_SETTLING = 2.0
# Seconds. Across a longer gap in the poses, the velocity does not tell where the robot should be.
_LONGEST_GAP = 0.3
# Metres. Farther hits move too much with an error in the heading, which is not corrected.
_RANGE = 2.5
# A hit fits if its beam enters a blocked cell within this many metres of it.
_FIT = 0.04
# Metres between the shifts that are tried, and between the hits that are used.
_STEP, _SPACING = 0.02, 0.05
# A match needs this many hits to fit, which is more than a person gives, and this share of all.
_LEAST_HITS, _LEAST_SHARE = 30, 0.4
# Shifts that fit this share as many hits as the best are as good, and the smallest is taken.
_AS_GOOD = 0.92


class JumpFilter:
    def __init__(self) -> None:
        self._last: Pose | None = None
        self._shift: Array = np.zeros(2)
        self._jump: Array = np.zeros(2)
        # The largest shift in question, and the metres for which it still is.
        self._reach = self._unsettled = 0.0
        self._can_check = False

    def note(self, pose: Pose) -> None:
        """Take in the localiser's pose. A jump is held back until the next `check`."""
        last, self._last = self._last, pose
        if last is not None:
            elapsed = pose.time - last.time
            driven = elapsed * (last.velocity + pose.velocity) / 2
            jump = pose.position - last.position - driven
            size = float(np.hypot(*jump))
            self._unsettled -= float(np.hypot(*driven))
            if size > _LARGEST_JUMP or self._unsettled < 0:
                self._shift, self._reach, self._unsettled = np.zeros(2), 0.0, 0.0
            if self._can_check and elapsed < _LONGEST_GAP and _LEAST_JUMP < size <= _LARGEST_JUMP:
                self._shift, self._jump = self._shift - jump, self._open_jump + jump
                self._reach, self._unsettled = max(self._reach, size + _LEAST_JUMP), _SETTLING

    @property
    def _open_jump(self) -> Array:
        """What is left of the jumps in question. They fade as the localiser takes in more scans."""
        return self._jump * max(self._unsettled, 0.0) / _SETTLING

    def corrected(self, pose: Pose) -> Pose:
        return replace(pose, position=pose.position + self._shift)

    def check(self, scan: Scan | None, pose: Pose, grid: OccupancyGrid | None) -> None:
        """Match a scan that was made at the localiser's `pose`."""
        self._shift = np.zeros(2)
        self._can_check = scan is not None and grid is not None
        if scan is not None and grid is not None and self._reach:
            matched = best_shift(scan, pose, grid, self._reach)
            self._shift = -self._open_jump / 2 if matched is None else matched


def best_shift(scan: Scan, pose: Pose, grid: OccupancyGrid, reach: float) -> Array | None:
    """The least shift within `reach` that fits the scan to the map, by correlative matching."""
    hits = scan.hits[np.hypot(*scan.hits.T) < _RANGE]
    hits = hits[np.unique(np.floor(hits / _SPACING) @ [1, 1j], return_index=True)[1]]
    beams = (hits - scan.origin) @ axes(pose.yaw)
    beams /= np.maximum(np.hypot(*beams.T), _FIT)[:, None]
    places = pose.position + hits @ axes(pose.yaw)

    def fitting(shifts: Array) -> Array:
        beyond, short = (
            grid.covers((places + side * beams + shifts[:, None]).reshape(-1, 2))
            for side in (_FIT, -_FIT)
        )
        return np.reshape(beyond & ~short, (len(shifts), len(places))).sum(axis=1)

    def lattice(step: float, radius: float) -> Array:
        steps = step * np.arange(-round(radius / step), round(radius / step) + 1)
        return np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)

    coarse = lattice(2 * _STEP, reach)
    counts = fitting(coarse)
    if counts.max() < max(_LEAST_HITS, _LEAST_SHARE * len(hits)):
        return None
    shifts = _least(coarse, counts) + lattice(_STEP, 2 * _STEP)
    return _least(shifts, fitting(shifts))


def _least(shifts: Array, counts: Array) -> Array:
    good = shifts[counts >= _AS_GOOD * counts.max()]
    return np.array(good[np.hypot(*good.T).argmin()])
