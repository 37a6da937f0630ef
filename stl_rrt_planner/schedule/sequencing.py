"""Cyclic best-first search over branches, order and places: it answers early, then improves."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush, heappushpop, nsmallest
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..scenario.limits import MAX_VISITS
from ..stl.formula import horizon
from .agenda import Agenda, Choice, Hold, Item, Patrol, Visit
from .moves import Moves, Pace
from .outlook import Outlook
from .parts import Part
from .roadmap import Place, Roadmap
from .zone import ROUND_OFF, ZERO, Time

# The cost of an item, in diameters. It breaks ties in favour of the schedule with fewer visits.
_ITEM_COST = 1e-4
# In ranking moves, a wait for a window to open counts as this share of the way it could have gone.
_IDLE_COST = 0.3
# In ranking moves, a response that nothing has set off counts as this many diameters. One that is
# needed after all is still found, by breaking off the hold that avoids it.
_EAGER_COST = 0.25
# Each dead end adds this many diameters to the rank of its branch's moves. Otherwise a cheap branch
# that cannot work, but has a patrol's endless variations, would keep the others from their turn.
_DEAD_END_COST = 0.01
# A dive tries this many moves at one depth before it goes on to the next.
_TRIES_PER_DEPTH = 6
# An agenda is compared with this many of the latest like it. A long patrol has thousands.
_MOST_COMPARED = 12
# An agenda keeps only its most promising moves.
_MOST_MOVES = 24
# Past roughly this much memory, the search drops the alternatives behind its present dive.
_MOST_BYTES = 60_000_000


class _Move(NamedTuple):
    """An item to attend to, and the untried ways to do so. `bound` is on the cost.

    `rank` counts `dead_ends` of the agenda's `branch`, which may since have met more.
    """

    rank: float
    tie: int
    bound: float
    depth: int
    item: Item
    ways: Iterator[Agenda]
    branch: tuple[object, ...]
    dead_ends: int = 0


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
        self._diameter = world.diameter
        self._queues: list[list[_Move]] = []
        self._seen: dict[tuple[Any, ...], list[tuple[float, Array]]] = {}
        self._dead_ends: Counter[tuple[object, ...]] = Counter()
        self._ties, self._depth, self._deepest, self._stored = count(), 0, -1, 0
        self.ceiling, self.blocker = np.inf, task.term
        self._complete: list[Agenda] = []
        root = Agenda(task, horizon(world.scenario.formula))
        if self._moves.settle(root):
            self._admit(root)

    @property
    def exhausted(self) -> bool:
        return not (self._complete or any(self._queues))

    def cost(self, agenda: Agenda) -> float:
        spent = agenda.length + _ITEM_COST * self._diameter * (agenda.depth + len(agenda.pending))
        if self._hurries:
            return self._speed * agenda.zone.earliest(agenda.now) + 0.01 * spent
        return spent

    def search(self, moves: int) -> Iterator[Agenda]:
        """Complete agendas as they are found. The last dive may take it past this many moves."""
        while True:
            self._complete.sort(key=self.cost, reverse=True)
            while self._complete:
                yield self._complete.pop()
            if self._depth >= len(self._queues):
                self._depth = 0
                if moves <= 0 or self.exhausted:
                    return
            queue, tries = self._queues[self._depth], 0
            self._depth += 1
            while queue and tries < _TRIES_PER_DEPTH:
                move = self._pop(queue)
                if move.bound < self.ceiling:
                    moves, tries = moves - 1, tries + 1
                    if self._advance(move):
                        heappush(queue, move._replace(rank=move.rank + _ITEM_COST * self._diameter))
                        break

    def _pop(self, queue: list[_Move]) -> _Move:
        """The best move, once each rank is up to date with its branch's dead ends."""
        move = heappop(queue)
        while more := self._dead_ends[move.branch] - move.dead_ends:
            rank = move.rank + more * _DEAD_END_COST * self._diameter
            move = heappushpop(queue, move._replace(rank=rank, dead_ends=move.dead_ends + more))
        return move

    def _advance(self, move: _Move) -> bool:
        """Admit the next way to make a move. Options of a choice come together, to be compared."""
        admitted = False
        for child in move.ways:
            child.depth = move.depth + 1
            admitted |= self._admit(child)
            if admitted and not isinstance(move.item, Choice):
                break
        if not admitted and move.branch and self.ceiling == np.inf:
            self._dead_ends[move.branch] += 1
        if not admitted and move.depth > self._deepest:
            self._deepest, self.blocker = move.depth, move.item.part.term
        return admitted

    def _admit(self, agenda: Agenda) -> bool:
        """Queue an agenda's moves, unless it is too late for something or another outdoes it.

        A patrol's return ranks last while something else is more urgent: it is often the nearest
        thing to do, and gets the task no further.
        """
        if not agenda.pending:
            if promising := self.cost(agenda) < self.ceiling:
                self._complete.append(agenda)
            return promising
        places, dues = zip(*map(self._outlook.due, agenda.pending), strict=True)
        distances = {place: self._outlook.distance(agenda.node, place) for place in places}
        if agenda.depth > 2 * MAX_VISITS or not self._is_in_time(agenda, places, dues, distances):
            return False
        zone, cost = agenda.zone, self.cost(agenda)
        tours = self._outlook.tours([place for place in distances if place.is_target])
        least = min((distances[place] + tour for place, tour in tours.items()), default=0.0)
        now, latest = zone.earliest(agenda.now), [zone.lead(due, ZERO) for due in dues]
        if now + least / self._speed > max(latest) + ROUND_OFF or cost + least >= self.ceiling:
            return False
        urgent = min(
            (due for due, at in zip(latest, places, strict=True) if at.is_target), default=0
        )
        if self._is_outdone(agenda, cost):
            return False
        ranked = []
        for item in self._moves.available(agenda, agenda.pending):
            place, due = self._outlook.due(item)
            rank = bound = cost + (distances[place] + tours[place] if place in tours else least)
            if isinstance(item, Hold | Visit):
                idle = (agenda.zone.earliest(item.start) - now) * self._speed - distances[place]
                rank += _IDLE_COST * max(idle, 0.0) * place.is_target
            elif isinstance(item, Patrol) and item.is_repeat:
                rank += self._diameter * (agenda.zone.lead(due, ZERO) > urgent + ROUND_OFF)
            rank += _EAGER_COST * self._diameter * agenda.eager_responses
            ranked.append((rank, next(self._ties), bound, item))
        self._enqueue(agenda, ranked)
        return True

    def _enqueue(self, agenda: Agenda, ranked: list[tuple[float, int, float, Item]]) -> None:
        while len(self._queues) <= agenda.depth:
            self._queues.append([])
        for rank, tie, bound, item in nsmallest(_MOST_MOVES, ranked):
            ways = self._moves.attend(agenda, item)
            move = _Move(rank, tie, bound, agenda.depth, item, ways, agenda.branch)
            heappush(self._queues[agenda.depth], move)
        self._stored += agenda.zone.bounds.nbytes + 1000 * (5 + min(len(ranked), _MOST_MOVES))
        if self._stored > _MOST_BYTES:
            self._stored = 0
            self._seen.clear()
            for queue in self._queues[: agenda.depth]:
                queue.clear()

    def _is_in_time(
        self,
        agenda: Agenda,
        places: Sequence[Place],
        dues: Sequence[Time],
        distances: dict[Place, float],
    ) -> bool:
        """Narrow the zone so that the robot leaves here, and each place it holds, in time."""
        leaving = [
            due.plus(-distances[at] / self._speed) for at, due in zip(places, dues, strict=True)
        ]
        if not agenda.zone.order_all(agenda.now, leaving):
            if agenda.depth > self._deepest:
                tightest = np.argmin([agenda.zone.lead(time, agenda.now) for time in leaving])
                self._deepest, self.blocker = agenda.depth - 1, agenda.pending[tightest].part.term
            return False
        for hold in agenda.active:
            held = self._outlook.due(hold)[0]
            if hold.part.operator is None:
                gaps = zip((self._outlook.gap(at, held) for at in places), dues, strict=True)
                # The roadmap has too few points round a keep-out to say how far away it is.
                slowness = held.is_target / self._speed
                leaving = [due.plus(-gap * slowness) for gap, due in gaps if gap > 0]
                if leaving and not agenda.zone.order_all(hold.end, leaving):
                    return False
        return True

    def _is_outdone(self, agenda: Agenda, cost: float) -> bool:
        rivals = self._seen.setdefault(agenda.signature(), [])
        bounds = agenda.zone.bounds
        for spent, wide in rivals[-_MOST_COMPARED:]:
            if spent <= cost + 1e-9 and (wide >= bounds - ROUND_OFF).all():
                return True
        rivals.append((cost, bounds))
        return False
