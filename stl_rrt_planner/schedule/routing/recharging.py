"""Adds the stays to recharge to a complete schedule, whatever its task.

The schedule keeps its order. A labelling search, as for a shortest path with resources, chooses the
legs on which to call at a charger. Each label has the schedule's difference bound matrix, so every
window and period of the task is checked exactly.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count, pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from ...constraints.requirement import Requirement
from ...navigation.roadmap import Roadmap, ShortestPathCache
from ...scenario.operations import Battery
from ...solvers.dbm import ZERO, DifferenceBoundMatrix, Time
from ..best_first.moves import TravelTimeScale
from ..partial import Hold, PartialSchedule, Stop, TemporalConstraint
from ..parts import Part
from .history import Event, closed_history, end_of, time_bounds


class _Policy(NamedTuple):
    """How much a stay charges.

    Attributes:
        stretch: The next trip gets the charge to last up to this many times as long as it must.
        fill: The stay also adds this share of the room that is then left in the battery.
        comfort: There has to be time for a stay this many times as long.
    """

    stretch: float
    fill: float = 0.0
    comfort: float = 1.0


@dataclass(frozen=True)
class _Parameters:
    """The search's tuning values.

    Attributes:
        most_labels: How many ways to arrive at one berth are followed up.
        stay_cost: The cost of a stay, in diameters, so that a charger on the way is not used idly.
        searched: The policies that are tried in turn. The first leaves time to cruise and to give
            way. The second is for a robot that has to spend its time away from the chargers.
        top_ups: The first of these for which there is time replaces the one that was searched.
    """

    most_labels: int = 3
    stay_cost: float = 1e-3
    searched: tuple[_Policy, ...] = (_Policy(1.2), _Policy(1e9))
    top_ups: tuple[_Policy, ...] = (
        _Policy(2.0, 1.0, 1.5),
        _Policy(1.6, 0.5, 1.5),
        _Policy(1.3, 0.15, 1.5),
    )


_TUNING = _Parameters()


class _Gap(NamedTuple):
    """A leg, from the time `before` to the time `after`. The last has no `target` node."""

    before: Time
    after: Time
    source: int
    target: int | None
    ground: ShortestPathCache
    requirements: Collection[Requirement]


class _Berth(NamedTuple):
    """A `node` of a `charger` at which to break the leg `gap`.

    The way there and the way on are counted as metres along the schedule's route: the robot
    `arrives` at one such reading, and `leaves` from another.
    """

    gap: int
    charger: Part
    node: int
    arrives: float
    leaves: float


class _Label(NamedTuple):
    """The robot arrives at `berth` at `time`, after `metres`, with `charge` above the reserve.

    It has stayed for `stay` seconds at the berth of the label `before`, and has since been away for
    at most `trip` seconds. The start and the end have no berth.
    """

    berth: _Berth | None
    time: Time
    metres: float
    charge: float
    bounds: DifferenceBoundMatrix
    before: _Label | None = None
    stay: float = 0.0
    trip: float = inf

    def path(self) -> list[_Label]:
        """The labels from the first after the start to this one."""
        labels, label = [], self
        while label.before is not None:
            labels.append(label)
            label = label.before
        return labels[::-1]


class Recharging:
    """The search for one schedule's stays to recharge.

    Args:
        roadmap: The roadmap that the schedule was made on.
        complete: The schedule.
        battery: The battery, with any allowance for what the roadmap does not know.
        chargers: A leaf for each charger.
        pace: The scale of travel times to and from the chargers.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        complete: PartialSchedule,
        battery: Battery,
        chargers: Sequence[Part],
        pace: TravelTimeScale,
    ) -> None:
        self._roadmap, self._complete, self._battery, self._pace = roadmap, complete, battery, pace
        self._chargers, self._budget = chargers, roadmap.problem.budget
        self._events, self._lasting, self._clocks = closed_history(complete, roadmap)
        self._stops = [event for event in self._events if isinstance(event, Stop)]
        self._along = np.cumsum([0.0, *(stop.leg.length for stop in self._stops), 0.0]).tolist()
        self._gaps = list(self._laid_out())
        self._full, self._fresh = 1 - battery.reserve, count(self._clocks)

    def schedule(self, tops_up: bool) -> tuple[PartialSchedule, float] | None:
        """The schedule with the stays that add the fewest metres, and its earliest finish.

        If it `tops_up`, the stays fill the battery as far as there is time to spare. None if no
        stays are found with which the battery lasts.
        """
        charge = self._battery.level - self._battery.reserve
        bounds = time_bounds(self._events, self._clocks, self._complete.horizon)
        if bounds is None or charge < 0:
            return None
        start = _Label(None, ZERO, 0.0, charge, bounds)
        lasts = self._extended(start, None, _TUNING.searched[0]) is not None
        berths = [] if lasts else self._berths(bounds)
        ends = (self._search(start, berths, policy) for policy in _TUNING.searched)
        if (end := next(filter(None, ends), None)) is None:
            return None
        chosen = [label.berth for label in end.path()]
        for policy in _TUNING.top_ups if tops_up else ():
            label: _Label | None = start
            for berth in chosen:
                label = label and self._extended(label, berth, policy)
            if label is not None:
                end = label
                break
        return self._written(end.path()), end.bounds.earliest(self._stops[-1].time)

    def _laid_out(self) -> Iterator[_Gap]:
        roadmap, before, source = self._roadmap, ZERO, 0
        for time, leg, _ in self._stops:
            target = end_of(leg, roadmap) if leg.length else source
            yield _Gap(
                before, time, source, target, roadmap.ground(leg.requirements), leg.requirements
            )
            before, source = time, target
        needs, end = [hold.requirement for hold in self._lasting], ZERO.plus(self._complete.horizon)
        yield _Gap(before, end, source, None, roadmap.ground(needs), needs)

    def _berths(self, bounds: DifferenceBoundMatrix) -> list[_Berth]:
        """For each leg, the best node of each charger that there may be time to call at."""
        speed = self._roadmap.problem.mobility.top_speed * max(self._pace.speed, 1.0)
        options: dict[ShortestPathCache, list[tuple[int, Part, int]]] = defaultdict(list)
        for index, gap in enumerate(self._gaps):
            for charger in self._chargers:
                if (node := self._best_node(gap, charger)) is not None:
                    options[gap.ground].append((index, charger, node))
        berths = []
        for ground, own in options.items():
            # The table also has the straight ways that the graph lacks.
            ends = [(self._gaps[at].source, node, self._gaps[at].target) for at, _, node in own]
            nodes = sorted({node for each in ends for node in each if node is not None})
            table, rows = ground.distances_between(nodes), dict(zip(nodes, count()))
            for (index, charger, node), (source, _, target) in zip(own, ends, strict=True):
                to = table.item(rows[source], rows[node])
                onward = 0.0 if target is None else table.item(rows[node], rows[target])
                gap, (first, last) = self._gaps[index], self._along[index : index + 2]
                if (to + onward) / speed < bounds.lead(gap.after, gap.before):
                    berths.append(_Berth(index, charger, node, first + to, last - onward))
        return sorted(berths, key=lambda berth: berth.gap)

    def _best_node(self, gap: _Gap, charger: Part) -> int | None:
        needs = [*charger.requirements(), *gap.requirements]
        nodes = np.flatnonzero(np.all([self._roadmap.where(each).nodes for each in needs], axis=0))
        if not len(nodes):
            return None
        ends = [gap.source] if gap.target is None else [gap.source, gap.target]
        ways = np.sum([gap.ground.distances_from(end)[nodes] for end in ends], axis=0)
        return int(nodes[ways.argmin()]) if ways.min() < inf else None

    def _search(self, start: _Label, berths: Sequence[_Berth], policy: _Policy) -> _Label | None:
        """A* by length. A trip's times are checked only when it is taken from the queue."""
        ties, stay_cost = count(), _TUNING.stay_cost * self._roadmap.problem.diameter
        queue: list[tuple[float, int, int, _Label, _Berth | None]] = []
        reached: dict[_Berth, list[_Label]] = defaultdict(list)

        def expand(label: _Label, stays: int) -> None:
            most = self._full if label.berth else label.charge
            for berth in *berths, None:
                metres = self._metres(label.berth, berth)
                if metres < inf and metres * self._battery.per_metre <= most:
                    rest = self._along[-1] - berth.leaves + stay_cost if berth else 0.0
                    cost = label.metres + metres + rest + stays * stay_cost
                    heappush(queue, (cost, -next(ties), stays + 1, label, berth))

        expand(start, 0)
        while queue:
            _, _, stays, before, berth = heappop(queue)
            if berth and len(reached[berth]) >= _TUNING.most_labels:
                continue
            if (label := self._extended(before, berth, policy)) is None:
                continue
            if berth is None:
                return label
            if not any(_dominates(other, label) for other in reached[berth]):
                reached[berth].append(label)
                expand(label, stays)
        return None

    def _metres(self, origin: _Berth | None, goal: _Berth | None) -> float:
        """The length of a trip. It is infinite if the goal does not lie ahead."""
        if origin and goal and origin.gap >= goal.gap:
            if origin.gap > goal.gap or origin.charger is goal.charger:
                return inf
            return self._gaps[goal.gap].ground.distances_from(origin.node).item(goal.node)
        return (goal.arrives if goal else self._along[-1]) - (origin.leaves if origin else 0.0)

    def _seconds(self, gap: _Gap, source: int, target: int | None) -> float:
        return 0.0 if target is None else self._pace.seconds(gap.ground.leg(source, target))

    def _extended(self, label: _Label, goal: _Berth | None, policy: _Policy) -> _Label | None:
        """The label after a stay at its berth and a trip to the goal, if both are possible."""
        self._budget.check(0.15)
        battery, origin = self._battery, label.berth
        if (timed := self._timed(label, goal)) is None:
            return None
        bounds, leaves, arrives = timed
        metres, least = self._metres(origin, goal), -bounds.lead(leaves, arrives)
        driving, most = battery.per_metre * metres, self._full if origin else label.charge
        if driving + battery.per_second * least > most:
            return None
        trip, used = inf, driving
        if battery.per_second:
            wished = min(least * policy.stretch, bounds.lead(arrives, leaves))
            trip = max(min(wished, (most - driving) / battery.per_second), least)
            used += battery.per_second * trip
            bounds.order(arrives, leaves.plus(trip))
        charge, stay = label.charge, 0.0
        if origin is not None:
            gap, rate = self._gaps[origin.gap], battery.charge_rate - battery.per_second
            # Half of a wait that the robot has anyway is used. The rest stays as slack.
            onward = self._seconds(gap, origin.node, gap.target)
            idle = bounds.earliest(gap.after) - onward - bounds.earliest(label.time)
            charge = min(max(used, charge + rate * max(idle, 0.0) / 2), self._full)
            charge += policy.fill * (self._full - charge)
            stay = max(charge - label.charge, 0.0) / rate
            if not bounds.order(label.time.plus(stay * policy.comfort), leaves):
                return None
        ahead = self._gaps[goal.gap if goal else -1 :]
        kept = [0, *(gap.before.clock for gap in ahead), arrives.clock]
        bounds = bounds.only(list(dict.fromkeys(kept)))
        return _Label(
            goal, arrives, label.metres + metres, charge - used, bounds, label, stay, trip
        )

    def _timed(
        self, label: _Label, goal: _Berth | None
    ) -> tuple[DifferenceBoundMatrix, Time, Time] | None:
        """The bounds with a trip's travel times, and when that trip leaves and arrives."""
        origin, bounds, links = label.berth, label.bounds.copy(), []
        leaves, arrives = ZERO, ZERO.plus(self._complete.horizon)
        if origin is not None:
            gap, leaves = self._gaps[origin.gap], Time(next(self._fresh))
            bounds.add(leaves.clock, label.time, inf)
            links.append((leaves.plus(self._seconds(gap, origin.node, gap.target)), gap.after))
        if goal is not None:
            gap, arrives = self._gaps[goal.gap], Time(next(self._fresh))
            since, source = gap.before, gap.source
            if origin is not None and origin.gap == goal.gap:
                since, source = leaves, origin.node
            bounds.add(arrives.clock, since.plus(self._seconds(gap, source, goal.node)), inf)
            links.append((arrives.plus(self._seconds(gap, goal.node, gap.target)), gap.after))
        return (bounds, leaves, arrives) if all(bounds.order(*link) for link in links) else None

    def _written(self, labels: Sequence[_Label]) -> PartialSchedule:
        """The schedule with a stop to arrive at each berth, and one to leave it."""
        clocks, left = count(self._clocks), ZERO
        detours: dict[int, list[Event]] = defaultdict(list)
        nodes: dict[int, int] = {}
        for label, following in pairwise(labels):
            assert label.berth and label.berth.charger.requirement
            index, charger, node, *_ = label.berth
            gap, need = self._gaps[index], label.berth.charger.requirement
            arrives, leaves = Time(next(clocks)), Time(next(clocks))
            leg = gap.ground.leg(nodes.get(index, gap.source), node)
            detours[index] += [
                Stop(arrives, leg, self._pace.seconds(leg)),
                TemporalConstraint(arrives, arrives, False),  # The hold is begun at this stop.
                Stop(leaves, gap.ground.leg(node, node), 0.0),
                TemporalConstraint(arrives.plus(following.stay), leaves, True),
                Hold(charger, arrives, leaves, need),
                *_trip_limit(left, arrives, label.trip),
            ]
            nodes[index], left = node, leaves
        events = list(self._with_detours(detours, nodes))
        events += _trip_limit(left, labels[-1].time, labels[-1].trip)
        return self._complete.with_history(events, self._lasting, next(clocks))

    def _with_detours(
        self, detours: Mapping[int, Sequence[Event]], nodes: Mapping[int, int]
    ) -> Iterator[Event]:
        """The events, with each leg's detour before it. The leg then starts from its node."""
        indices = count()
        for event in self._events:
            if isinstance(event, Stop) and (index := next(indices)) in detours:
                gap = self._gaps[index]
                assert gap.target is not None
                leg = gap.ground.leg(nodes[index], gap.target)
                yield from detours[index]
                yield Stop(event.time, leg, self._pace.seconds(leg))
            else:
                yield event
        yield from detours.get(len(self._stops), ())


def _trip_limit(leaves: Time, arrives: Time, seconds: float) -> list[TemporalConstraint]:
    return [TemporalConstraint(arrives, leaves.plus(seconds), True)] if seconds < inf else []


def _dominates(first: _Label, second: _Label) -> bool:
    """Whether a label that is no longer is also as well charged, and as early."""
    is_as_early = first.bounds.earliest(first.time) <= second.bounds.earliest(second.time)
    return is_as_early and first.charge >= second.charge
