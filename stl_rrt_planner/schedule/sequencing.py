"""Cyclic best-first search over branches, order and places: it answers early, then improves."""

from __future__ import annotations

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count
from typing import Any

import numpy as np

from ..arrays import Array
from ..budget import Budget
from ..scenario.limits import MAX_VISITS
from ..stl.formula import horizon
from .agenda import Agenda, Item
from .moves import Moves, Pace
from .outlook import Outlook
from .parts import Part
from .roadmap import Roadmap
from .zone import ROUND_OFF, ZERO, Time

# The cost of an item, in diameters. It breaks ties in favour of the schedule with fewer visits.
_ITEM_COST = 1e-4
# A dive tries this many moves at one depth before it goes on to the next.
_TRIES_PER_DEPTH = 6


class Sequencer:
    """Each depth has a queue of moves, and a dive takes the most promising one from each.

    Costs are lengths; to finish early, they are the metres that the time taken could have covered.
    Moves that cannot beat `ceiling` are dropped. `blocker` is what stopped the deepest dive.
    """

    def __init__(
        self, roadmap: Roadmap, outlook: Outlook, task: Part, pace: Pace, hurries: bool
    ) -> None:
        world = roadmap.world
        self._moves, self._outlook = Moves(roadmap, outlook, pace), outlook
        self._speed, self._hurries = world.mobility.top_speed * pace.speed, hurries
        self._item_cost = _ITEM_COST * world.diameter
        self._queues: list[list[tuple[float, int, Agenda, Item]]] = []
        self._seen: dict[tuple[Any, ...], list[tuple[float, Array]]] = {}
        self._ties, self._depth, self._deepest = count(), 0, -1
        self.ceiling, self.blocker = np.inf, task.term
        self._complete: list[Agenda] = []
        root = Agenda(task, horizon(world.scenario.formula))
        if self._moves.settle(root):
            self._admit(root)

    @property
    def exhausted(self) -> bool:
        return not (self._complete or any(self._queues))

    def cost(self, agenda: Agenda) -> float:
        spent = agenda.length + self._item_cost * (agenda.depth + len(agenda.pending))
        if self._hurries:
            return self._speed * agenda.zone.earliest(agenda.now) + 0.01 * spent
        return spent

    def search(self, moves: int, budget: Budget) -> Iterator[Agenda]:
        """Complete agendas as they are found. The last dive may take it past this many moves."""
        while True:
            self._complete.sort(key=self.cost, reverse=True)
            while self._complete:
                yield self._complete.pop()
            if self._depth >= len(self._queues):
                self._depth = 0
                if moves <= 0 or self.exhausted:
                    return
            queue = self._queues[self._depth]
            self._depth += 1
            for _ in range(_TRIES_PER_DEPTH):
                if not queue or queue[0][0] >= self.ceiling:
                    queue.clear()
                    break
                budget.check()
                moves -= 1
                if self._expand(*heappop(queue)[2:]):
                    break

    def _expand(self, agenda: Agenda, item: Item) -> bool:
        admitted = False
        for child in self._moves.attend(agenda, item):
            child.depth = agenda.depth + 1
            admitted |= self._admit(child)
        if not admitted and agenda.depth > self._deepest:
            self._deepest, self.blocker = agenda.depth, item.part.term
        return admitted

    def _admit(self, agenda: Agenda) -> bool:
        """Queue an agenda's moves, unless it is too late for something or another outdoes it."""
        if not agenda.pending:
            if promising := self.cost(agenda) < self.ceiling:
                self._complete.append(agenda)
            return promising
        dues = [self._outlook.due(item) for item in agenda.pending]
        distances = {place: self._outlook.distance(agenda.node, place) for place, _ in dues}
        leaving = [time.plus(-distances[place] / self._speed) for place, time in dues]
        if agenda.depth > 2 * MAX_VISITS or not agenda.zone.order_all(agenda.now, leaving):
            self._blame(agenda, leaving)
            return False
        tours = self._outlook.tours([place for place in distances if place.is_target])
        least = min((distances[place] + tour for place, tour in tours.items()), default=0.0)
        latest = max(agenda.zone.lead(time, ZERO) for _, time in dues)
        if agenda.zone.earliest(agenda.now) + least / self._speed > latest + ROUND_OFF:
            return False
        cost = self.cost(agenda)
        if cost + least >= self.ceiling or self._is_outdone(agenda, cost):
            return False
        while len(self._queues) <= agenda.depth:
            self._queues.append([])
        for item in self._moves.available(agenda, agenda.pending):
            place = self._outlook.due(item)[0]
            estimate = cost + (distances[place] + tours[place] if place in tours else least)
            heappush(self._queues[agenda.depth], (estimate, next(self._ties), agenda, item))
        return True

    def _blame(self, agenda: Agenda, leaving: list[Time]) -> None:
        if agenda.depth > self._deepest:
            tightest = int(agenda.zone.leads(leaving, [agenda.now]).argmin())
            self._deepest, self.blocker = agenda.depth - 1, agenda.pending[tightest].part.term

    def _is_outdone(self, agenda: Agenda, cost: float) -> bool:
        rivals = self._seen.setdefault(agenda.signature(), [])
        bounds = agenda.zone.bounds
        if any(spent <= cost + 1e-9 and (wide >= bounds - 1e-9).all() for spent, wide in rivals):
            return True
        rivals.append((cost, bounds))
        return False
