"""The ways to attend to one item of a partial schedule."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...arrays import Array
from ...navigation.open_times import ALWAYS_OPEN
from ...navigation.roadmap import Leg, Place, Roadmap, ShortestPathCache
from ...solvers.dbm import ROUND_OFF, ZERO
from ...stl.formula import Or
from ...stl.intervals import Intervals
from ..partial import Call, Choice, Hold, Item, PartialSchedule, Patrol, Visit
from ..parts import allows_rest
from .heuristic import Heuristic

# A stop is placed with an eye to this many of the places that may follow it.
_PLACES_AHEAD = 2
# Weights on the way to a stop against the way on from it, for where the route runs through a place.
# Under one, a hold is released as late on the route as it can be; over one, it is begun as early.
_LATE, _EARLY = 0.9, 1.02


@dataclass(frozen=True)
class TravelTimeScale:
    """A *pace*: the shares of top speed, and of the time lost to inertia, that estimates assume.

    A pace over one relies on later stages: to find a shorter way than the roadmap's, to keep caps,
    and to get into a place that seems to be shut.
    """

    speed: float
    inertia: float

    def seconds(self, leg: Leg) -> float:
        cruising = leg.seconds if self.speed > 1 else leg.capped
        return cruising / self.speed + self.inertia * leg.lost


STEADY = TravelTimeScale(speed=1.0, inertia=1.0)
DARING = TravelTimeScale(speed=1.12, inertia=0.3)
CAREFUL = TravelTimeScale(speed=0.7, inertia=1.6)


class Moves:
    """The successors of a partial schedule on one roadmap, at one pace."""

    def __init__(self, roadmap: Roadmap, heuristic: Heuristic, pace: TravelTimeScale) -> None:
        self._roadmap, self._heuristic, self._pace = roadmap, heuristic, pace
        self._problem = roadmap.problem

    def attend(self, partial: PartialSchedule, item: Item) -> Iterator[PartialSchedule]:
        """The successors that make the item's choice, or go where it sends the robot."""
        self._problem.budget.check()
        if isinstance(item, Hold):
            yield from self._approaches(partial, item)
            return
        if isinstance(item, Call):
            yield from self._calls(partial, item)
            return
        rest = partial.fork()
        rest.pending.remove(item)
        if isinstance(item, Choice):
            yield from filter(self.settle, rest.choices(item))
            return
        known = set(map(id, rest.pending))
        if isinstance(item, Visit):
            visits = iter([rest.opened(item)])
        else:
            lingers = allows_rest(self._problem, item.part.requirements())
            visits = filter(None, (rest.visit(item, lingers, last) for last in (True, False)))
        for visit in visits:
            fresh = [each for each in visit.pending if id(each) not in known]
            fresh = [each for each in fresh if not _continues(each, item)]
            for first in self.available(visit, fresh):
                yield from self.attend(visit, first)

    def available(self, partial: PartialSchedule, items: Sequence[Item]) -> list[Item]:
        """Those of the items that nothing on the partial schedule has to precede."""
        for item in items:
            binds = isinstance(item, Choice) and (item.start != item.end or item.part.binds_at_once)
            if binds and partial.has_come(item.start):
                return [item]  # Moving on first could only lose options.
        if partial.is_prompt:
            items = _set_off(items) or items
        dues = [self._heuristic.due(item)[1] for item in partial.pending]
        leads = partial.dbm.least_leads(dues, [item.start for item in items])
        return [
            item
            for item, lead in zip(items, leads, strict=True)
            if not (partial.is_serving(item) or (lead < -ROUND_OFF and type(item) in (Hold, Visit)))
        ]

    def settle(self, partial: PartialSchedule) -> bool:
        """Begin the holds that are due, and release those that are over."""
        if not self._begin_due(partial):
            return False
        over = [hold for hold in partial.active if partial.has_come(hold.end)]
        return all(map(partial.release, over))

    def open_times(self, place: Place) -> Intervals:
        return ALWAYS_OPEN if self._pace.speed > 1 else self._heuristic.open_times.of(place)

    def _begin_due(self, partial: PartialSchedule) -> bool:
        for hold in partial.pending[:]:
            if isinstance(hold, Hold) and partial.has_come(hold.start):
                here = self._roadmap.where(hold.requirement).nodes[partial.node]
                if partial.dbm.lead(hold.start, ZERO) <= ROUND_OFF:  # Now the whole state is known.
                    start = self._problem.scenario.start[None]
                    here = hold.requirement.holds(start, start)[0]
                if not (here and partial.begin(hold)):
                    return False
        return True

    def _ready_to_leave(self, partial: PartialSchedule) -> Iterator[PartialSchedule]:
        """Make the choices that are due at this stop, and begin their holds."""
        for item in partial.pending:
            if isinstance(item, Choice) and partial.has_come(item.start):
                partial.pending.remove(item)
                for option in partial.choices(item):
                    yield from self._ready_to_leave(option)
                return
        if self._begin_due(partial):
            yield partial

    def _calls(self, partial: PartialSchedule, call: Call) -> Iterator[PartialSchedule]:
        """Make a round's next stop, and stay on the spot for as long as it lasts."""
        if (called := partial.called(call)) is None:
            return
        ready, hold = called
        spot = self._roadmap.place(np.arange(len(self._roadmap.points)) == call.node, True)
        for there in self._approaches(ready, hold, spot):
            if call.then is not None:
                there.pending.append(call.then)
                if hold in there.active:
                    stayed = self._travel(there, self._ground(there.active), there.node)
                    if not (stayed and there.release(hold) and self.settle(there)):
                        continue
            yield there

    def _approaches(
        self, partial: PartialSchedule, hold: Hold, spot: Place | None = None
    ) -> Iterator[PartialSchedule]:
        """Go and begin a hold, after ending as many active ones as make the way quicker."""
        place = spot or self._place_for(partial, hold)
        ending, shortest = self._releasable(partial), np.inf
        if not ending and all(each.part.operator is not Or for each in partial.active):
            yield from self._arrivals(partial, hold, place)
            return
        for count in range(len(ending) + 1):
            kept = [each for each in partial.active if each not in ending[:count]]
            watches = [each for each in kept if each.part.operator is Or]
            capped = bool(count) and ending[count - 1].requirement.cap is not None
            in_the_way = self._in_the_way(partial, kept, watches, place)
            for paused in [[], in_the_way] if watches else [[]]:
                firm = [each for each in kept if each not in paused]
                if any(self._heuristic.are_apart(each, place) for each in firm):
                    continue
                field = self._ground(firm).distances_to(place)
                distance = field.item(partial.node)
                if distance < shortest * (1 - 1e-6) or (capped and 0 < distance < np.inf):
                    shortest = shortest if paused else distance
                    for freed in self._freed(partial, ending[:count], paused, field):
                        yield from self._arrivals(freed, hold, place)

    def _place_for(self, partial: PartialSchedule, hold: Hold) -> Place:
        """Where the hold is met, along with any others that start at the very same time."""
        place = self._roadmap.where(hold.requirement)
        for other in partial.pending:
            if other.start == hold.start and other is not hold and isinstance(other, Hold):
                nodes = place.nodes & self._roadmap.where(other.requirement).nodes
                place = self._roadmap.place(nodes, True)
        return place

    def _releasable(self, partial: PartialSchedule) -> list[Hold]:
        """The active holds that can end before any pending item is due, the earliest first."""
        if not partial.active:
            return []
        dues = [self._heuristic.due(item)[1] for item in partial.pending]
        dues += [item.start for item in partial.reserved if isinstance(item, Hold)]
        leads = partial.dbm.least_leads(dues, [hold.end for hold in partial.active])
        free = [hold for hold, lead in zip(partial.active, leads, strict=True) if lead > ROUND_OFF]
        return sorted(free, key=lambda hold: partial.dbm.earliest(hold.end))

    def _in_the_way(
        self, partial: PartialSchedule, kept: list[Hold], watches: list[Hold], place: Place
    ) -> list[Hold]:
        """The holds with other options that each lengthen the way to a place."""
        firm = [hold for hold in kept if hold not in watches]
        if not watches:
            return []
        direct = self._ground(firm).distances_to(place)[partial.node] * (1 + 1e-6)
        ways = (self._ground([*firm, hold]).distances_to(place)[partial.node] for hold in watches)
        return [hold for hold, way in zip(watches, ways, strict=True) if way > direct]

    def _freed(
        self, partial: PartialSchedule, ending: list[Hold], paused: list[Hold], field: Array
    ) -> Iterator[PartialSchedule]:
        """End or break off these holds, each as far along the way down `field` as it allows."""
        self._problem.budget.check()
        if not ending and not paused:
            yield partial
            return
        partial, ground = partial.fork(), self._ground(partial.active)
        node = int((_LATE * ground.distances_from(partial.node) + field).argmin())
        if not self._travel(partial, ground, node):
            return
        if ending:
            if partial.release(ending[0]):
                yield from self._freed(partial, ending[1:], paused, field)
            return
        hold = paused[0]
        partial.break_off(hold, partial.now)
        if partial.order(hold.start, partial.now, for_task=True):
            for detour in partial.detours(hold.part, partial.now, hold.end):
                for ready in self._ready_to_leave(detour):
                    yield from self._freed(ready, [], paused[1:], field)

    def _arrivals(
        self, partial: PartialSchedule, hold: Hold, place: Place
    ) -> Iterator[PartialSchedule]:
        if hold not in partial.pending:  # It fell due on the way, and has been begun.
            if self.settle(partial):
                yield partial
            return
        ground = self._ground(partial.active)
        windows = self.open_times(self._roadmap.where(hold.requirement))
        for window, node in product(windows, self._spots(partial, hold, place, ground)):
            there = partial.fork()
            is_there = there.confine(hold, *window) and self._travel(there, ground, node)
            if is_there and there.begin(hold) and self.settle(there):
                yield there

    def _spots(
        self, partial: PartialSchedule, hold: Hold, place: Place, ground: ShortestPathCache
    ) -> list[int]:
        """The best nodes of the place for going on, then its nearest and that of each option."""
        if np.count_nonzero(place.nodes) == 1:
            # What the start can reach is connected, which saves a search from each stop of a round.
            ends = [partial.node, int(place.nodes.argmax())]
            sources = (ground.distances_from(source)[ends].sum() for source in (0, partial.node))
            return ends[1:] if any(map(np.isfinite, sources)) else []
        costs = ground.distances_into(partial.node, place)
        nearest = int(costs.argmin())
        others = [item for item in partial.pending if item is not hold]
        ahead = dict.fromkeys(self._heuristic.due(item)[0] for item in others[:50])
        targets = [each for each in ahead if each.is_target and each is not place]
        targets.sort(key=lambda each: self._heuristic.distance(nearest, each))
        onward = self._roadmap.open_ground
        if not place.is_target and hold.start != hold.end:
            onward = self._ground([hold])
        scores = [_EARLY * costs + onward.distances_to(each) for each in targets[:_PLACES_AHEAD]]
        scores.append(costs)
        for options in hold.requirement.choices[:1] if place.is_target else ():
            scores += [np.where(self._roadmap.where(one).nodes, costs, np.inf) for one in options]
        spots = (int(score.argmin()) for score in scores if score.min() < np.inf)
        return list(dict.fromkeys(spots))

    def _travel(self, partial: PartialSchedule, ground: ShortestPathCache, node: int) -> bool:
        leg = ground.leg(partial.node, node)
        return partial.travel(node, leg, self._pace.seconds(leg))

    def _ground(self, holds: Sequence[Hold]) -> ShortestPathCache:
        return self._roadmap.ground(hold.requirement for hold in holds)


def _continues(item: Item, before: Item) -> bool:
    return isinstance(item, Patrol) and item.part is before.part


def _set_off(items: Sequence[Item]) -> list[Item]:
    """What a response asks next: to leave the place that set it off, and then to be given."""
    timed = [item for item in items if item.start.clock]
    leaving: list[Item] = [one for one in timed if type(one) is Hold and one.part.operator is Or]
    return leaving[:1] or [one for one in timed if type(one) is Patrol and one.end.clock]
