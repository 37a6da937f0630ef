"""One step of many robots, by priority inheritance (PIBT; Okumura and others, 2019), for balls.

In order of priority, each robot takes the step that it likes best. One that stands in its way has
to step first, and passes that on. All drive steadily and for the same time, so whether two steps
collide is a matter of geometry alone.

Pushing cannot get two robots past each other in a corridor that ends before they can part. One of
them then backs off to a junction and pulls the other along (the swap of Okumura, 2023).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from random import Random

import numpy as np

from ...geometry.blockers import overlapping
from ...space_time.lattice import Graph

_ROUND_OFF = 1e-9
# In lengths of the longest edge: the random part of a step's cost, which breaks ties, and what a
# pushed robot adds for a step that leaves it in its pusher's way.
_NOISE, _HINDRANCE = 0.125, 0.5
# What it adds for a step too short to let the pusher move, where nodes are closer than robots.
_STILL_IN_THE_WAY = 10.0

# By node, the nodes that a robot may be at after one step, the best first.
Options = Mapping[int, Mapping[int, float]]


class _NearSteps(dict[tuple[int, int], dict[int, dict[int, float]]]):
    """By step, the steps that come within `reach` of it: the least distance, by tail and head.

    Two robots that start too near each other only have to keep the distance that they have.
    """

    def __init__(self, graph: Graph, reach: float) -> None:
        nodes = np.arange(len(graph.points))
        tails, heads = np.append(graph.tails, nodes), np.append(graph.heads, nodes)
        starts, ends = graph.points[tails], graph.points[heads]
        low, high = np.minimum(starts, ends), np.maximum(starts, ends)
        own, other = overlapping(low - reach, high + reach, low, high)
        apart, change = starts[own] - starts[other], (ends - starts)[own] - (ends - starts)[other]
        nearest = -(apart * change).sum(axis=1) / np.maximum((change**2).sum(axis=1), 1e-300)
        gaps = np.linalg.norm(apart + nearest.clip(0, 1)[:, None] * change, axis=1)
        is_near = gaps < np.minimum(reach, np.linalg.norm(apart, axis=1) * (1 - _ROUND_OFF))
        kept = np.flatnonzero(is_near)[np.argsort(own[is_near], kind="stable")]
        self._rows = tails[other[kept]].data, heads[other[kept]].data, gaps[kept].data
        self._firsts = np.searchsorted(own[kept], np.arange(len(tails) + 1)).data
        steps = zip(tails.tolist(), heads.tolist(), strict=True)
        self._numbers = {step: number for number, step in enumerate(steps)}

    def __missing__(self, step: tuple[int, int]) -> dict[int, dict[int, float]]:
        number, (tails, heads, gaps) = self._numbers[step], self._rows
        near = self[step] = {}
        for row in range(self._firsts[number], self._firsts[number + 1]):
            near.setdefault(tails[row], {})[heads[row]] = gaps[row]
        return near


class Pibt:
    """Chooses steps on a graph that do not collide. Robot i is a ball of `radii[i]`."""

    def __init__(self, graph: Graph, radii: Sequence[float], rng: Random) -> None:
        self._radii, self._edge, self._random = radii, 2 * graph.spread, rng.random
        self._near = _NearSteps(graph, 2 * max(radii))
        self._neighbours = [each.tolist() for each in np.split(graph.heads, graph.firsts[1:-1])]

    def step(
        self,
        here: Sequence[int],
        order: Sequence[int],
        options: Sequence[Options],
        to_go: Sequence[Sequence[float]],
        forced: Mapping[int, int],
    ) -> tuple[int, ...]:
        """Where each robot goes. At every moment of the choosing, no two steps collide.

        Args:
            here: Each robot's node.
            order: The robots, the highest priority first.
            options: Each robot's possible steps.
            to_go: Each robot's metres to go, by node.
            forced: For some robots, the only node that they may step to.
        """
        self._here, self._options, self._to_go, self._forced = here, options, to_go, forced
        self._at = {node: robot for robot, node in enumerate(here)}
        self._goes, self._decided = list(here), [False] * len(here)
        for robot in (*forced, *order):
            if not self._decided[robot] and (
                robot in forced or not self._rests(robot, here[robot])
            ):
                self._choose(robot, None)
            self._decided[robot] = True
        return tuple(self._goes)

    def _choose(self, robot: int, pusher: tuple[int, int] | None) -> bool:
        """Decide a robot's step. False if it cannot make way for the `pusher` and its node."""
        here, goes, decided = self._here[robot], self._goes, self._decided
        decided[robot] = True
        wishes, pulled = self._wishes(robot, pusher)
        for node in wishes:
            if node == here:
                if pusher is None:
                    return True
                continue
            hit = self._hit(robot, node)
            if any(decided[other] for other in hit):
                continue
            if all(decided[other] or self._choose(other, (robot, node)) for other in hit):
                # If it cannot follow them at once, it waits for the way to be clear.
                if not hit or not self._hit(robot, node):
                    goes[robot] = node
                    if pulled is not None and node == wishes[0]:
                        self._pull(pulled, here)
                return True
        return False

    def _hit(self, robot: int, node: int) -> list[int]:
        """The robots that this step collides with, as they go so far."""
        at, goes, radii = self._at, self._goes, self._radii
        return [
            other
            for tail, gaps in self._near[self._here[robot], node].items()
            if (other := at.get(tail)) is not None
            and gaps.get(goes[other], inf) < radii[robot] + radii[other]
        ]

    def _wishes(self, robot: int, pusher: tuple[int, int] | None) -> tuple[list[int], int | None]:
        """The nodes that a robot would step to, the best first, and whom it pulls after it."""
        if robot in self._forced:
            return [self._forced[robot]], None
        to_go, noise, random = self._to_go[robot], _NOISE * self._edge, self._random
        costs = {
            node: to_go[node] + noise * random() for node in self._options[robot][self._here[robot]]
        }
        if pusher is not None:
            (other, wanted), apart = pusher, self._radii[robot] + self._radii[pusher[0]]
            ahead, near = self._to_go[other], self._near[self._here[other], wanted]
            for node in costs:
                costs[node] += _HINDRANCE * self._edge * (ahead[node] < ahead[wanted])
                if (gap := near.get(node, {}).get(node, inf)) < apart:
                    costs[node] += _STILL_IN_THE_WAY * self._edge * (2 - gap / apart)
        wishes = sorted(costs, key=costs.__getitem__)
        if (partner := self._swap_partner(robot, wishes[0])) is not None:
            wishes.reverse()
        return wishes, partner

    def _pull(self, robot: int, node: int) -> None:
        is_free = not self._decided[robot] and robot not in self._forced
        may_step = is_free and node in self._options[robot][self._here[robot]]
        if may_step and not self._hit(robot, node):
            self._goes[robot], self._decided[robot] = node, True

    def _rests(self, robot: int, node: int) -> bool:
        return next(iter(self._options[robot][node])) == node

    def _swap_partner(self, robot: int, best: int) -> int | None:
        """The robot that this one has to let by before it enters a corridor at the node `best`."""
        here, at = self._here[robot], self._at
        if best == here or len(self._neighbours[best]) > 3:
            return None
        partner = at.get(best)
        if partner is None or self._decided[partner] or not self._traps(robot, partner, here, best):
            behind = (at.get(node) for node in self._neighbours[here] if node != best)
            partner = next(
                (k for k in behind if k is not None and self._traps(k, robot, here, best)), None
            )
        if partner is None or not any(ways > 1 for *_, ways in self._corridor(best, here)):
            return None
        return partner

    def _traps(self, pusher: int, pushed: int, tail: int, head: int) -> bool:
        """Whether pushing from `tail` through `head` leaves the pushed robot shut in."""
        ahead, own = self._to_go[pusher], self._to_go[pushed]
        for back, front, ways in self._corridor(tail, head):
            if ahead[front] >= ahead[back]:
                return own[back] < own[front] and self._rests(pusher, back)
            if ways == 0:
                return own[back] <= own[front]
        return False

    def _corridor(self, tail: int, head: int) -> Iterator[tuple[int, int, int]]:
        """The edges from this one on, each with the ways on from it, up to a junction or an end.

        A niche in which a robot rests is no way on.
        """
        neighbours, at, first = self._neighbours, self._at, tail
        while True:
            ways = [
                node
                for node in neighbours[head]
                if node != tail
                and not (len(neighbours[node]) == 1 and node in at and self._rests(at[node], node))
            ]
            yield tail, head, len(ways)
            if len(ways) != 1 or head == first:
                return
            tail, head = head, ways[0]
