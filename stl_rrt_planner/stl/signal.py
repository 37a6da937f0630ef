"""A piecewise-linear signal, and the exact times at which a literal is robustly true on it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import ceil, floor, inf, pi, sqrt

import numpy as np

from ..arrays import Array
from ..dynamics.vehicle import Heading
from ..geometry.moving import MovingObstacle
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball
from .formula import Formula, Inequality, Not, Region
from .intervals import Intervals, intersection, merged


@dataclass(frozen=True, eq=False)
class Signal:
    """States at rising times, joined by straight segments, and what the atoms' names mean.

    A curved motion is given by its chords and two more arrays, with one row for each segment.
    `bulge` is the known offset of the curve's middle from the chord's, and `blur` bounds what is
    unknown of that offset. At the share s of a segment, the curve lies `4 s (1 - s) (bulge + e)`
    off the chord, for some `|e| <= blur`.

    A region that is among `headings` also asks for that of the state `yaw`, which is not wrapped.
    The `moving` regions follow their paths; a curved signal needs a knot at each row of those.

    A joint signal has several `robots`, each given with its own `position`. Their states stand
    side by side under names such as `r1.x`, and atoms may be `r1.REGION` and `dist(r1, r2)`.
    """

    times: Array
    states: Array
    state_names: tuple[str, ...]
    position: tuple[int, ...]
    regions: Mapping[str, Area]
    bulge: Array | None = None
    blur: Array | None = None
    headings: Mapping[str, Heading] = field(default_factory=dict)
    moving: Mapping[str, MovingObstacle] = field(default_factory=dict)
    robots: Mapping[str, tuple[int, ...]] = field(default_factory=dict)

    def covering(self, start: float, end: float) -> slice:
        """The segments, at least one, that span those times, with any that only touch them."""
        first = np.searchsorted(self.times, start, "left") - 1
        last = np.searchsorted(self.times, end, "right")
        count = len(self.times) - 1
        return slice(max(min(int(first), count - 1), 0), max(min(int(last), count), 1))

    def __getitem__(self, segments: slice) -> Signal:
        rows = slice(segments.start, segments.stop + 1)
        bulge, blur = (part if part is None else part[segments] for part in (self.bulge, self.blur))
        return replace(
            self, times=self.times[rows], states=self.states[rows], bulge=bulge, blur=blur
        )

    def of(self, robot: str) -> Signal:
        """One robot's part of a joint signal."""
        split = [name.rpartition(".") for name in self.state_names]
        own = [index for index, (owner, _, _) in enumerate(split) if owner == robot]
        bulge, blur = (part if part is None else part[:, own] for part in (self.bulge, self.blur))
        names = tuple(split[index][2] for index in own)
        part = replace(self, states=self.states[:, own], bulge=bulge, blur=blur, state_names=names)
        return replace(part, position=self.robots[robot], robots={})

    def apart(self, first: str, second: str) -> Signal:
        """One robot's position less another's. What is unknown of each adds up."""
        own, other = self.of(first), self.of(second)

        def combined(mine: Array, theirs: Array, sign: float) -> Array:
            return mine[:, own.position] + sign * theirs[:, other.position]

        states = combined(own.states, other.states, -1.0)
        seen = Signal(self.times, states, (), tuple(range(states.shape[1])), {})
        if own.bulge is None or own.blur is None or other.bulge is None or other.blur is None:
            return seen
        bulge, blur = combined(own.bulge, other.bulge, -1.0), combined(own.blur, other.blur, 1.0)
        return replace(seen, bulge=bulge, blur=blur)

    def seen_from(self, body: MovingObstacle) -> Signal:
        """The signal with the body's offset taken off its position."""
        rows = body.times[(body.times > self.times[0]) & (body.times < self.times[-1])]
        times, states = self.times, self.states.copy()
        if not np.isin(rows, times).all():
            if self.bulge is not None:
                raise ValueError("a curved signal needs a knot at each row of a region's path")
            times = np.union1d(times, rows)
            states = np.column_stack([np.interp(times, self.times, each) for each in states.T])
        states[:, self.position] -= body.offsets_at(times)
        return replace(self, times=times, states=states)


class Trace(ABC):
    """A literal's robustness along a signal: at least `floor` and at most `ceiling` by segment.

    On a curve it is a lower bound, or an upper bound for an optimistic trace.
    """

    times: Array
    floor: Array
    ceiling: Array

    def truth(self, threshold: float) -> Intervals:
        """The times within the signal at which the robustness is at least `threshold`."""
        whole = np.zeros(len(self.times) + 1, bool)
        whole[1:-1] = self.floor >= threshold
        edges = self.times[(whole[1:] != whole[:-1]).nonzero()].tolist()
        spans = list(zip(edges[::2], edges[1::2], strict=True))
        for segment in ((self.ceiling >= threshold) > whole[1:-1]).nonzero()[0].tolist():
            start, end = self.times[segment : segment + 2].tolist()
            spans += [
                (_between(start, end, first), _between(start, end, last))
                for first, last in self.shares(segment, threshold)
                if first <= last
            ]
        return merged(spans)

    @abstractmethod
    def shares(self, segment: int, threshold: float) -> Intervals:
        """Where on one segment the threshold is met, from 0 at its start to 1 at its end."""


def trace(literal: Formula, signal: Signal, optimistic: bool = False) -> Trace:
    """Follow a region, a negated region or an inequality along a signal of two rows or more."""
    match literal:
        case Inequality(((name, weight),), bound) if signal.robots and name.startswith("dist("):
            apart = signal.apart(*name[len("dist(") : -1].split(", "))
            ball = Ball(np.zeros(len(apart.position)), bound / weight)
            return _BallTrace(apart, ball, weight, optimistic)
        case Inequality(_, bound):
            row = literal.row(signal.state_names)
            return _face_trace(signal, row, np.array([bound]), True, optimistic)
        case Region(name) | Not(Region(name)):
            inside = isinstance(literal, Region)
            if signal.robots:
                robot, _, name = name.partition(".")
                signal = signal.of(robot)
            if body := signal.moving.get(name):
                signal = signal.seen_from(body)
            shape = body.shape if body else signal.regions[name]
            place = _area_trace(signal, shape, inside, optimistic)
            if name not in signal.headings:
                return place
            facing = _HeadingTrace(signal, signal.headings[name], inside, optimistic)
            return _JointTrace(place, facing, every=inside)
    raise ValueError(f"not a literal in normal form: {literal}")


def _area_trace(signal: Signal, shape: Area, inside: bool, optimistic: bool) -> Trace:
    sign = 1.0 if inside else -1.0
    if isinstance(shape, Ball):
        return _BallTrace(signal, shape, sign, optimistic)
    if isinstance(shape, Outline):
        return _OutlineTrace(signal, shape, inside, optimistic)
    normals = np.zeros((len(shape.offsets), len(signal.state_names)))
    normals[:, signal.position] = sign * shape.normals
    return _face_trace(signal, normals, sign * shape.offsets, inside, optimistic)


def _face_trace(
    signal: Signal, normals: Array, offsets: Array, every: bool, optimistic: bool
) -> Trace:
    """The least of `offsets - normals @ x` if `every` face must hold, else the greatest."""
    values = offsets[:, None] - normals @ signal.states.T
    first, last = values[:, :-1], values[:, 1:]
    if signal.bulge is not None and signal.blur is not None:
        side = -1.0 if optimistic else 1.0
        sag = side * normals @ signal.bulge.T + np.abs(normals) @ signal.blur.T
        sag = side * np.maximum(sag, 0.0)
        first, last = first - sag, last - sag
    return LinearTrace(signal.times, first, last, every)


class LinearTrace(Trace):
    """A trace that is the least of some lines if `every` one must hold, else the greatest.

    `first` and `last` are their values at the ends of each segment: shape (lines, segments).
    """

    def __init__(self, times: Array, first: Array, last: Array, every: bool) -> None:
        self.times, self.first, self.last, self.every = times, first, last, every
        combine = np.minimum if every else np.maximum
        self.floor = combine.reduce(np.minimum(self.first, self.last))
        self.ceiling = combine.reduce(np.maximum(self.first, self.last))

    def shares(self, segment: int, threshold: float) -> Intervals:
        spans = []
        ends = zip(self.first[:, segment].tolist(), self.last[:, segment].tolist(), strict=True)
        for first, last in ends:
            if first >= threshold:
                spans.append(
                    (0.0, 1.0 if last >= threshold else (first - threshold) / (first - last))
                )
            elif last >= threshold:
                spans.append(((threshold - first) / (last - first), 1.0))
            else:
                spans.append((inf, -inf))
        if self.every:
            return [(max(start for start, _ in spans), min(end for _, end in spans))]
        return spans


class _BallTrace(Trace):
    """The radius less the distance from the centre, times a `weight`: negative to keep out."""

    def __init__(self, signal: Signal, ball: Ball, weight: float, optimistic: bool) -> None:
        points = signal.states[:, signal.position] - ball.center
        steps = np.diff(points, axis=0)
        self.times, self.weight = signal.times, weight
        self.radii = np.full(len(steps), float(ball.radius))
        if signal.bulge is not None and signal.blur is not None:
            sag = np.linalg.norm((np.abs(signal.bulge) + signal.blur)[:, signal.position], axis=1)
            self.radii += sag if optimistic == (weight > 0) else -sag
        # Each segment's line passes the centre at the share `closest`, at the distance `miss`.
        self.squared_lengths = np.maximum((steps**2).sum(axis=1), np.finfo(float).tiny)
        self.closest = -(points[:-1] * steps).sum(axis=1) / self.squared_lengths
        self.miss = np.linalg.norm(points[:-1] + self.closest[:, None] * steps, axis=1)
        self.distances = np.linalg.norm(points, axis=1)
        ends = np.array([self.distances[:-1], self.distances[1:]])
        passes = (self.closest > 0) & (self.closest < 1)
        nearest = np.minimum(np.where(passes, self.miss, inf), ends.min(axis=0))
        values = self.weight * (self.radii - np.array([nearest, ends.max(axis=0)]))
        self.floor, self.ceiling = values.min(axis=0), values.max(axis=0)

    def shares(self, segment: int, threshold: float) -> Intervals:
        radius = self.radii[segment] - threshold / self.weight
        half = sqrt(max(radius**2 - self.miss[segment] ** 2, 0.0) / self.squared_lengths[segment])
        enters, leaves = (min(max(self.closest[segment] + way, 0.0), 1.0) for way in (-half, half))
        # The ends are judged by their own distances, so that round-off opens no gap at a row.
        values = self.weight * (self.radii[segment] - self.distances[segment : segment + 2])
        first, last = values >= threshold
        if self.weight > 0:
            return [(0.0 if first else enters, 1.0 if last else leaves)]
        return [(0.0, enters if first else -inf), (leaves if last else inf, 1.0)]


class _OutlineTrace(Trace):
    """The signed distance to an outline, or its negative if not `inside`."""

    def __init__(self, signal: Signal, outline: Outline, inside: bool, optimistic: bool) -> None:
        self.times, self.outline, self.sign = signal.times, outline, 1.0 if inside else -1.0
        self.points = signal.states[:, signal.position]
        self.values = self.sign * outline.depth(self.points)
        self.offset = np.zeros(len(self.times) - 1)
        if signal.bulge is not None and signal.blur is not None:
            sag = np.linalg.norm((np.abs(signal.bulge) + signal.blur)[:, signal.position], axis=1)
            self.offset = sag if optimistic else -sag
        # A distance changes no faster than the position does.
        lengths = np.linalg.norm(np.diff(self.points, axis=0), axis=1)
        ends = np.array([self.values[:-1], self.values[1:]])
        self.floor = np.minimum(ends.mean(axis=0) - lengths / 2, ends.min(axis=0)) + self.offset
        self.ceiling = np.maximum(ends.mean(axis=0) + lengths / 2, ends.max(axis=0)) + self.offset

    def shares(self, segment: int, threshold: float) -> Intervals:
        """Cut the segment wherever it is at the level's distance from a side or from a corner.

        Between two cuts the answer cannot change, so the middle decides.
        """
        level = threshold - self.offset[segment]
        start, step = self.points[segment], self.points[segment + 1] - self.points[segment]
        corners = self.outline.corners - start
        sides = np.roll(corners, -1, axis=0) - corners
        normals = sides[:, ::-1] * [1, -1]
        with np.errstate(all="ignore"):
            normals /= np.linalg.norm(normals, axis=1, keepdims=True)
            heights, closest = (normals * corners).sum(axis=1), corners @ step / (step @ step)
            misses = ((corners - closest[:, None] * step) ** 2).sum(axis=1)
            half = np.sqrt(np.maximum(level**2 - misses, 0.0) / (step @ step))
            by_sides = (heights + np.array([[level], [-level]])) / (normals @ step)
        cuts = np.concatenate([*by_sides, closest - half, closest + half, [0.0, 1.0]])
        cuts = np.unique(cuts[(cuts >= 0) & (cuts <= 1)])
        middles = start + (cuts[:-1, None] + cuts[1:, None]) / 2 * step
        met = self.sign * self.outline.depth(middles) >= level
        spans = list(zip(cuts[:-1][met].tolist(), cuts[1:][met].tolist(), strict=True))
        return spans + [(end, end) for end in (0, 1) if self.values[segment + end] >= level]


class _HeadingTrace(Trace):
    """The tolerance less the heading's error, or its negative if not `inside`."""

    def __init__(self, signal: Signal, heading: Heading, inside: bool, optimistic: bool) -> None:
        column, self.times = signal.state_names.index("yaw"), signal.times
        # To be far from a heading is to be near the opposite one.
        self.errors = signal.states[:, column] - heading.yaw - (0.0 if inside else pi)
        tolerance = heading.tolerance if inside else pi - heading.tolerance
        self.tolerances = np.full(len(self.times) - 1, tolerance)
        if signal.bulge is not None and signal.blur is not None:
            sag = (np.abs(signal.bulge) + signal.blur)[:, column]
            self.tolerances += sag if optimistic else -sag
        middles, halves = (self.errors[1:] + self.errors[:-1]) / 2, np.abs(np.diff(self.errors)) / 2
        misses = np.abs((middles + pi) % (2 * pi) - pi)
        self.floor = self.tolerances - np.minimum(misses + halves, pi)
        self.ceiling = self.tolerances - np.maximum(misses - halves, 0.0)

    def shares(self, segment: int, threshold: float) -> Intervals:
        first, last = self.errors[segment : segment + 2].tolist()
        allowed, (low, high) = self.tolerances[segment] - threshold, sorted((first, last))
        if first == last or allowed < 0:
            return [(0.0, 1.0)] if self.floor[segment] >= threshold else []
        spans = []
        for turn in range(ceil((low - allowed) / (2 * pi)), floor((high + allowed) / (2 * pi)) + 1):
            ends = ((2 * pi * turn + side - first) / (last - first) for side in (-allowed, allowed))
            enters, leaves = sorted(ends)
            spans.append((max(enters, 0.0), min(leaves, 1.0)))
        return spans


class _JointTrace(Trace):
    """The lesser of two traces if `every` one must hold, else the greater."""

    def __init__(self, one: Trace, other: Trace, every: bool) -> None:
        self.times, self.parts, self.every = one.times, (one, other), every
        combine = np.minimum if every else np.maximum
        self.floor = combine(one.floor, other.floor)
        self.ceiling = combine(one.ceiling, other.ceiling)

    def shares(self, segment: int, threshold: float) -> Intervals:
        one, other = (_met_shares(part, segment, threshold) for part in self.parts)
        return intersection(one, other) if self.every else merged(one + other)


def _met_shares(part: Trace, segment: int, threshold: float) -> Intervals:
    """As `shares`, sorted and without empty spans, and for any segment."""
    if part.floor[segment] >= threshold:
        return [(0.0, 1.0)]
    if part.ceiling[segment] < threshold:
        return []
    return merged([span for span in part.shares(segment, threshold) if span[0] <= span[1]])


def _between(start: float, end: float, share: float) -> float:
    return end if share >= 1 else min(float(start + share * (end - start)), end)
