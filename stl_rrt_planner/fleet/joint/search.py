"""Routes for robots that can only get by if they move together, as in a dead end or a queue.

A tree of arrangements grows as in discrete RRT (Solovey and others, 2016). From a node of the tree,
one robot wanders off for a few steps, and then all push towards their goals until they are stuck.
Any single step may be the wandering, so in time the tree reaches every arrangement on the stations.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import inf
from random import Random
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...budget import Budget
from ...constraints.tightened import TightenedProblem
from ...schedule.timetable import Schedule
from ...space_time.events import ROUND_OFF
from ...space_time.sipp import DrivingParameters
from .agent import AgentState, Past
from .pibt import Pibt
from .sparse_graph import stations

# By attempt, in turn: the stations' spacing, in sums of two radii; and the share of its time to
# reach full speed that a robot with inertia is given for each step. At the square root of two, one
# robot can follow another round a corner.
_SPACINGS, _CAUTIONS = (1.05, 0.7, 1.3, 0.9, 0.55), (0.7, 0.3, 1.0)
# For each attempt so far: the width of the band round the routes, in spacings, and the steps.
_WIDTH, _STEPS = 8, 3_000
_SPEED = 0.98
# The most steps of a wandering, and the number of nodes among which the best is picked to grow.
_LONGEST_WANDERING, _TOURNAMENT = 12, 4


class _Node(NamedTuple):
    """At `time`, robot i is at the station `here[i]` with the past `pasts[i]`."""

    time: float
    here: tuple[int, ...]
    pasts: tuple[Past, ...]
    parent: _Node | None

    def trail(self) -> list[_Node]:
        nodes = [self]
        while nodes[-1].parent is not None:
            nodes.append(nodes[-1].parent)
        return nodes[::-1]


def joint_routes(
    problems: Sequence[TightenedProblem], schedules: Sequence[Schedule], attempt: int, seed: int
) -> list[Schedule] | None:
    """The schedules on routes that keep the robots apart. A later `attempt` searches harder."""
    radii = sorted(each.free.radius + each.tightening for each in problems)
    apart = max(_SPACINGS[attempt % len(_SPACINGS)] * sum(radii[-2:]), problems[0].diameter / 400)
    graph, walkers = stations(problems, schedules, apart, _WIDTH * (attempt + 1) * apart), []
    for start, (problem, schedule) in enumerate(zip(problems, schedules, strict=True)):
        lag = _CAUTIONS[attempt % len(_CAUTIONS)] * problem.mobility.ramp_time
        manner = DrivingParameters(_SPEED, room=problem.tightening, lag=lag)
        walkers.append(AgentState(problem, schedule, graph, start, manner))
    longest = np.linalg.norm(np.subtract(*graph[0][graph[1].T]), axis=1).max(initial=0.0)
    is_timed = any(each.traffic is not None for each in problems)
    search = _JointSearch(walkers, graph[0], float(longest), is_timed, Random(seed))
    last = search.run(_STEPS * (attempt + 1), problems[0].budget)
    if last is None:
        return None
    trail = last.trail()
    if last.time < (horizon := walkers[0].events.horizon) * (1 - ROUND_OFF):
        trail.append(last._replace(time=horizon))
    times = np.array([*(each.time for each in trail[:-1]), horizon])
    paths = graph[0][np.array([each.here for each in trail]).T]
    return [
        walker.schedule(past, times, path)
        for walker, past, path in zip(walkers, last.pasts, paths, strict=True)
    ]


class _JointSearch:
    """Of two nodes with one arrangement it keeps the earlier, unless moving obstacles make the
    search `is_timed`. No step takes longer than a tick."""

    def __init__(
        self, walkers: Sequence[AgentState], points: Array, edge: float, is_timed: bool, rng: Random
    ) -> None:
        self._walkers, self._edge, self._is_timed, self._rng = walkers, edge, is_timed, rng
        self._pushing = Pibt(points, [each.radius for each in walkers], edge)
        self._tick = max(each.longest for each in walkers)
        self._horizon = walkers[0].events.horizon
        self._nodes: dict[object, _Node] = {}
        self._keys: list[object] = []

    def run(self, steps: int, budget: Budget) -> _Node | None:
        """A node at which every robot is done, if that many steps find one."""
        count = len(self._walkers)
        node = best = self._arrived(_Node(0.0, tuple(range(count)), ((),) * count, None))
        if node is None or best is None or not self._tick:
            return None
        wandering = 0
        while steps > 0:
            for grown in budget.watched(self._pushed_on(node, wandering)):
                if self._is_done(grown):
                    return grown
                best, steps = min(best, grown, key=self._rank), steps - 1
            picks = [self._nodes[key] for key in self._rng.choices(self._keys, k=_TOURNAMENT)]
            node = self._rng.choice([best, picks[0], min(picks, key=self._rank)])
            trail = node.trail()
            node = trail[-int((len(trail) + 1) ** self._rng.random() ** 2)]
            wandering = int(_LONGEST_WANDERING ** self._rng.random())
        return None

    def _pushed_on(self, node: _Node, wandering: int) -> Iterator[_Node]:
        """The node, and those that follow it until the robots are stuck or too late."""
        order = self._rng.sample(range(len(self._walkers)), len(self._walkers))
        seen, walked, others_rest = set(), set(), self._rng.random() < 1 / 2
        is_queue = self._rng.random() < 1 / 3
        while wandering or id(node) not in seen:
            yield node
            if wandering:
                walked.add(node.here[order[0]])
                goes = self._wandered(node, order, walked, others_rest)
                if not (wandering := wandering - 1):
                    self._rng.shuffle(order)
            else:
                seen.add(id(node))
                goes = self._stepped(node, order, is_queue)
            following = self._after(node, goes)
            if following is None and not walked:
                return
            node, walked = following or node, walked if wandering else set()

    def _stepped(self, node: _Node, order: list[int], is_queue: bool) -> tuple[int, ...]:
        """Each heads for its goal. One that is there drops to the end of the `order`.

        In a queue, the order is instead that in which they are due.
        """
        if is_queue:
            order.sort(key=lambda robot: self._walkers[robot].due(node.pasts[robot]))
        else:
            order.sort(key=lambda robot: self._wishes(node, robot, None)[0] == node.here[robot])
        return self._pushing.step(node.here, order, lambda *who: self._wishes(node, *who))

    def _wandered(
        self, node: _Node, order: list[int], walked: set[int], others_rest: bool
    ) -> tuple[int, ...]:
        """The first in the order goes to any station that it has not `walked` through."""

        def wishes(robot: int, pusher: tuple[int, int] | None) -> list[int]:
            stations = self._wishes(node, robot, pusher)
            if robot == order[0] or (pusher and others_rest):
                stations = [each for each in stations if robot != order[0] or each not in walked]
                return self._rng.sample(stations, len(stations))
            return [node.here[robot]] if others_rest else stations

        return self._pushing.step(node.here, order, wishes)

    def _wishes(self, node: _Node, robot: int, pusher: tuple[int, int] | None) -> list[int]:
        """Away from what moves, then towards its goal, then out of its pusher's way."""
        walker, here, past = self._walkers[robot], node.here[robot], node.pasts[robot]
        to_go, time, tick = walker.phases[len(past)].to_go, node.time, self._tick
        costs = {
            each: to_go[each] + self._edge * self._rng.random() / 8
            for each in walker.steps(here, past)
        }
        costs[here] = to_go[here]
        if pusher is not None:
            ahead = self._walkers[pusher[0]].phases[len(node.pasts[pusher[0]])].to_go
            for each in costs:
                costs[each] += self._edge * (ahead[each] < ahead[pusher[1]])
        if not self._is_timed:
            return sorted(costs, key=costs.__getitem__)
        safe = [each for each in costs if walker.is_safe(each, time, time + tick)]
        safe.sort(key=lambda each: (not walker.is_safe(each, time, time + 3 * tick), costs[each]))
        return safe or [here]

    def _after(self, node: _Node, goes: tuple[int, ...]) -> _Node | None:
        """The node that these steps lead to. If none moves, they wait for the next event."""
        robots = list(zip(self._walkers, node.here, node.pasts, goes, strict=True))
        seconds = [each.steps(here, past)[to] for each, here, past, to in robots if to != here]
        time = node.time + max(seconds, default=self._tick if self._is_timed else inf)
        if not seconds:
            time = min(
                time, *(each.ready(here, past, self._tick) for each, here, past, _ in robots)
            )
            time = min(time, self._horizon) if self._is_timed else time
        if time == inf or not all(each.is_safe(here, node.time, time) for each, here, *_ in robots):
            return None
        return self._arrived(_Node(time, goes, node.pasts, node))

    def _arrived(self, node: _Node) -> _Node | None:
        """The tree's node for this one, once its robots have taken their events; None if late."""
        pasts = []
        for walker, here, past in zip(self._walkers, node.here, node.pasts, strict=True):
            if (advanced := walker.advanced(here, past, node.time, self._tick)) is None:
                return None
            pasts.append(advanced)
        key = node.here, *map(len, pasts), self._is_timed and round(node.time / self._tick)
        if key not in self._nodes:
            self._keys.append(key)
        if key not in self._nodes or node.time < self._nodes[key].time:
            self._nodes[key] = node._replace(pasts=tuple(pasts))
        return self._nodes[key]

    def _is_done(self, node: _Node) -> bool:
        return all(
            len(past) == len(walker.events) and walker.is_safe(here, node.time, inf)
            for walker, here, past in zip(self._walkers, node.here, node.pasts, strict=True)
        )

    def _rank(self, node: _Node) -> float:
        """The steps that the robots still have to make, and half of those that they have made."""
        to_go = sum(
            walker.phases[len(past)].to_go[here]
            for walker, here, past in zip(self._walkers, node.here, node.pasts, strict=True)
        )
        return to_go / self._edge + node.time / self._tick / 2
