"""Safe interval path planning (SIPP; Phillips and Likhachev, 2011), through a schedule's events.

A state is a phase of the schedule, a node, and an interval in which no obstacle covers that node.
The robot may wait within an interval, drive an edge while both its ends are safe, or take the next
event if that is due. The search is weighted A* on length. A state is opened again if it is reached
earlier, so a short way that is too slow does not hide a longer one that is in time.

With many phases that can take long: time wasted in an early phase is missed in a late one.
A search that does not end soon therefore starts again *in haste*. It then ranks states by their
phase, and within a phase by time, so that hardly any state is opened twice.

An event is taken as early as it can be, unless it starts a countdown, as leaving a patrol's place
does. Then several times are tried, and states with different deadlines are kept apart.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from math import inf
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..budget import Budget
from ..geometry.traffic import Traffic
from ..solvers.dbm import ROUND_OFF
from .events import Events
from .lattice import Lattice
from .phases import phases

# The weight of the distance to go. The refinement wins back the length that this loses.
_GREED = 1.4
# In haste, the weight of the distance to go, and of the way driven, against the time.
_GREED_IN_HASTE, _LENGTH_IN_HASTE = 1.15, 0.05
# Waiting costs this share of the way that could be driven meanwhile, and at most one edge's length,
# so that no time is thrown away for a few centimetres.
_WAITING = 1 / 8
# Deadlines count as the same within this share of the horizon.
_SAME_DEADLINE = 1 / 50
# To get away, the robot leaves a node this many edges' time before it is covered.
_GETAWAY = 3
_CHECK_EVERY, _WORK_PER_EXPANSION, _WORK_PER_NODE = 256, 0.012, 0.002


@dataclass(frozen=True)
class DrivingParameters:
    """How the robot is taken to drive.

    `speed` is a share of the top speed. It keeps `room` metres and `headway` seconds more from the
    obstacles than it must, and loses `lag` seconds at the start: these stand in for its inertia.
    """

    speed: float
    room: float = 0.0
    headway: float = 0.0
    lag: float = 0.0
    minimises_time: bool = False


@dataclass(frozen=True, eq=False)
class TimedRoute:
    """A route that passes `points[i]` at `times[i]`, and takes event k at `events[k]`."""

    times: Array
    points: Array
    events: tuple[float, ...]


class SafeIntervals(dict[int, list[tuple[float, float, int]]]):
    """Each node's safe intervals: from, until, and a number that no other interval has."""

    def __init__(self, lattice: Lattice, traffic: Traffic, driving: DrivingParameters) -> None:
        graph = lattice.graph
        nodes, enter, leave = traffic.blocked(graph.points, graph.spread, driving.room)
        # The robot is at its start whether or not that leaves room to spare.
        away, start = nodes != lattice.start, traffic.blocked(traffic.start[None], 0.0, 0.0)
        nodes = np.append(nodes[away], start[0] + lattice.start)
        enter = np.append(enter[away] - driving.headway, start[1])
        leave = np.append(leave[away] + driving.headway, start[2])
        order = np.lexsort((enter, nodes))
        self._covered = np.column_stack([enter, leave])[order]
        self._firsts = np.searchsorted(nodes[order], np.arange(len(graph.points) + 1)).tolist()
        self._numbers = count()

    def __missing__(self, node: int) -> list[tuple[float, float, int]]:
        free, since = [], 0.0
        for enter, leave in self._covered[self._firsts[node] : self._firsts[node + 1]].tolist():
            if enter > since:
                free.append((since, enter, next(self._numbers)))
            since = max(since, leave)
        self[node] = [*free, (since, inf, next(self._numbers))]
        return self[node]


class _History(NamedTuple):
    """The times of the `past` events, and the window of the next.

    `seen` holds, by safe interval, the time that a state with a like history has to beat.
    """

    past: tuple[float, ...]
    opens: float
    closes: float
    seen: dict[int, float]


class SafeIntervalSearch:
    """The search for one schedule's route on one lattice, through any traffic.

    An entry of the heap is: rank, time, a tie-break, cost, node, the end and the number of its safe
    interval, its history, and its trail, a linked list of times and nodes.
    """

    def __init__(self, lattice: Lattice, events: Events, speed: float, budget: Budget) -> None:
        self.lattice, self.events, self._budget, graph = lattice, events, budget, lattice.graph
        self._phases = phases(lattice, events, speed, budget)
        self._speed = float(graph.lengths.sum() / (np.sum(self._phases[-1].seconds) or inf)) or inf
        self._spread, self._edge_time = graph.spread, 2 * graph.spread / self._speed
        self._edges = graph.firsts.data, graph.heads.data, graph.lengths.data
        self._ties = count()

    @property
    def spare(self) -> float:
        """The seconds that could be lost at the start, if nothing moved."""
        at_once = int(np.searchsorted(self.events.deadlines, ROUND_OFF))
        return self._phases[at_once].latest[self.lattice.start] + ROUND_OFF

    def route(
        self, traffic: Traffic, driving: DrivingParameters, patience: int
    ) -> TimedRoute | None:
        """A short route that takes every event in time and is safe up to the horizon.

        None if there is none, or if `patience` expansions in a row reach no further phase.
        """
        self._budget.check(_WORK_PER_NODE * len(self.lattice.graph.points))
        self._driving, self._safe = driving, SafeIntervals(self.lattice, traffic, driving)
        # A state's rank is the sum of these weights times its cost, time, distance to go and phase.
        found = self._searched(patience, (1.0, 0.0, _GREED, 0.0))
        if found is not None or not self._heap:
            return found
        ahead = -2 * _GREED_IN_HASTE * self._speed * self.events.horizon
        return self._searched(2 * patience, (_LENGTH_IN_HASTE, self._speed, _GREED_IN_HASTE, ahead))

    def _searched(self, patience: int, weights: tuple[float, ...]) -> TimedRoute | None:
        lattice, events, driving = self.lattice, self.events, self._driving
        self._seen: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
        self._heap: list[Any] = []
        heap, self._weights, most, furthest = self._heap, weights, patience, 0
        since, until, number = self._safe[lattice.start][0]
        if since == 0:
            heap.append((0.0, 0.0, 0, 0.0, lattice.start, until, number, self._history(()), None))
        while heap and most:
            _, time, _, cost, node, until, number, history, trail = heappop(heap)
            if time >= history.seen.get(number, inf):
                continue
            # To be worth opening again, a state has to be reached half an edge's time earlier.
            history.seen[number], most = time - self._edge_time / 2, most - 1
            if not most % _CHECK_EVERY:
                self._budget.check(_WORK_PER_EXPANSION * _CHECK_EVERY)
            trail, phase = (trail, time, node), len(history.past)
            if phase > furthest:
                most, furthest = patience, phase
            if phase == len(events):
                if until >= events.horizon:
                    return _traced((trail, events.horizon, node), lattice, history.past)
            elif self._phases[phase].exits[node]:
                self._take_event(trail, cost, until, number, history)
            self._drive(trail, max(time, driving.lag), cost, until, history)
        return None

    def _history(self, past: tuple[float, ...]) -> _History:
        opens, closes = self.events.window(past)
        kind = round(closes / (_SAME_DEADLINE * self.events.horizon))
        return _History(past, opens, closes, self._seen[len(past), kind])

    def _take_event(
        self, trail: Any, cost: float, until: float, number: int, history: _History
    ) -> None:
        _, time, node = trail
        after = self._phases[len(history.past) + 1]
        first, last = max(time, history.opens), min(until, history.closes, after.latest[node])
        if first > last + ROUND_OFF:
            return
        for choice, when in enumerate(self._event_times(len(history.past), first, last, until)):
            later = self._history((*history.past, when))
            if when < later.seen.get(number, inf):
                total = cost + choice * self._spread / 4
                parts = total, first, after.to_go[node], len(later.past)
                rank = sum(map(mul, self._weights, parts))
                entry = rank, when, next(self._ties), total, node, until, number, later, trail
                heappush(self._heap, entry)

    def _event_times(self, event: int, first: float, last: float, until: float) -> Iterator[float]:
        """The times to try, the likeliest first."""
        if not self.events.starts_countdown[event]:
            return iter([first])
        last = max(min(last, until - _GETAWAY * self._edge_time), first)
        planned = min(max(self.events.planned.item(event), first), last)
        return iter(dict.fromkeys([planned, (first + last) / 2, first, last]))

    def _drive(
        self, trail: Any, ready: float, cost: float, until: float, history: _History
    ) -> None:
        """Go along each edge into each safe interval that can be reached, as early as possible."""
        _, time, node = trail
        (firsts, heads, lengths), phase = self._edges, self._phases[len(history.past)]
        closes, seen, speed = history.closes, history.seen, self._speed
        share, most = (1.0, inf) if self._driving.minimises_time else (_WAITING, 2 * self._spread)
        by_cost, by_time, by_distance, by_phase = self._weights
        base = by_phase * len(history.past)
        for edge in range(firsts[node], firsts[node + 1]):
            head, seconds = heads[edge], phase.seconds[edge]
            deadline = min(until, phase.latest[head], closes - phase.to_exit[head] + ROUND_OFF)
            if ready + seconds > deadline:
                continue
            for since, ends, number in self._safe[head]:
                departure = since if since > ready else ready
                arrival = departure + seconds
                if arrival > deadline:
                    break
                if arrival <= ends and arrival < seen.get(number, inf):
                    total, way = cost + lengths[edge], trail
                    if departure > time:
                        total += min(share * speed * (departure - ready), most)
                        way = trail, departure, node
                    rank = (
                        base + by_cost * total + by_time * arrival + by_distance * phase.to_go[head]
                    )
                    entry = rank, arrival, next(self._ties), total, head, ends, number, history, way
                    heappush(self._heap, entry)


def _traced(trail: Any, lattice: Lattice, events: tuple[float, ...]) -> TimedRoute:
    passed = []
    while trail:
        trail, time, node = trail
        passed.append((time, node))
    times, nodes = zip(*passed[::-1], strict=True)
    return TimedRoute(np.array(times), lattice.graph.points[list(nodes)], events)
