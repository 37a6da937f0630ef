"""Upper bounds on how fast and how far the state can move along a fixed set of directions."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from math import comb, inf

import numpy as np
from scipy.linalg import expm

from ..arrays import Array
from ..geometry.facets import directions, overshoot
from ..geometry.outline import convex_hull
from ..geometry.shapes import Ball, Box, Shape
from ..scenario.problem import Scenario
from ..stl import intervals
from ..stl.formula import Inequality, Region, horizon, walk
from ..stl.intervals import Intervals

# Stands in for infinity, which would give NaN when multiplied by zero.
UNBOUNDED = 1e30
# By dimension: 64 directions lose 0.1% of a distance, and 386 lose 2%.
_DETAIL = {1: 1, 2: 8, 3: 4}
_MOST_FACE_DIRECTIONS = 100
# A polytope with more ways than this to choose a corner's faces is replaced by a box.
_MOST_CORNER_CHOICES = 3000
# The reachable set is followed past the horizon, to say how late a visit would be.
_HORIZONS_FOLLOWED = 64
# Time cells double in length after this many, so each is under 2% of the time gone by.
_CELLS_PER_DOUBLING = 64
_DOUBLINGS = (10, 44)


class MotionBounds:
    """Bounds on how far the state can move in each of some directions.

    `rows` are directions in state space, and row `k + len(rows) / 2` is minus row k.

    A set of states is described by its support: the greatest `row @ x` on it, for each row.
    Once `expired`, it stops following the reachable set, and the state's bounds are all it knows.
    """

    def __init__(self, scenario: Scenario, expired: Callable[[], bool]) -> None:
        self.scenario, system, self._expired = scenario, scenario.system, expired
        self._limits = [(list(limit.indices), _simple(limit.shape)) for limit in scenario.limits]
        self._inputs = _simple(system.input_bounds)
        self.followed = _HORIZONS_FOLLOWED * max(horizon(scenario.formula), 1.0)
        self.low, self.high = np.full((2, system.state_size), [[-UNBOUNDED], [UNBOUNDED]])
        for indices, shape in self._limits:
            self.low[indices] = np.maximum(self.low[indices], shape.bounds[0])
            self.high[indices] = np.minimum(self.high[indices], shape.bounds[1])

        dimension = len(system.position)
        self.compass = directions(dimension, _DETAIL[dimension])
        parts = dict.fromkeys(
            part for part in walk(scenario.formula) if isinstance(part, Region | Inequality)
        )
        shapes = [
            convex_hull(scenario.regions[part.name]) for part in parts if isinstance(part, Region)
        ]
        faces = [shape.normals for shape in shapes if not isinstance(shape, Box | Ball)]
        spatial = np.vstack([self.compass, *faces])[: len(self.compass) + _MOST_FACE_DIRECTIONS]
        compared = [part for part in parts if isinstance(part, Inequality)]
        self.compares_states = bool(compared)
        placed = spatial @ np.eye(system.state_size)[list(system.position)]
        rows = np.vstack([placed, *(each.row(system.state_names) for each in compared)])
        self.rows = np.vstack([rows, -rows])
        self.spatial = ~np.delete(self.rows, system.position, axis=1).any(axis=1)
        self.headings = self.rows[self.spatial][:, system.position]
        self.allowed = self._state_support(self.rows)
        self._pushes = self._inputs.support(self.rows @ system.input_matrix)
        self._pushes += self.rows @ system.drift
        self._speeds = self._state_support(self.rows @ system.state_matrix) + self._pushes

    def opposite(self, supports: Array) -> Array:
        """The least `row @ x` on sets with these supports."""
        half = len(self.rows) // 2
        return -np.concatenate([supports[..., half:], supports[..., :half]], axis=-1)

    def speeds(self, inertia: bool) -> Array:
        """The most that `row @ x` gains in a second; with `inertia`, given where it starts."""
        return self._reached_speeds if inertia else self._speeds

    def top_speed(self, inertia: bool) -> float:
        """The same for the position in any direction."""
        count, dimension = self.compass.shape
        fastest = float(self.speeds(inertia)[:count].max())
        return max(fastest, 1 / UNBOUNDED) * overshoot(dimension, _DETAIL[dimension])

    def from_start(self, seconds: float, speeds: Array) -> float:
        """How long the start needs for a way that takes `seconds` at these speeds by `compass`."""
        starts, lengths, (_, (_, rates)) = self._reach
        shares = np.clip((rates[:, : len(speeds)] / speeds).max(axis=1), 1 / UNBOUNDED, 1.0)
        done = np.append(0.0, np.cumsum(shares * lengths)[:-1])
        cell = max(int(np.searchsorted(done, seconds)) - 1, 0)
        return max(
            seconds, starts[cell] + min((seconds - done[cell]) / shares[cell], lengths[cell])
        )

    def reachable_times(self, supports: Array) -> Intervals:
        """Outside these times, no motion from the start is in the set with these supports."""
        starts, lengths, bounds = self._reach
        away = self.opposite(supports) - self.rows @ self.scenario.start
        first, last = np.zeros(len(starts)), lengths
        for gained, rate in bounds:
            missing = away - gained
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                needed = missing / rate
            waits = np.where(missing > 0, np.where(rate > 0, needed, inf), 0.0)
            first = np.maximum(first, waits.max(axis=1))
            last = np.minimum(last, np.where(rate < 0, needed, inf).min(axis=1))
        ends = np.append(starts[1:], starts[-1] + lengths[-1])
        spans = np.column_stack([starts + first, np.where(last < lengths, starts + last, ends)])
        return intervals.merged([*map(tuple, spans[first <= last].tolist()), (ends[-1], inf)])

    @cached_property
    def _reached_speeds(self) -> Array:
        _, (_, rates) = self._reach[2]
        return rates.max(axis=0)

    @cached_property
    def _reach(self) -> tuple[Array, Array, list[tuple[Array, Array]]]:
        """The starts and lengths of time cells, and two bounds on what each row has gained.

        A bound is a line in each cell: (value at its start, rate). The first ignores the limits.
        """
        matrix, count = self.scenario.system.state_matrix, len(self.rows)
        span = self.followed
        doublings = int(np.clip(np.log2(1 + span * np.abs(matrix).sum(axis=1).max()), *_DOUBLINGS))
        steps = span / _CELLS_PER_DOUBLING / 2.0 ** np.append(doublings, range(doublings, 0, -1))
        lengths = steps.repeat(_CELLS_PER_DOUBLING)
        free, peaks, gained, capped = np.zeros((4, len(lengths) + 1, count))
        rows = np.vstack([self.rows, self.rows @ matrix])
        total, pushes = np.zeros(2 * count), rows[count:] @ self.scenario.start + self._pushes
        for first, step in zip(range(0, len(lengths), _CELLS_PER_DOUBLING), steps, strict=True):
            if self._expired():
                by_bounds = np.zeros((1, count)), self._speeds[None]
                return np.zeros(1), np.array([span]), [by_bounds, by_bounds]
            with np.errstate(over="ignore", invalid="ignore"):
                means, tops, rows = self._free_rates(rows, step)
            for cell, (mean, peak) in enumerate(zip(means, tops, strict=True), first):
                # A row's rate is `row @ A @ x` plus the push, which reach and limits bound too.
                drive = total[count:] + np.maximum(peak[count:], 0.0) * step + pushes
                peaks[cell], capped[cell] = peak[:count], np.minimum(drive, self._speeds)
                total += mean * step
                free[cell + 1] = total[:count]
                gained[cell + 1] = np.minimum(gained[cell] + capped[cell] * step, total[:count])
        starts = np.append(0.0, np.cumsum(lengths[:-1]))
        return starts, lengths, [(free[:-1], peaks[:-1]), (gained[:-1], capped[:-1])]

    def _free_rates(self, rows: Array, step: float) -> tuple[Array, Array, Array]:
        """Bounds on the mean and peak rate at which the reachable set grows, and c at the end.

        With no state limits, the support along a row grows at `max over u of c(t) (A x0 + p + B u)`
        where `c(t) = row exp(A t)`. That is convex in c, so the chord between a cell's ends bounds
        it, plus a term for how far c bends. There is a bound for each cell of one doubling.
        """
        system = self.scenario.system
        matrix, pushed = system.state_matrix, system.input_matrix
        coasting = matrix @ self.scenario.start + system.drift
        largest = np.abs(coasting) + np.abs(pushed) @ np.abs(self._inputs.bounds).max(axis=0)
        # `|exp(A t)| <= exp(growth t)`, which a fast decay on the diagonal does not inflate.
        growth = np.abs(matrix) + np.diag(np.minimum(matrix.diagonal(), 0.0))
        jump, turned = expm(matrix * step), [rows]
        for _ in range(_CELLS_PER_DOUBLING):
            turned.append(turned[-1] @ jump)
        ends = np.array(turned)
        rates = self._inputs.support(ends @ pushed) + ends @ coasting
        bend = step**2 / 8 * np.abs(ends[:-1] @ (matrix @ matrix)) @ (expm(growth * step) @ largest)
        mean, peak = (rates[:-1] + rates[1:]) / 2 + bend, np.maximum(rates[:-1], rates[1:]) + bend
        known = (np.abs(mean) < UNBOUNDED) & (np.abs(peak) < UNBOUNDED)
        return np.where(known, mean, UNBOUNDED), np.where(known, peak, UNBOUNDED), turned[-1]

    def _state_support(self, rows: Array) -> Array:
        by_state = np.maximum(rows * self.low, rows * self.high)
        support = by_state.sum(axis=1)
        for indices, shape in self._limits:
            if not isinstance(shape, Box):
                others = np.delete(by_state, indices, axis=1).sum(axis=1)
                support = np.minimum(support, shape.support(rows[:, indices]) + others)
        return support


def _simple(shape: Shape) -> Shape:
    """The shape, or the box of its axis-aligned faces if it has too many corners to list."""
    if isinstance(shape, Box | Ball) or shape.dimension <= 3:
        return shape
    if comb(*shape.normals.shape) <= _MOST_CORNER_CHOICES:
        return shape
    aligned = np.count_nonzero(shape.normals, axis=1)[:, None] == 1
    low, high = (
        np.where(aligned & (side * shape.normals > 0), shape.offsets[:, None], UNBOUNDED).min(0)
        for side in (-1, 1)
    )
    return Box.between(-low, high)
