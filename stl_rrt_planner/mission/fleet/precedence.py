"""Right of way among robots that run late: they keep the planned order, and not the clock.

Each path is cut into short cells. Where cells of two robots are near, and the plan has one robot
leave its cell before the other enters, the second must wait until the first has really left. This
is the action dependency graph of Hönig and others (2019), on continuous paths.

It cannot deadlock: the plan itself obeys every such rule, so of all waiting robots, the one whose
next move was planned first waits for nobody. And however late they are, two robots on their paths
come at most `LOSS` nearer than the sum of their radii, or than the plan has them if that is less:
any nearer pair of cells has an order.

A track can join later. It is planned round a `forecast` of the others, which obeys all their rules,
and gets its own rules from that forecast. So there is still one timetable that obeys every rule.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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
# A forecast passes a delay on from one robot to another at most so many times.
_MOST_KNOCK_ONS = 100
# In a forecast, the time of every move that a permit already allows.
_ALREADY = -1.0


class Timetable(NamedTuple):
    """When a robot arrives at each of its track's stations, and leaves it. Infinite if never."""

    arrives: Array
    leaves: Array


class Headway(NamedTuple):
    """How a robot is doing on its track.

    Attributes:
        granted, stop: The metres up to which it may be already, and at which it stops for good.
        shift: What to add to its plan's times, for its delay and for the forecast's time 0.
    """

    granted: float
    stop: float
    shift: float


class Meeting(NamedTuple):
    """Robot `then` stays at its plan's time `passes` until `first` is at its time `reached`."""

    first: str
    reached: float
    then: str
    passes: float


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

    def positions_at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, x) for x in self.positions.T])

    def between(self, start: float, end: float) -> Track:
        """The part from one time to another."""
        inner = self.times[(start < self.times) & (self.times < end)]
        times = np.array([start, *inner, end])
        return Track(times, self.positions_at(times), self.radius)

    @cached_property
    def stations(self) -> Array:
        """The distances at which cells meet, from 0 to the length."""
        return np.linspace(0.0, self.length, int(np.ceil(self.length / _CELL)) + 1)

    @cached_property
    def cells(self) -> cKDTree:
        """The middle of each cell."""
        return cKDTree(self.points((self.stations[:-1] + self.stations[1:]) / 2))

    @cached_property
    def timetable(self) -> Timetable:
        return Timetable(*(self.times_at(self.stations, leaving=each) for each in (False, True)))

    def station_from(self, distances: Array | float) -> Indices:
        """The index of the first station at or after each distance."""
        return np.searchsorted(self.stations[:-1], np.subtract(distances, _AT_REST))


class Precedence:
    """Who waits for whom. Distances are along a path.

    Args:
        tracks: Those that were planned together, with any `meetings` among them.
        earlier, expected: The rules so far, and the forecast of those robots that drive on.
    """

    def __init__(
        self,
        tracks: Mapping[str, Track],
        meetings: Iterable[Meeting] = (),
        earlier: Precedence | None = None,
        expected: Mapping[str, Timetable] | None = None,
    ) -> None:
        tables = dict(expected or {})
        self.tracks: dict[str, Track] = {}
        # For a robot and another: how far the other must have come before it enters each cell.
        self._needs: dict[str, dict[str, Array]] = {}
        if earlier is not None:
            for name in tables:
                self.tracks[name] = earlier.tracks[name]
                self._needs[name] = {x: v for x, v in earlier._needs[name].items() if x in tables}
        for name, track in tracks.items():
            tables[name] = track.timetable
            self._add(name, track, tables)
        for first, reached, then, passes in meetings:
            track = tracks[then]
            is_after = track.stations[1:] > track.distance_at(passes) + _CELL
            needs = is_after * tracks[first].distance_at(reached)
            self._needs[then][first] = np.maximum(self._needs[then].get(first, 0.0), needs)

    def _add(self, name: str, track: Track, tables: Mapping[str, Timetable]) -> None:
        self._needs[name] = {}
        for other, known in self.tracks.items():
            if not (track.length and known.length):
                continue
            reach = track.radius + known.radius - _PLAY
            near = track.cells.sparse_distance_matrix(known.cells, reach, output_type="ndarray")
            if len(near):
                own, theirs = (tables[name], near["i"]), (tables[other], near["j"])
                self._needs[name][other] = _needs(*own, *theirs, known.stations)
                self._needs[other][name] = _needs(*theirs, *own, track.stations)
        self.tracks[name] = track

    def limit(self, name: str, reached: Mapping[str, float]) -> tuple[float, str]:
        """How far a robot may go, given how far all have come, and whom it then waits for."""
        stations = self.tracks[name].stations
        cell, ahead = len(stations) - 1, ""
        for other, needs in self._needs[name].items():
            barred = int(np.searchsorted(needs, reached[other] + _SHORTFALL, "right"))
            if barred < cell:
                cell, ahead = barred, other
        return float(stations[cell]), ahead

    def behind(self, name: str, reached: float) -> set[str]:
        """The robots that would have to wait, sooner or later, if this one went no farther."""
        last = {x: needs[name].max(initial=0) for x, needs in self._needs.items() if name in needs}
        return {other for other, need in last.items() if need > reached + _SHORTFALL}

    def forecast(self, headways: Mapping[str, Headway]) -> dict[str, Timetable]:
        """Timetables that obey every rule among these robots, if none is held up any more.

        A delay is never made up, and passes on to each robot that must wait.
        """
        firsts, delays = {}, {}
        for name, (granted, stop, shift) in headways.items():
            track = self.tracks[name]
            firsts[name] = int(track.station_from(granted))
            shift = max(shift, -track.timetable.leaves[firsts[name]])
            delays[name] = np.where(track.stations < stop - _AT_REST, shift, np.inf)
        tables = {name: _delayed(self.tracks[name], delays[name], firsts[name]) for name in delays}
        for _ in range(_MOST_KNOCK_ONS):
            is_settled = True
            for name, before in delays.items():
                track, delay = self.tracks[name], before.copy()
                for other in self._needs[name].keys() & tables.keys():
                    needed = self.tracks[other].station_from(self._needs[name][other])
                    late = tables[other].arrives[needed] - track.timetable.leaves[:-1]
                    late[: firsts[name]] = -np.inf
                    delay[:-1] = np.maximum(delay[:-1], late)
                if (delay > before + _AT_REST).any():
                    delays[name], is_settled = np.maximum.accumulate(delay), False
                    tables[name] = _delayed(track, delays[name], firsts[name])
            if is_settled:
                break
        return tables


def _delayed(track: Track, delays: Array, first: int) -> Timetable:
    """The timetable with a delay at each station, for a robot that may be at the `first`."""
    arrives = track.timetable.arrives + np.append(0.0, delays[:-1])
    leaves = track.timetable.leaves + delays
    arrives[: first + 1] = leaves[:first] = _ALREADY
    return Timetable(arrives, leaves)


def _needs(
    second: Timetable, its_cells: Indices, first: Timetable, near_cells: Indices, stations: Array
) -> Array:
    """For each cell of `second`, the station that `first` must have reached. They never fall."""
    ordered = first.arrives[1:][near_cells] <= second.leaves[its_cells]
    needs = np.zeros(len(second.leaves) - 1)
    np.maximum.at(needs, its_cells[ordered], stations[1:][near_cells[ordered]])
    return np.maximum.accumulate(needs)
