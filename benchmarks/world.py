"""Random shapes, walls and obstacles round a witness, as a scenario file spells them."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.files.shapes import read_shape
from stl_rrt_planner.geometry.outline import Area
from stl_rrt_planner.geometry.shapes import Polytope

from .witness import Witness

Spelled = dict[str, Any]
# Samples of the witness for each of its steps. They lie at most 1% of the room's size apart.
_SAMPLES = 4


def read(shape: Spelled, dimension: int) -> Area:
    return read_shape(shape, dimension, "generated")


def depth(shape: Spelled, points: Array) -> Array:
    """How far inside each point is. Outside, its negative is at most the distance."""
    return read(shape, points.shape[-1]).depth(points)


def box(low: Array, high: Array) -> Spelled:
    return {"min": _plain(low), "max": _plain(high)}


def _plain(values: Any) -> Any:
    return np.round(values, 3).tolist()


class World:
    """The witness's samples, and the obstacles and doors that have been put round them."""

    def __init__(self, rng: np.random.Generator, witness: Witness) -> None:
        self._rng, self.witness, self.size = rng, witness, witness.size
        self.times = np.arange(round(witness.time / witness.step) * _SAMPLES + 1) / _SAMPLES
        self.times *= witness.step
        self.states = witness.trajectory.states_at(witness.system, self.times)
        self.path = self.states[:, : witness.dimension]
        self.low = np.minimum(witness.low, self.path.min(axis=0) - 0.02 * self.size).round(2)
        self.high = np.maximum(witness.high, self.path.max(axis=0) + 0.02 * self.size).round(2)
        self.robot_radius = round(self.size * rng.uniform(0.005, 0.02) * (rng.random() < 0.8), 2)
        self.obstacles: list[Spelled] = []
        self.doors: list[Spelled] = []
        for _ in range(rng.choice(4, p=[0.35, 0.3, 0.2, 0.15])):
            self._add_wall()
        self._add_clutter(int(rng.integers(2, 16)))

    def workspace(self) -> Spelled:
        """Mostly the room; sometimes a ball or a polytope round it."""
        middle, half = (self.low + self.high) / 2, (self.high - self.low) / 2
        if self._rng.random() < 0.85:
            return box(self.low, self.high)
        return self.blob(middle, float(np.linalg.norm(half)), kinds=(2, 3))

    def blob(
        self, center: Array, radius: float, kinds: tuple[int, ...] = (0, 1, 2, 3, 4)
    ) -> Spelled:
        """A shape in one of the five spellings that contains this ball."""
        rng, dimension = self._rng, len(center)
        kind, half = rng.choice(kinds), radius * rng.uniform(1, 1.8, dimension)
        if kind == 0:
            return box(center - half, center + half)
        if kind == 1:
            return {"center": _plain(center), "size": _plain(2 * half)}
        if kind == 2:
            return {"center": _plain(center), "radius": _plain(radius * rng.uniform(1, 1.3))}
        turn = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
        axes = np.vstack([turn, -turn]).round(3)
        if kind == 3:
            rays = np.vstack([axes, rng.normal(size=(rng.integers(4), dimension))])
            rays *= rng.uniform(1, 1.4, (len(rays), 1)) / np.linalg.norm(
                rays, axis=1, keepdims=True
            )
            inner = Polytope.from_vertices(rays).offsets.min()
            corners = rays[ConvexHull(rays).vertices]
            return {"vertices": _plain(center + corners * radius / inner)}
        return {"A": axes.tolist(), "b": _plain(axes @ center + np.tile(half, 2))}

    def clear_blob(self, center: Array, points: Array, gap: float) -> Spelled | None:
        """A blob here that stays `gap` away from the points, if a few shrinking tries find one."""
        for radius in self.size * self._rng.uniform(0.04, 0.12) * 0.7 ** np.arange(5):
            shape = self.blob(center, radius)
            if depth(shape, points).max(initial=-np.inf) <= -gap:
                return shape
        return None

    def shortcut_point(self) -> Array:
        """A point on the straight line between two of the witness's stops, or from its start."""
        arrivals = [0.0, *(stop.arrival for stop in self.witness.stops)]
        ends = self.path[np.searchsorted(self.times, arrivals).clip(max=len(self.path) - 1)]
        leg = self._rng.integers(len(ends) - 1)
        return ends[leg] + self._rng.uniform(0.2, 0.8) * (ends[leg + 1] - ends[leg])

    def _gap(self) -> float:
        return self.robot_radius + self.size * self._rng.uniform(0.01, 0.04)

    def _add_clutter(self, count: int) -> None:
        for _ in range(count):
            in_the_way = self._rng.random() < 0.5
            center = self.shortcut_point() if in_the_way else self.witness.random_point()
            if shape := self.clear_blob(center, self.path, self._gap()):
                self.obstacles.append(shape)

    def _add_wall(self) -> None:
        """A wall right across the room, with a door wherever the witness comes near it."""
        across = int(self._rng.integers(2))
        along, gap = 1 - across, self._gap()
        middle, half = self.shortcut_point()[across], self.size * self._rng.uniform(0.002, 0.015)
        near = np.sort(self.path[np.abs(self.path[:, across] - middle) < half + gap, along])
        edges = np.concatenate([[self.low[along] - gap], near, [self.high[along] + gap]])
        splits = np.flatnonzero(np.diff(edges) > 2 * gap + 0.01 * self.size)

        def slab(first: float, last: float) -> Spelled:
            low, high = self.low.copy(), self.high.copy()
            low[across], high[across] = middle - half, middle + half
            low[along], high[along] = first, last
            return box(low, high)

        pieces = [(edges[split] + gap, edges[split + 1] - gap) for split in splits]
        self.obstacles += [slab(*piece) for piece in pieces]
        self.doors += [slab(a[1], b[0]) for a, b in pairwise(pieces)]
