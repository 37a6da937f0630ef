"""Right of way among robots that run late: they keep the planned order, and not the clock.

Each path is cut into short cells. Where cells of two robots are near, and the plan has one robot
leave its cell before the other enters, the second must wait until the first has really left. This
is the action dependency graph of Hönig and others (2019), on continuous paths.

It cannot deadlock: the plan itself obeys every such rule, so of all waiting robots, the one whose
next move was planned first waits for nobody. And however late they are, two robots on their paths
come at most `LOSS` nearer than the sum of their radii, or than the plan has them if that is less:
any nearer pair of cells has an order.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array, Indices

# Metres: a cell's length, and how far short of a place a robot may report and have reached it.
_CELL, _SHORTFALL = 0.02, 0.005
# Metres by which discs may overlap. A plan has them touch, and without play they would have to pass
# each other in step, a cell for each report.
_PLAY = 0.03
LOSS = _PLAY + 2 * _CELL + _SHORTFALL
# Metres. A shorter move is round-off in a wait.
_AT_REST = 1e-9


@dataclass(frozen=True, eq=False)
class Track:
    """A disc's planned positions at rising times. Before and after them it stands still.

    `slack` is the longest hold-up, in seconds, that its task allows.
    """

    times: Array
    positions: Array
    radius: float
    slack: float = np.inf

    @cached_property
    def _mileage(self) -> Array:
        moves = np.linalg.norm(np.diff(self.positions, axis=0), axis=1)
        return np.append(0.0, np.cumsum(np.where(moves > _AT_REST, moves, 0.0)))

    @property
    def length(self) -> float:
        return float(self._mileage[-1])

    def distance_at(self, time: float) -> float:
        """How far along the path the plan is at a time."""
        return float(np.interp(time, self.times, self._mileage))

    def times_at(self, distances: Array, *, leaving: bool) -> Array:
        """When the plan reaches each distance along the path, or when it leaves it."""
        mileage = self._mileage
        after = np.searchsorted(mileage, distances, "right" if leaving else "left")
        before, after = np.maximum(after - 1, 0), np.minimum(after, len(mileage) - 1)
        span = mileage[after] - mileage[before]
        share = (distances - mileage[before]) / np.where(span > 0, span, np.inf)
        return self.times[before] + share * (self.times[after] - self.times[before])

    def points(self, distances: Array) -> Array:
        return np.column_stack([np.interp(distances, self._mileage, x) for x in self.positions.T])

    @cached_property
    def stations(self) -> Array:
        """The distances at which cells meet, from 0 to the length."""
        return np.linspace(0.0, self.length, int(np.ceil(self.length / _CELL)) + 1)

    @cached_property
    def cells(self) -> cKDTree:
        """The middle of each cell."""
        return cKDTree(self.points((self.stations[:-1] + self.stations[1:]) / 2))


class Precedence:
    """Who waits for whom, among tracks that were planned together. Distances are along a path."""

    def __init__(self, tracks: Mapping[str, Track]) -> None:
        self.tracks = tracks
        # For a robot and another: how far the other must have come before it enters each cell.
        self._needs: dict[str, dict[str, Array]] = {name: {} for name in tracks}
        moving = (name for name, track in tracks.items() if track.length)
        for first, second in combinations(moving, 2):
            one, other = tracks[first], tracks[second]
            reach = one.radius + other.radius - _PLAY
            near = one.cells.sparse_distance_matrix(other.cells, reach, output_type="ndarray")
            if len(near):
                self._needs[first][second] = _needs(one, near["i"], other, near["j"])
                self._needs[second][first] = _needs(other, near["j"], one, near["i"])

    def limit(self, name: str, reached: Mapping[str, float]) -> tuple[float, str]:
        """How far a robot may go, given how far all have come, and whom it then waits for."""
        stations = self.tracks[name].stations
        cell, ahead = len(stations) - 1, ""
        for other, needs in self._needs[name].items():
            barred = int(np.searchsorted(needs, reached[other] + _SHORTFALL, "right"))
            if barred < cell:
                cell, ahead = barred, other
        return float(stations[cell]), ahead


def _needs(second: Track, its_cells: Indices, first: Track, near_cells: Indices) -> Array:
    """For each cell of `second`, how far `first` must have come. The values never fall."""
    enters = second.times_at(second.stations[:-1], leaving=True)
    has_left = first.times_at(first.stations[1:], leaving=False)
    ordered = has_left[near_cells] <= enters[its_cells]
    needs = np.zeros(len(enters))
    np.maximum.at(needs, its_cells[ordered], first.stations[1:][near_cells[ordered]])
    return np.maximum.accumulate(needs)
