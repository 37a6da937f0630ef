"""One step of several robots, by priority inheritance (PIBT; Okumura and others, 2019), for balls.

In order of priority, each robot takes the step that it likes best. One that stands in its way has
to step first, and passes that on. All drive steadily and for the same time, so whether two steps
collide is a matter of geometry alone.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from math import dist

from ...arrays import Array

_ROUND_OFF = 1e-9

# For a robot, and the robot that pushes it with the station that that one wants, if any: the
# stations that it would step to or stay at, the best first.
Wishes = Callable[[int, tuple[int, int] | None], list[int]]


class Pibt:
    """Robot i is a ball of `radii[i]`. SparseGraph are indices of `points`."""

    def __init__(self, points: Array, radii: Sequence[float], longest_edge: float) -> None:
        self._points, self._radii = [tuple(each) for each in points.tolist()], radii
        self._reach = 2 * (longest_edge + max(radii))
        self._gap = cache(self._least_gap)

    def step(self, here: Sequence[int], order: Sequence[int], wishes: Wishes) -> tuple[int, ...]:
        """Where each robot goes. At every moment of the choosing, no two steps collide."""
        goes, decided, places = list(here), set(), [self._points[each] for each in here]

        def hits(robot: int, node: int, other: int, start: int, end: int) -> bool:
            needed = self._radii[robot] + self._radii[other]
            # Two that start too near each other only have to keep the distance that they have.
            needed = min(needed, dist(places[robot], self._points[start]) * (1 - _ROUND_OFF))
            return self._gap(here[robot], node, start, end) < needed

        def choose(robot: int, pusher: tuple[int, int] | None) -> bool:
            decided.add(robot)
            near: list[int] | None = None
            for node in wishes(robot, pusher):
                if node == here[robot]:
                    if pusher is None:
                        return True
                    continue
                near = near or [
                    other
                    for other, place in enumerate(places)
                    if other != robot and dist(place, places[robot]) < self._reach
                ]
                blockers = [k for k in near if hits(robot, node, k, goes[k], goes[k])]
                if decided.isdisjoint(blockers) and all(
                    other in decided or choose(other, (robot, node)) for other in blockers
                ):
                    # If it cannot follow them at once, it waits for the way to be clear.
                    if not any(hits(robot, node, k, here[k], goes[k]) for k in near):
                        goes[robot] = node
                    return True
            return False

        for robot in order:
            if robot not in decided:
                choose(robot, None)
        return tuple(goes)

    def _least_gap(self, start: int, end: int, other_start: int, other_end: int) -> float:
        """The least distance between the centres of two robots that take these steps."""
        ends = (self._points[each] for each in (start, end, other_start, other_end))
        lines = [(a - c, b - a - d + c) for a, b, c, d in zip(*ends, strict=True)]
        square = sum(rate * rate for _, rate in lines)
        share = -sum(offset * rate for offset, rate in lines) / square if square else 0.0
        share = min(max(share, 0.0), 1.0)
        return float(sum((offset + share * rate) ** 2 for offset, rate in lines) ** 0.5)
