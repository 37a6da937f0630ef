"""Checks a localiser's jumps against the scan, and takes back those that it shows to be wrong.

A particle filter sometimes leaps a hand's breadth, and needs a metre of driving to come back. Taken
at its word, it would steer the robot towards a wall, or count a visit that was never made. Between
jumps the localiser is always believed. Where too little is in sight to tell, the robot takes the
middle between the two places, which is never wrong by more than half the jump.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..geometry.grid import OccupancyGrid
from .base import Pose, axes
from .scan import Scan


@dataclass(frozen=True)
class JumpParameters:
    """The tuning of `JumpFilter`. Lengths are in metres.

    Attributes:
        least, largest: A smaller step is an ordinary update, and a larger one a fresh start.
        settling: The driving after which a jump is no longer questioned.
        longest_gap: Seconds between poses, beyond which the velocity does not predict the next.
        range: Farther hits move too much with an error in the heading, which is not corrected.
        fit: A hit fits if its beam enters a blocked cell within this of it.
        step, spacing: Between the shifts that are tried, and between the hits that are used.
        least_hits, least_share: How many hits must fit, which is more than a person gives.
        as_good: Shifts that fit this share as many hits as the best tie, and the smallest wins.
    """

    least: float = 0.045
    largest: float = 0.3
    settling: float = 2.0
    longest_gap: float = 0.3
    range: float = 2.5
    fit: float = 0.04
    step: float = 0.02
    spacing: float = 0.05
    least_hits: int = 30
    least_share: float = 0.4
    as_good: float = 0.92


_TUNING = JumpParameters()


class JumpFilter:
    """Corrects a localiser's poses by the part of its recent jumps that the scan refutes."""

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
            if size > _TUNING.largest or self._unsettled < 0:
                self._shift, self._reach, self._unsettled = np.zeros(2), 0.0, 0.0
            is_jump = elapsed < _TUNING.longest_gap and _TUNING.least < size <= _TUNING.largest
            if self._can_check and is_jump:
                self._shift, self._jump = self._shift - jump, self._open_jump + jump
                self._reach, self._unsettled = (
                    max(self._reach, size + _TUNING.least),
                    _TUNING.settling,
                )

    @property
    def _open_jump(self) -> Array:
        """What is left of the jumps in question. They fade as the localiser takes in more scans."""
        return self._jump * max(self._unsettled, 0.0) / _TUNING.settling

    def corrected(self, pose: Pose) -> Pose:
        return Pose(pose.time, pose.position + self._shift, pose.yaw, pose.velocity)

    def check(self, scan: Scan | None, pose: Pose, grid: OccupancyGrid | None) -> None:
        """Match a scan that was made at the localiser's `pose`."""
        self._shift = np.zeros(2)
        self._can_check = scan is not None and grid is not None
        if scan is not None and grid is not None and self._reach:
            matched = best_shift(scan, pose, grid, self._reach)
            self._shift = -self._open_jump / 2 if matched is None else matched


def best_shift(scan: Scan, pose: Pose, grid: OccupancyGrid, reach: float) -> Array | None:
    """The least shift within `reach` that fits the scan to the map, by correlative matching."""
    hits = scan.hits[np.hypot(*scan.hits.T) < _TUNING.range]
    hits = hits[np.unique(np.floor(hits / _TUNING.spacing) @ [1, 1j], return_index=True)[1]]
    beams = (hits - scan.origin) @ axes(pose.yaw)
    beams /= np.maximum(np.hypot(*beams.T), _TUNING.fit)[:, None]
    places = pose.position + hits @ axes(pose.yaw)

    def fitting(shifts: Array) -> Array:
        beyond, short = (
            grid.covers((places + side * beams + shifts[:, None]).reshape(-1, 2))
            for side in (_TUNING.fit, -_TUNING.fit)
        )
        return np.reshape(beyond & ~short, (len(shifts), len(places))).sum(axis=1)

    def lattice(step: float, radius: float) -> Array:
        steps = step * np.arange(-round(radius / step), round(radius / step) + 1)
        return np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)

    coarse = lattice(2 * _TUNING.step, reach)
    counts = fitting(coarse)
    if counts.max() < max(_TUNING.least_hits, _TUNING.least_share * len(hits)):
        return None
    shifts = _least(coarse, counts) + lattice(_TUNING.step, 2 * _TUNING.step)
    return _least(shifts, fitting(shifts))


def _least(shifts: Array, counts: Array) -> Array:
    good = shifts[counts >= _TUNING.as_good * counts.max()]
    return np.array(good[np.hypot(*good.T).argmin()])
