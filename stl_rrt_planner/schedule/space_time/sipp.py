"""Safe interval path planning (SIPP; Phillips and Likhachev, 2011), through a schedule's events.

A state is a phase of the schedule, a node, and an interval in which no obstacle covers that node.
The robot may wait within an interval, drive an edge while both its ends are safe, or take the next
event if that is due. The search is weighted A* on length. A state is opened again if it is reached
earlier, so a short way that is too slow does not hide a longer one that is in time.
"""

from __future__ import annotations

from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Any

import numpy as np

from ...arrays import Array
from ...budget import Budget
from ...geometry.traffic import Traffic
from .events import Events
from .lattice import Lattice

# The weight of the distance to go. The refinement wins back the length that this loses.
_GREED = 1.4
# Seconds by which an event may miss its window: round-off in the network's sums.
_ROUND_OFF = 1e-9
_CHECK_EVERY = 256


@dataclass(frozen=True)
class Manner:
    """How the robot is taken to drive.

    `speed` is a share of the top speed. It keeps `room` metres and `headway` seconds more from the
    obstacles than it must, and loses `lag` seconds at the start: these stand in for its inertia.
    It also spends the share `delay` of its spare time there. If it is `punctual`, it ends no
    obligation before the schedule does, which keeps the time in hand on a patrol's next round.
    """

    speed: float
    room: float = 0.0
    headway: float = 0.0
    lag: float = 0.0
    delay: float = 0.0
    punctual: bool = False
    minimises_time: bool = False


@dataclass(frozen=True, eq=False)
class TimedRoute:
    """The robot passes `points[i]` at `times[i]`, and takes event k at `events[k]`."""

    times: Array
    points: Array
    events: tuple[float, ...]

    @property
    def departure(self) -> float:
        """When it first leaves its start."""
        return float(self.times[(self.points != self.points[0]).any(axis=1).argmax() - 1])


class SafeIntervals(dict[int, list[tuple[float, float, int]]]):
    """By node, the times at which it is free: from, until, and a number that no other has."""

    def __init__(self, lattice: Lattice, traffic: Traffic, manner: Manner) -> None:
        nodes, enter, leave = traffic.blocked(lattice.points, lattice.spread, manner.room)
        # The robot is at its start whether or not that leaves room to spare.
        away, start = nodes != lattice.start, traffic.blocked(traffic.start[None], 0.0, 0.0)
        nodes = np.append(nodes[away], start[0] + lattice.start)
        enter = np.append(enter[away] - manner.headway, start[1])
        leave = np.append(leave[away] + manner.headway, start[2])
        order = np.lexsort((enter, nodes))
        self._covered = np.column_stack([enter, leave])[order]
        self._firsts = np.searchsorted(nodes[order], np.arange(len(lattice.points) + 1)).tolist()
        self._numbers = count()

    def __missing__(self, node: int) -> list[tuple[float, float, int]]:
        free, since = [], 0.0
        for enter, leave in self._covered[self._firsts[node] : self._firsts[node + 1]].tolist():
            if enter > since:
                free.append((since, enter, next(self._numbers)))
            since = max(since, leave)
        self[node] = [*free, (since, inf, next(self._numbers))]
        return self[node]


@dataclass(frozen=True, eq=False)
class _Phase:
    """By edge, its `seconds`. By node: the metres `to_go` to the end of the schedule, the `latest`
    time that still keeps every deadline, and whether the phase may end there."""

    seconds: list[float]
    to_go: list[float]
    latest: list[float]
    exits: list[bool]


def safe_route(
    lattice: Lattice, events: Events, traffic: Traffic, manner: Manner, most: int, budget: Budget
) -> TimedRoute | None:
    """A short route that takes every event in time and is safe up to the horizon, if it finds one
    within `most` expansions."""
    phases = _phases(lattice, events, manner.speed, budget)
    spare = phases[_at_once(events)].latest[lattice.start]
    if spare < -_ROUND_OFF:
        return None
    safe = SafeIntervals(lattice, traffic, manner)
    firsts, heads, lengths = (
        each.tolist() for each in (lattice.firsts, lattice.heads, lattice.lengths)
    )
    leaves = manner.lag + manner.delay * max(spare - manner.lag, 0.0)
    moving = lattice.lengths.sum() / max(sum(phases[-1].seconds), _ROUND_OFF)
    # To be worth opening again, a state has to be reached this many seconds earlier.
    earlier = lattice.spread / moving if moving else 0.0
    # Waiting costs a little, so that no time is thrown away for a few centimetres.
    per_second, most_charged = (
        (moving, inf) if manner.minimises_time else (moving / 8, 2 * lattice.spread)
    )

    since, until, number = safe[lattice.start][0]
    if since > 0:
        return None
    ties = count()
    reached: list[dict[int, float]] = [{} for _ in phases]
    heap: list[Any] = [
        (0.0, 0.0, 0, 0.0, lattice.start, until, number, ((), *events.window(())), None)
    ]
    while heap and most:
        _, time, _, cost, node, until, number, history, trail = heappop(heap)
        past, opens, closes = history
        phase, seen = phases[len(past)], reached[len(past)]
        if time >= seen.get(number, inf):
            continue
        seen[number], most = time - earlier, most - 1
        if not most % _CHECK_EVERY:
            budget.check()
        trail = trail, time, node
        if len(past) == len(events):
            if until >= events.horizon:
                return _traced((trail, events.horizon, node), lattice, past)
        elif phase.exits[node]:
            when, after = max(time, opens), phases[len(past) + 1]
            if manner.punctual and events.order[len(past)][1]:
                when = max(when, min(events.planned[len(past)], closes))
            is_new = when < reached[len(past) + 1].get(number, inf)
            if is_new and when <= min(until, closes, after.latest[node]) + _ROUND_OFF:
                later = (*past, when), *events.window((*past, when))
                rank = cost + _GREED * after.to_go[node]
                heappush(heap, (rank, when, next(ties), cost, node, until, number, later, trail))
        ready, limit = max(time, leaves), min(until, closes)
        for edge in range(firsts[node], firsts[node + 1]):
            head, seconds = heads[edge], phase.seconds[edge]
            deadline = min(limit, phase.latest[head])
            if ready + seconds > deadline:
                continue
            for since, ends, other in safe[head]:
                departure = since if since > ready else ready
                arrival = departure + seconds
                if arrival > deadline:
                    break
                if arrival <= ends and arrival < seen.get(other, inf):
                    total, way = cost + lengths[edge], trail
                    if departure > time:
                        total += min(per_second * (departure - ready), most_charged)
                        way = trail, departure, node
                    rank = total + _GREED * phase.to_go[head]
                    heappush(
                        heap, (rank, arrival, next(ties), total, head, ends, other, history, way)
                    )
    return None


def _at_once(events: Events) -> int:
    """How many events are due at time zero."""
    return int(np.searchsorted(events.deadlines, _ROUND_OFF))


def _phases(lattice: Lattice, events: Events, speed: float, budget: Budget) -> list[_Phase]:
    """Work back from the end of the schedule, as if nothing moved."""
    size, active = len(lattice.points), frozenset[int]()
    to_go, latest, exits = np.zeros(size), np.full(size, events.horizon), np.ones(size, bool)
    listed = {active: (lattice.seconds(active) / speed).tolist()}
    phases = [_Phase(listed[active], to_go.tolist(), latest.tolist(), [])]
    for (index, is_end), deadline in zip(events.order[::-1], events.deadlines[::-1], strict=True):
        budget.check()
        active = active | {index} if is_end else active - {index}
        exits, seconds = lattice.meets(index)[0], lattice.seconds(active) / speed
        lengths = np.where(seconds < inf, lattice.lengths, inf)
        to_go = lattice.cost_to_go(lengths, np.where(exits, to_go, inf))
        latest = -lattice.cost_to_go(seconds, np.where(exits, -np.minimum(latest, deadline), inf))
        if active not in listed:
            listed[active] = seconds.tolist()
        phases.append(_Phase(listed[active], to_go.tolist(), latest.tolist(), exits.tolist()))
    return phases[::-1]


def _traced(trail: Any, lattice: Lattice, events: tuple[float, ...]) -> TimedRoute:
    passed = []
    while trail:
        trail, time, node = trail
        passed.append((time, node))
    times, nodes = zip(*passed[::-1], strict=True)
    return TimedRoute(np.array(times), lattice.points[list(nodes)], events)
