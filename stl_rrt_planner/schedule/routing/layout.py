"""A round laid out on the roadmap: the spots to stop at, and the ways between them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product
from math import inf

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array, Indices, Mask
from ...navigation.open_times import ALWAYS_OPEN, OpenTimes
from ...navigation.roadmap import Roadmap
from ...solvers.dbm import Time
from ...stl.formula import Region, horizon
from ...stl.intervals import intersection
from ..best_first.moves import TravelTimeScale
from ..partial import Call, Hold, PartialSchedule
from .crew import Crew
from .model import RoutingModel
from .ranges import Ranges
from .stops import Option, Round, RoundStop
from .trips import Returns

# The round's places share this many spots, since the ways between all pairs are measured.
_MOST_SPOTS = 200
# A place gets only its middle unless there are enough spots to surround that as well.
_FEWEST_PER_PLACE, _MOST_PER_PLACE = 5, 9
# On a roadmap of more points than this, each spot's ways are dear. A place then gets only its
# middle at first, if it is smaller than this share of the usual way to the next.
_MANY_POINTS, _SMALL = 1000, 0.2
# The share that is added to travel times for the sake of what the model leaves out.
_SPARE = 0.03


class Layout:
    """A round on a roadmap. It gives the routing model, and turns a tour of that back into calls.

    The model knows the rules that stand for at least half of the horizon, and the doors: the rules
    that a stop ends, as a key does in `!door U key`. Its ways lead through doors as if all were
    open, and it puts a key before each stop that its door cuts off. It knows the round's patrol,
    the loads, the battery, and when a place is shut. It leaves out all other terms.
    """

    def __init__(
        self,
        round_: Round,
        roadmap: Roadmap,
        open_times: OpenTimes,
        minimises_time: bool,
        level: int,
    ) -> None:
        self._open_times = open_times
        self.budget, self._minimises_time = roadmap.problem.budget, minimises_time
        self._round, self._roadmap, self._problem = round_, roadmap, roadmap.problem
        fixed = [rule for rule in round_.rules if not (rule.start.clock or rule.end.clock)]
        half = round_.root.horizon / 2
        self._standing = [rule for rule in fixed if rule.end.offset - rule.start.offset >= half]
        self._timed = [(rule, roadmap.where(rule.requirement).nodes) for rule in fixed]
        self._ground = roadmap.ground(rule.requirement for rule in self._standing)
        self._pairs: list[tuple[RoundStop, RoundStop]] = []
        self._gates: list[tuple[RoundStop, int]] = []
        self._spots: list[tuple[int, Option, int]] = []
        self._stops = (*round_.stops, *round_.returns)
        self._choose_spots(level)
        self._numbers = {stop: number for number, stop in enumerate(self._stops, 1)}
        self._nodes = np.array([0, *(node for _, _, node in self._spots)])
        self._dwells = np.array([0.0, *(option.dwell for _, option, _ in self._spots), 0.0])
        self.is_possible = len({number for number, *_ in self._spots}) == len(self._stops)
        self._lengths = np.pad(self._ways(), (0, 1)) if self.is_possible else np.empty((0, 0))

    def model(self, pace: TravelTimeScale) -> RoutingModel:
        numbers, options, _ = zip(*self._spots, strict=True)
        stops = np.array([0, *numbers, len(self._numbers) + 1])
        seconds = self._dwells[:, None] + np.pad(self._travel_times(pace), (0, 1))
        pairs = [(self._numbers[first], self._numbers[second]) for first, second in self._pairs]
        lags = [np.inf] * len(pairs)
        for stop, number in self._numbers.items():
            if stop.after is not None:
                pairs.append((self._numbers[stop.after], number))
                lags.append(stop.most)
                direct = np.ix_(stops == pairs[-1][0], stops == number)
                seconds[direct] = np.maximum(seconds[direct], stop.least)
        gates, returns = [(self._numbers[key], spot) for key, spot in self._gates], None
        if (patrol := self._round.patrol) is not None:
            mask, nodes = stops > len(self._round.stops), np.append(self._nodes, -1)
            mask[-1] = False
            seconds[mask & mask[:, None] & (nodes == nodes[:, None])] = 0.0
            returns = Returns(mask, patrol.start.offset - patrol.gap, patrol.end.offset, patrol.gap)
        scenario, speed = self._problem.scenario, self._problem.mobility.top_speed * pace.speed
        return RoutingModel(
            stops,
            self._lengths,
            seconds,
            np.array([0.0, *(option.opens for option in options), 0.0]),
            np.array([0.0, *(option.closes for option in options), np.inf]),
            np.array(pairs, np.intp).reshape(-1, 2),
            np.array(lags),
            np.array(gates, np.intp).reshape(-1, 2),
            speed,
            self._minimises_time,
            returns,
            self._crew() if scenario.jobs or scenario.battery else None,
            self._ranges(speed),
        )

    def hinted(self, model: RoutingModel) -> Indices | None:
        """The stops that the scenario's itinerary names, in its order and at the best spots.

        None if it names none, or if its order breaks a rule.
        """
        waiting: dict[str, list[int]] = defaultdict(list)
        for number, stop in enumerate(self._round.stops, 1):
            waiting[stop.term].append(number)
        stops = [waiting[term].pop(0) for term in self._problem.scenario.itinerary if waiting[term]]
        firsts, seconds = (np.isin(each, stops) for each in model.pairs.T)
        places = model.places(model.spots[None, [0, *stops], 0])[0]
        is_in_order = np.diff(places[model.pairs[seconds]]).min(initial=1) > 0
        if not (stops and is_in_order and (firsts == seconds).all()):
            return None
        return model.quickest([0, *stops, len(model.spots) - 1])

    def _crew(self) -> Crew:
        """The one robot, with each pickup and its drop as a group."""
        loads = np.array([0.0, *(stop.load for stop in self._stops), 0.0])
        groups, allowed = np.arange(len(loads)) - (loads < 0), np.ones((1, len(loads)), bool)
        capacity = np.array([self._problem.scenario.capacity])
        return Crew(np.ones(1), capacity, allowed, groups, loads, self._dwells)

    def _ranges(self, speed: float) -> Ranges | None:
        roadmap, scenario = self._roadmap, self._problem.scenario
        if scenario.battery is None:
            return None
        reached, middles = np.isfinite(self._ground.distances_from(0)), {}
        for name in scenario.battery.chargers:
            nodes = roadmap.where(self._problem.requirement(Region(name))).nodes & reached
            for middle in np.flatnonzero(nodes)[_spread(roadmap.points[nodes], 1, 0.0)]:
                middles[name] = int(middle)
        ways = np.zeros((len(self._dwells), len(middles)))
        for column, node in enumerate(middles.values()):
            ways[:-1, column] = self._ground.distances_from(node)[self._nodes]
        ways = np.minimum(ways, self._lengths.max() + ways[0].max(initial=0.0))
        end = horizon(scenario.formula)
        return Ranges.of([scenario.battery], np.array([speed]), list(middles), ways, end)

    def corrected(self, model: RoutingModel, tour: Indices, pace: TravelTimeScale) -> RoutingModel:
        """A model that has learnt from a tour which it called punctual, but which was not.

        All legs get some time to spare. The tour's own get their exact times instead, if that is
        enough to make it late.
        """
        exact, reached = model.seconds.copy(), self._ground.distances_from(0)
        for spot, following in self.budget.watched(pairwise(tour[:-1].tolist())):
            ends = self._nodes[[spot, following]]
            if exact[spot, following] and np.isfinite(reached[ends]).all():
                needed = self._dwells[spot] + pace.seconds(self._ground.leg(*ends.tolist()))
                exact[spot, following] = max(exact[spot, following], needed)
        seconds = exact + _SPARE * np.maximum(exact - self._dwells[:, None], 0.0)
        if replace(model, seconds=exact).judge(tour[None])[1].item():
            seconds.put(model.edges(tour[None]), exact.take(model.edges(tour[None])))
        return replace(model, seconds=seconds)

    def length(self, tour: Indices) -> float:
        return float(self._lengths[tour[:-1], tour[1:]].sum())

    def itinerary(self, model: RoutingModel, tour: Indices) -> PartialSchedule:
        """The task, bound to a tour. Each call is due when the rest could only just be made."""
        tour = self._without_spare_returns(model, tour)
        call, latest, onward, patrol_is_over = None, np.inf, 0.0, True
        for spot, following in zip(tour[-2:0:-1].tolist(), tour[:1:-1].tolist(), strict=True):
            _, option, node = self._spots[spot - 1]
            way = self._lengths.item(spot, following)
            latest = min(latest - way / model.speed - option.dwell, option.closes)
            window, onward = (Time(0, option.opens), Time(0, latest)), onward + way
            call = Call(option.hold.part, *window, node, onward, call, patrol_is_over)
            patrol_is_over &= model.returns is None or not model.returns.mask[spot]
        assert call is not None
        leaves = (option.hold.part for stop in self._stops for option in stop.options)
        return self._round.root.following(call, frozenset(leaves))

    def _without_spare_returns(self, model: RoutingModel, tour: Indices) -> Indices:
        if model.returns is None:
            return tour
        is_return, stays = model.returns.mask[tour], model.seconds[tour[:-1], tour[1:]] == 0
        tour = tour[~np.append(False, is_return[1:] & is_return[:-1] & stays)]
        is_kept = ~model.returns.mask[tour]
        is_kept[model.returns.needed(tour, *(row for (row,) in model.times(tour[None])))] = True
        return tour[is_kept]

    def _choose_spots(self, level: int) -> None:
        roadmap, stops = self._roadmap, self._stops
        reachable = np.isfinite(roadmap.open_ground.distances_from(0))
        allowed = np.isfinite(self._ground.distances_from(0))
        doors = list(self._doors(allowed))
        places = [list(self._places(stop)) for stop in self.budget.watched(stops)]
        count = min(_MOST_SPOTS // sum(map(len, places)), _MOST_PER_PLACE)
        count = count if count >= _FEWEST_PER_PLACE else 1
        is_dear = not level and len(roadmap.points) > _MANY_POINTS and count > 1
        small = _SMALL * _spacing(roadmap.points, places) if is_dear else 0.0
        for number, (stop, own) in enumerate(zip(stops, places, strict=True), 1):
            nodes = np.flatnonzero(np.any([place for _, place in own], axis=0) & reachable)
            must_wait = not allowed[nodes].any()
            nodes = nodes if must_wait else nodes[allowed[nodes]]
            cutting = [door for door in doors if not door[1][nodes].all()]
            self._pairs += [
                (key, stop) for key, free in cutting if key is not stop and not free[nodes].any()
            ]
            for option, place in own:
                inside, keys = nodes[place[nodes]], []
                for key, free in cutting:
                    if free[inside].any():
                        inside = inside[free[inside]]
                    elif free[nodes].any():  # Another of the stop's places needs no key.
                        keys.append(key)
                spots = inside[_spread(roadmap.points[inside], count, small)].tolist()
                for part, node in product(self._while_open(option, place, must_wait), spots):
                    if stop not in keys:
                        self._spots.append((number, part, node))
                        self._gates += [(key, len(self._spots)) for key in keys]

    def _while_open(self, option: Option, nodes: Mask, is_cut_off: bool) -> list[Option]:
        """The parts of an option's window in which no rule or moving obstacle shuts its place."""
        times = self._open_times.of(self._roadmap.place(nodes, True))
        barring = [rule for rule, allowed in self._timed if not allowed[nodes].any()]
        if is_cut_off and self._standing and not set(barring) & set(self._standing):
            barring.append(min(self._standing, key=lambda rule: rule.end.offset))
        if times is ALWAYS_OPEN and not barring:
            return [option]
        for rule in barring:
            times = intersection(times, [(-inf, rule.start.offset), (rule.end.offset, inf)])
        parts = (
            Option(option.hold, max(option.opens, first), min(option.closes, last - option.dwell))
            for first, last in times
        )
        return [part for part in parts if part.opens < part.closes or part == option]

    def _places(self, stop: RoundStop) -> Iterator[tuple[Option, Mask]]:
        """The nodes of each place at which the stop can be made."""
        for option in stop.options:
            requirement = option.hold.requirement
            nodes = self._roadmap.where(requirement).nodes
            unions = [each for each in requirement.choices if all(one.is_target for one in each)]
            for one in unions[0] if unions else [requirement]:
                yield option, nodes & self._roadmap.where(one).nodes

    def _doors(self, allowed: Mask) -> Iterator[tuple[RoundStop, Mask]]:
        """The key of each door, and the nodes that can be reached without it."""
        keys = {
            stop.options[0].hold.start.clock: stop for stop in self._round.stops if not stop.after
        }
        doors = [rule for rule in self._round.rules if rule.end.clock and rule.end.clock in keys]
        if not doors:
            return
        outside = [self._roadmap.where(door.requirement).nodes for door in doors]
        # Often the doors are only places to be put off, such as deliveries, and bar no way.
        bar_ways = (np.all(outside, axis=0) & allowed & ~self._reached(doors)).any()
        for door, nodes in zip(self.budget.watched(doors), outside, strict=True):
            yield (
                keys[door.end.clock],
                (self._reached([door]) | ~allowed) & nodes if bar_ways else nodes,
            )

    def _reached(self, closed: Sequence[Hold]) -> Mask:
        ground = self._roadmap.ground(rule.requirement for rule in [*self._standing, *closed])
        return np.isfinite(ground.distances_from(0))

    def _ways(self) -> Array:
        """A spot that the standing rules cut off is reached when they have ended."""
        lengths = self._ground.distances_between(self._nodes)
        if np.isinf(lengths).any():
            direct = self._roadmap.open_ground.distances_between(self._nodes)
            lengths = np.where(np.isinf(lengths), direct, lengths)
        return lengths

    def _travel_times(self, pace: TravelTimeScale) -> Array:
        """As a leg's, but with a way's detour at the speed of the straight line and no corners."""
        mobility, points = self._problem.mobility, self._roadmap.points[self._nodes]
        steps = points - points[:, None]
        headings = steps / np.maximum(np.linalg.norm(steps, axis=2, keepdims=True), 1e-300)
        caps = [cap for rule in self._standing if (cap := rule.requirement.cap) is not None]
        speeds = mobility.speeds(points - steps / 2, headings, caps if pace.speed <= 1 else ())
        seconds, ramp = self._lengths[:-1, :-1] / speeds, mobility.ramp_time
        lost = np.where(seconds >= ramp, ramp, 2 * np.sqrt(seconds * ramp) - seconds)
        return seconds / pace.speed + pace.inertia * lost


def _spacing(points: Array, places: Sequence[Sequence[tuple[Option, Mask]]]) -> float:
    """The median straight way from a place to the nearest other."""
    firsts = np.unique([place.argmax() for own in places for _, place in own])
    apart = cdist(points[firsts], points[firsts])
    return float(np.median(np.sort(apart, axis=1)[:, :2].max(axis=1)))


def _spread(points: Array, count: int, small: float) -> list[int]:
    """The point nearest the middle, then each time the one farthest from those taken."""
    if len(points) and np.ptp(points, axis=0).max() < small:
        count = 1
    if len(points) <= count:
        return list(range(len(points)))
    taken = [int(((points - points.mean(axis=0)) ** 2).sum(axis=1).argmin())]
    gaps = np.full(len(points), np.inf)
    while len(taken) < count:
        gaps = np.minimum(gaps, ((points - points[taken[-1]]) ** 2).sum(axis=1))
        taken.append(int(gaps.argmax()))
    return taken
