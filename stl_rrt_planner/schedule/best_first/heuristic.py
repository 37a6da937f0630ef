"""Lower bounds on the rest of a partial schedule. They prune the search and order it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...navigation.open_times import OpenTimes
from ...navigation.roadmap import Place, Roadmap
from ...solvers.dbm import Time
from ...solvers.spanning_tree import spanning_length
from ...stl.formula import Always, And, Or
from ..partial import Call, Choice, Hold, Item, Visit
from ..parts import Part

# Held and Karp's table has 2^n rows. Beyond this many places a spanning tree stands in for it.
_MOST_TABULATED = 12
_MOST_SPANNED = 20


class Heuristic:
    """Lower bounds on the length that a partial schedule has still to travel.

    Distances here ignore the holds in force, and run between the nearest points of places.
    """

    def __init__(self, roadmap: Roadmap) -> None:
        self._roadmap, self._ground = roadmap, roadmap.open_ground
        self._everywhere = roadmap.place(np.ones(len(roadmap.points), bool), False)
        self.open_times = OpenTimes(roadmap)
        self._needs: dict[Part, tuple[Place, float]] = {}
        self._gaps: dict[tuple[Place, Place], float] = {}
        self._tables: list[tuple[dict[Place, int], Array]] = []

    def due(self, item: Item) -> tuple[Place, Time]:
        """A place that the item needs, and the time by which it does."""
        if isinstance(item, Hold):
            return self._roadmap.where(item.requirement), item.start
        if isinstance(item, Call):
            return self._need(item.part)[0], item.end
        if isinstance(item, Choice) and item.part.parts[0].requirement is not None:
            return self._everywhere, item.start
        place, delay = self._need(item.part)
        return place, (item.end if isinstance(item, Visit) else item.start).plus(delay)

    def distance(self, node: int, place: Place) -> float:
        return 0.0 if place.nodes[node] else self._ground.distances_to(place).item(node)

    def are_apart(self, hold: Hold, place: Place) -> bool:
        return not (self._roadmap.where(hold.requirement).nodes & place.nodes).any()

    def gap(self, first: Place, second: Place) -> float:
        if (first, second) not in self._gaps:
            field = self._ground.distances_to(first)[second.nodes]
            self._gaps[first, second] = float(field.min(initial=np.inf))
        return self._gaps[first, second]

    def tours(self, places: Sequence[Place]) -> dict[Place, float]:
        """For each of some distinct places, the least length from there through all the others."""
        if len(places) < 2:
            return dict.fromkeys(places, 0.0)
        if len(places) > _MOST_TABULATED:
            return dict.fromkeys(places, spanning_length(self._matrix(places[:_MOST_SPANNED])))
        for slots, table in reversed(self._tables):
            if all(place in slots for place in places):
                row = table[sum(1 << slots[place] for place in places)]
                return {place: row.item(slots[place]) for place in places}
        slots = {place: slot for slot, place in enumerate(places)}
        self._tables = [*self._tables[-8:], (slots, _tour_table(self._matrix(places)))]
        return self.tours(places)

    def _matrix(self, places: Sequence[Place]) -> Array:
        gaps = np.zeros((len(places), len(places)))
        for row, first in enumerate(places):
            for column, second in enumerate(places[:row]):
                gaps[row, column] = self.gap(first, second)
        return gaps + gaps.T

    def _need(self, part: Part) -> tuple[Place, float]:
        """A place that `part` needs within some delay of any time at which it holds."""
        if part not in self._needs:
            self._needs[part] = self._find_need(part)
        return self._needs[part]

    def _find_need(self, part: Part) -> tuple[Place, float]:
        if part.requirement is not None:
            return self._roadmap.where(part.requirement), 0.0
        needs = [self._need(operand) for operand in part.parts]
        if part.operator is And:
            return min(needs, key=lambda need: (not need[0].is_target, need[1]))
        if part.operator is Or:
            nodes = np.any([place.nodes for place, _ in needs], axis=0)
            union = self._roadmap.place(nodes, all(place.is_target for place, _ in needs))
            return union, max(delay for _, delay in needs)
        place, delay = needs[-1]
        return place, delay + (part.window.start if part.operator is Always else part.window.end)


def _tour_table(gaps: Array) -> Array:
    """`table[set, i]`: the shortest path from i through the set, whose members are its bits."""
    bits = 1 << np.arange(len(gaps))
    sets = np.arange(1 << len(gaps))
    members = sets[:, None] & bits > 0
    sizes = members.sum(axis=1)
    table = np.full(members.shape, np.inf)
    table[bits, np.arange(len(gaps))] = 0.0
    for size in range(2, len(gaps) + 1):
        whole, first = np.nonzero(members & (sizes == size)[:, None])
        table[whole, first] = (table[whole ^ bits[first]] + gaps[first]).min(axis=1)
    return table
