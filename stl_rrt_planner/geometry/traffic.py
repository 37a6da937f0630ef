"""Where the robot's centre may be at each time: the search's view of moving obstacles.

Between two rows of its path an obstacle moves steadily. That stretch is a *piece*. Seen from the
obstacle, a Bezier arc of the robot is then another Bezier arc, and the obstacle stands still.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array, Indices, Mask
from .bezier import bernstein
from .blockers import TOUCH, overlapping
from .free_space import FreeSpace, inflate
from .moving import MovingObstacle
from .outline import Area, convex_pieces
from .shapes import Ball, Polytope

# Seconds: later than any horizon.
FOREVER = 1e9
_TINY = 1e-300
# A fleet asks about the same paths again and again.
_STRETCHES: WeakKeyDictionary[MovingObstacle, Array] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Encounters:
    """Each row pairs a piece with the part of an arc that is driven meanwhile.

    That part's control points are `weights @ (the arc's)`, at `shares` of the arc's duration.
    `relative` holds them less the obstacle's offset at their times.
    """

    arcs: Indices
    pieces: Indices
    shares: Array
    weights: Array
    relative: Array


class Traffic:
    """The points in space and time at least `radius` from every moving obstacle.

    An arc is a start time, an end time, and control points of shape (degree + 1, dimension).
    `start` stays free at time zero even if it lies in what the rounding adds. `half_width` is
    that of the thinnest obstacle, grown by the radius.
    """

    def __init__(self, obstacles: Sequence[MovingObstacle], radius: float, start: Array) -> None:
        self.radius, self.start, size = radius, start, len(start)
        parts = [
            (number, piece, _stretches(each))
            for number, each in enumerate(obstacles)
            for piece in convex_pieces(each.shape)
        ]
        counts = np.array([len(rows) for *_, rows in parts], np.intp)
        table = np.concatenate([np.empty((0, 2 * size + 2)), *(rows for *_, rows in parts)])
        first, last = table[:, : size + 1], table[:, size + 1 :]
        self._owners = np.arange(len(parts)).repeat(counts)
        self._obstacles = np.array([number for number, *_ in parts], np.intp)
        self._begins, self._ends, self._offsets = first[:, 0], last[:, 0], first[:, 1:]
        self.velocities = (last - first)[:, 1:] / (last - first)[:, :1]
        self.half_width = min((_width(each.shape) for each in obstacles), default=inf) / 2 + radius

        self._centres, self._radii = np.zeros((len(parts), size)), np.zeros(len(parts))
        self._polytopes: dict[int, tuple[Polytope, FreeSpace]] = {}
        seen = start - self._offsets[counts.cumsum() - counts]
        for index, (_, shape, _) in enumerate(parts):
            if isinstance(shape, Ball):
                self._centres[index], self._radii[index] = shape.center, shape.radius
            else:
                self._polytopes[index] = shape, FreeSpace([shape], None, radius, seen[index])
        self._radii += (_norms(seen - self._centres) - self._radii).clip(0.0, radius)
        boxes = self._centres[:, None] + np.array([[-1], [1]]) * self._radii[:, None, None]
        for index, (shape, _) in self._polytopes.items():
            boxes[index] = inflate(shape, radius, 2).bounds
        self._is_round = np.repeat([isinstance(shape, Ball) for _, shape, _ in parts], counts) > 0
        low = np.minimum(first, last)[:, 1:] + boxes[self._owners, 0]
        high = np.maximum(first, last)[:, 1:] + boxes[self._owners, 1]
        self._low, self._high = np.c_[low, self._begins], np.c_[high, self._ends]

    def contacts(self, times: Array, points: Array) -> tuple[Indices, Array]:
        """The round obstacles that a path of straight steps touches, each time with about when."""
        met = self._encounters(times[:-1], times[1:], np.stack([points[:-1], points[1:]], 1), 0.0)
        owners = self._owners[met.pieces]
        first, last = (met.relative - self._centres[owners, None]).swapaxes(0, 1)
        along = _nearest_share(first, last)
        gaps = _norms(first + along[:, None] * (last - first))
        shares = met.shares[:, 0] + along * (met.shares[:, 1] - met.shares[:, 0])
        when = times[met.arcs] + shares * np.diff(times)[met.arcs]
        touching = self._is_round[met.pieces] & (gaps < self._radii[owners] - TOUCH)
        return self._obstacles[owners[touching]], when[touching]

    def clears(self, begins: Array, ends: Array, controls: Array, room: float = 0.0) -> Mask:
        """Whether each arc is free, by the sides of its control polygon and its chord.

        Round obstacles are also kept `room` further away.
        """
        met, clear = self._encounters(begins, ends, controls, room), np.ones(len(begins), bool)
        corners = met.relative if controls.shape[1] > 2 else met.relative[:, :1]
        following = np.roll(met.relative, -1, axis=1)[:, : corners.shape[1]]
        owners, is_round = self._owners[met.pieces], self._is_round[met.pieces]
        centres = self._centres[owners, None]
        gaps = _norms(_nearest_to_origin(corners - centres, following - centres)).min(axis=1)
        clear[met.arcs[is_round & (gaps < self._radii[owners] + room - TOUCH)]] = False
        for own, _, free in self._by_polytope(owners):
            sides = (each[own].reshape(-1, len(self.start)) for each in (corners, following))
            clear[met.arcs[own[~free.clears(*sides).reshape(len(own), -1).all(axis=1)]]] = False
        return clear

    def clears_steps(self, times: Array, points: Array) -> Mask:
        """`clears` for each step of several motions, of shape (motions, points, dimension)."""
        steps, count = len(times) - 1, len(points)
        degree = (points.shape[1] - 1) // steps
        controls = points[:, degree * np.arange(steps)[:, None] + np.arange(degree + 1)]
        spans = np.tile(times[:-1], count), np.tile(times[1:], count)
        return self.clears(*spans, controls.reshape(-1, *controls.shape[2:])).reshape(count, steps)

    def planes(
        self, begins: Array, ends: Array, controls: Array, reach: float
    ) -> tuple[Encounters, Array, Array]:
        """The encounters within `reach`, and for each a free half-space `normal @ x >= offset`.

        It moves with the obstacle, so it is for the `relative` control points.
        """
        met = self._encounters(begins, ends, controls, reach)
        owners, (first, last) = self._owners[met.pieces], met.relative[:, [0, -1]].swapaxes(0, 1)
        centres = self._centres[owners]
        away = _nearest_to_origin(first - centres, last - centres)
        near = self._is_round[met.pieces] & (_norms(away) < self._radii[owners] + reach)
        head_on = _norms(away) < TOUCH
        away[head_on] = _to_the_side((last - first)[head_on])
        normals = away / _norms(away)[:, None]
        offsets = (normals * centres).sum(axis=1) + self._radii[owners]
        found = [(np.flatnonzero(near), normals[near], offsets[near])]
        for own, _, free in self._by_polytope(owners):
            for each in free.planes(first[own], last[own], reach):
                found.append((own[each.segments], each.normals, each.offsets))
        kept, normals, offsets = map(np.concatenate, zip(*found, strict=True))
        return Encounters(*(each[kept] for each in vars(met).values())), normals, offsets

    def blocked(self, points: Array, spread: float, room: float) -> tuple[Indices, Array, Array]:
        """When obstacles cover the points: which point, from when, and until when.

        Obstacles are grown by `room`, and by so much more that a segment of length `2 * spread`
        is free while both of its ends are.
        """
        reach = spread + room
        which, pieces = overlapping(
            points - reach, points + reach, self._low[:, :-1], self._high[:, :-1]
        )
        owners, velocities = self._owners[pieces], self.velocities[pieces]
        seen = points[which] - self._offsets[pieces] - self._centres[owners]
        # From the piece's start, the point lies at `seen - velocity * time`.
        squares = np.maximum((velocities**2).sum(axis=1), TOUCH**2)
        nearest = (seen * velocities).sum(axis=1) / squares
        missed = ((seen - nearest[:, None] * velocities) ** 2).sum(axis=1)
        inside = (self._radii[owners] + room - TOUCH) ** 2 + spread**2 - missed
        half = np.sqrt(np.maximum(inside, 0.0) / squares)
        enter, leave = nearest - half, nearest + half
        for own, shape, _ in self._by_polytope(owners):
            body = inflate(shape, float(np.hypot(self.radius + room, spread)), 2)
            enter[own] = -_inside_for(body, seen[own], velocities[own])
            leave[own] = _inside_for(body, seen[own], -velocities[own])
        enter = np.maximum(self._begins[pieces] + enter, self._begins[pieces])
        leave = np.minimum(self._begins[pieces] + leave, self._ends[pieces])
        real = enter < leave
        return which[real], enter[real], leave[real]

    def _by_polytope(self, owners: Indices) -> Iterator[tuple[Indices, Polytope, FreeSpace]]:
        for index, (shape, free) in self._polytopes.items():
            if len(own := np.flatnonzero(owners == index)):
                yield own, shape, free

    def _encounters(self, begins: Array, ends: Array, controls: Array, reach: float) -> Encounters:
        low, high = controls.min(axis=1) - reach, controls.max(axis=1) + reach
        boxes = np.column_stack([low, begins]), np.column_stack([high, ends])
        arcs, pieces = overlapping(*boxes, self._low, self._high)
        since = np.maximum(begins[arcs], self._begins[pieces])
        until = np.minimum(ends[arcs], self._ends[pieces])
        arcs, pieces, since, until = (each[since < until] for each in (arcs, pieces, since, until))
        degree = controls.shape[1] - 1
        even = np.linspace(0, 1, degree + 1)
        times = since[:, None] + (until - since)[:, None] * even
        shares = (times - begins[arcs, None]) / (ends - begins)[arcs, None]
        weights = np.linalg.inv(bernstein(degree, even)) @ bernstein(degree, shares)
        elapsed = (times - self._begins[pieces, None])[..., None]
        carried = self._offsets[pieces, None] + elapsed * self.velocities[pieces, None]
        # Measured from the arc's start, so that far-off coordinates keep their precision.
        origins = controls[arcs, :1]
        relative = weights @ (controls[arcs] - origins) + (origins - carried)
        return Encounters(arcs, pieces, shares, weights, relative)


def _stretches(obstacle: MovingObstacle) -> Array:
    """A row for each piece from time zero on: its first time and offset, and its last."""
    if obstacle not in _STRETCHES:
        times = obstacle.times[(obstacle.times > 0) & (obstacle.times < FOREVER)]
        times = np.concatenate([[0.0], times, [FOREVER]])
        rows = np.column_stack([times, obstacle.offsets_at(times)])
        _STRETCHES[obstacle] = np.hstack([rows[:-1], rows[1:]])
    return _STRETCHES[obstacle]


def _width(shape: Area) -> float:
    if isinstance(shape, Ball):
        return 2 * shape.radius
    return float(np.subtract(*shape.bounds[::-1]).min())


def _norms(vectors: Array) -> Array:
    return np.sqrt((vectors**2).sum(axis=-1))


def _nearest_share(starts: Array, ends: Array) -> Array:
    """The share of each segment at which it comes nearest to the origin."""
    steps = ends - starts
    along = -(starts * steps).sum(axis=-1) / np.maximum((steps**2).sum(axis=-1), _TINY)
    return np.clip(along, 0, 1)


def _nearest_to_origin(starts: Array, ends: Array) -> Array:
    return starts + _nearest_share(starts, ends)[..., None] * (ends - starts)


def _to_the_side(steps: Array) -> Array:
    """A direction across each step: to its right, so that two who meet head on both keep right."""
    sides = np.zeros_like(steps)
    if steps.shape[1] > 1:
        sides[:, 0], sides[:, 1] = steps[:, 1], -steps[:, 0]
    sides[_norms(sides) < TOUCH, 0] = 1.0
    return sides


def _inside_for(body: Polytope, origins: Array, velocities: Array) -> Array:
    """When a line last is in the body, going by the faces that it climbs or runs along."""
    room, rate = body.offsets - origins @ body.normals.T, velocities @ body.normals.T
    along = np.where((room < TOUCH) & (rate > -TOUCH), -FOREVER, FOREVER)
    return np.where(rate > TOUCH, room / np.maximum(rate, TOUCH), along).min(axis=1)
