"""Cyclic best-first search over branches, order and places: it answers early, then improves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush, nsmallest
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...navigation.roadmap import Place, Roadmap
from ...scenario.limits import MAX_VISITS
from ...solvers.dbm import ROUND_OFF, ZERO, Time
from ..partial import Call, Choice, Item, PartialSchedule, Patrol
from ..routing.model import TIE_BREAK
from .heuristic import Heuristic
from .moves import Moves, TravelTimeScale

# The cost of an item, in diameters. It breaks ties in favour of the schedule with fewer visits.
_ITEM_COST = 1e-4
# A dive tries this many moves at one depth before it goes on to the next.
_TRIES_PER_DEPTH = 6
# A partial schedule is compared with this many of the latest like it. A long patrol has thousands.
_MOST_COMPARED = 12
# A partial schedule keeps only its most promising moves.
_MOST_MOVES = 24
# Past roughly this much memory, the search drops the alternatives behind its present dive.
_MOST_BYTES = 60_000_000


def cost_of(partial: PartialSchedule, diameter: float, speed: float | None) -> float:
    """Its length; or with a `speed`, the metres that the time taken could have covered."""
    spent = partial.length + _ITEM_COST * diameter * (partial.depth + len(partial.pending))
    if partial.reserved:
        spent += sum(item.onward for item in partial.pending if isinstance(item, Call))
    return spent if speed is None else speed * partial.dbm.earliest(partial.now) + TIE_BREAK * spent


class _Move(NamedTuple):
    """An item to attend to, and the untried ways to do so. `bound` is on the cost."""

    rank: float
    tie: int
    bound: float
    depth: int
    item: Item
    ways: Iterator[PartialSchedule]


class BestFirstSearch:
    """A resumable search for complete schedules, on one roadmap at one pace.

    Each depth has a queue of moves, and a dive takes the most promising one from each.

    Moves that cannot beat `ceiling` are dropped. `blocker` is what stopped the deepest dive.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        heuristic: Heuristic,
        root: PartialSchedule,
        pace: TravelTimeScale,
        minimises_time: bool,
    ) -> None:
        problem = roadmap.problem
        self._moves, self._heuristic = Moves(roadmap, heuristic, pace), heuristic
        self._speed, self._minimises_time = problem.mobility.top_speed * pace.speed, minimises_time
        self._diameter = problem.diameter
        self._queues: list[list[_Move]] = []
        self._seen: dict[tuple[Any, ...], list[tuple[float, Array]]] = {}
        self._ties, self._depth, self._deepest, self._stored = count(), 0, (-1, 0.0), 0
        self.ceiling, self.blocker = np.inf, ""
        self._complete: list[PartialSchedule] = []
        root = root.fork()
        if self._moves.settle(root):
            self._admit(root)

    @property
    def exhausted(self) -> bool:
        return not (self._complete or any(self._queues))

    def cost(self, partial: PartialSchedule) -> float:
        return cost_of(partial, self._diameter, self._speed if self._minimises_time else None)

    def search(self, moves: int) -> Iterator[PartialSchedule]:
        """Complete schedules as they are found. The last dive may take it past this many moves."""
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
                move = heappop(queue)
                if move.bound < self.ceiling:
                    moves, tries = moves - 1, tries + 1
                    if self._advance(move):
                        heappush(queue, move._replace(rank=move.rank + _ITEM_COST * self._diameter))
                        break

    def _advance(self, move: _Move) -> bool:
        """Admit the next way to make a move. Options of a choice come together, to be compared."""
        admitted = False
        for child in move.ways:
            child.depth = move.depth + 1
            admitted |= self._admit(child)
            if admitted and not isinstance(move.item, Choice):
                break
        if not admitted:
            self._blame(move.item, move.depth + 1, np.inf)
        return admitted

    def _blame(self, item: Item, depth: int, lateness: float) -> None:
        """Keep the term of the deepest dead end, and of those the one that was nearest in time."""
        if (depth, -lateness) > self._deepest:
            self._deepest, self.blocker = (depth, -lateness), item.part.term

    def _admit(self, partial: PartialSchedule) -> bool:
        """Queue a partial schedule's moves, unless it misses a deadline or is dominated.

        A patrol's return ranks last while something else is more urgent: it is often the nearest
        thing to do, and gets the task no further.
        """
        if not partial.pending:
            if promising := self.cost(partial) < self.ceiling:
                self._complete.append(partial)
            return promising
        if len(partial.pending) == 1 and isinstance(call := partial.pending[0], Call):
            cost = self.cost(partial)  # There is nothing to choose between.
            if promising := not self._is_dominated(partial, cost):
                self._enqueue(partial, [(cost, next(self._ties), cost, call)])
            return promising
        places, dues = zip(*map(self._heuristic.due, partial.pending), strict=True)
        distances = {place: self._heuristic.distance(partial.node, place) for place in places}
        if partial.depth > 2 * MAX_VISITS or not self._is_in_time(partial, places, dues, distances):
            return False
        dbm, cost = partial.dbm, self.cost(partial)
        tours = self._heuristic.tours([place for place in distances if place.is_target])
        least = min((distances[place] + tour for place, tour in tours.items()), default=0.0)
        now, latest = dbm.earliest(partial.now), [dbm.lead(due, ZERO) for due in dues]
        if (lateness := now + least / self._speed - max(latest)) > ROUND_OFF:
            self._blame(partial.pending[int(np.argmax(latest))], partial.depth, lateness)
            return False
        if cost + least >= self.ceiling:
            return False
        urgent = min(
            (due for due, at in zip(latest, places, strict=True) if at.is_target), default=0
        )
        if self._is_dominated(partial, cost):
            return False
        ranked = []
        for item in self._moves.available(partial, partial.pending):
            place, due = self._heuristic.due(item)
            rank = bound = cost + (distances[place] + tours[place] if place in tours else least)
            if isinstance(item, Patrol) and item.is_repeat:
                rank += self._diameter * (partial.dbm.lead(due, ZERO) > urgent + ROUND_OFF)
            ranked.append((rank, next(self._ties), bound, item))
        self._enqueue(partial, ranked)
        return True

    def _enqueue(
        self, partial: PartialSchedule, ranked: list[tuple[float, int, float, Item]]
    ) -> None:
        while len(self._queues) <= partial.depth:
            self._queues.append([])
        for rank, tie, bound, item in nsmallest(_MOST_MOVES, ranked):
            ways = self._moves.attend(partial, item)
            move = _Move(rank, tie, bound, partial.depth, item, ways)
            heappush(self._queues[partial.depth], move)
        self._stored += partial.dbm.bounds.nbytes + 1000 * (5 + min(len(ranked), _MOST_MOVES))
        if self._stored > _MOST_BYTES:
            self._stored = 0
            self._seen.clear()
            for queue in self._queues[: partial.depth]:
                queue.clear()

    def _is_in_time(
        self,
        partial: PartialSchedule,
        places: Sequence[Place],
        dues: Sequence[Time],
        distances: dict[Place, float],
    ) -> bool:
        """Narrow the times so that the robot leaves here, and each place it holds, in time."""
        leaving = [
            due.plus(-distances[at] / self._speed) for at, due in zip(places, dues, strict=True)
        ]
        if not partial.dbm.order_all(partial.now, leaving):
            if partial.depth >= self._deepest[0]:
                leads = [partial.dbm.lead(time, partial.now) for time in leaving]
                self._blame(partial.pending[int(np.argmin(leads))], partial.depth, -min(leads))
            return False
        for place, distance in distances.items():
            open_times = self._moves.open_times(place)
            closes = open_times[-1][1] if open_times else 0.0
            if closes == np.inf:
                continue
            if not partial.dbm.order(partial.now, ZERO.plus(closes - distance / self._speed)):
                return False
        for hold in partial.active:
            held = self._heuristic.due(hold)[0]
            if hold.part.operator is None:
                gaps = zip((self._heuristic.gap(at, held) for at in places), dues, strict=True)
                # The roadmap has too few points round a keep-out to say how far away it is.
                slowness = held.is_target / self._speed
                leaving = [due.plus(-gap * slowness) for gap, due in gaps if gap > 0]
                if leaving and not partial.dbm.order_all(hold.end, leaving):
                    return False
        return True

    def _is_dominated(self, partial: PartialSchedule, cost: float) -> bool:
        alternatives = self._seen.setdefault(partial.signature(), [])
        bounds = partial.dbm.bounds
        for spent, wide in alternatives[-_MOST_COMPARED:]:
            if spent <= cost + 1e-9 and (wide >= bounds - ROUND_OFF).all():
                return True
        alternatives.append((cost, bounds))
        return False
