"""A fleet's work as a vehicle routing problem, and the search for who does what."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indices
from ..budget import Budget
from ..constraints.tightened import TightenedProblem
from ..dynamics.mobility import TravelTimeModel
from ..navigation.roadmap import Roadmap
from ..scenario.problem import Scenario
from ..schedule.routing.annealing import Annealing
from ..schedule.routing.crew import Crew
from ..schedule.routing.model import RoutingModel
from ..schedule.routing.ranges import Ranges
from ..stl.formula import Always, Formula, Region, is_temporal, terms
from ..vehicle.relaxation import as_disc
from .visits import VisitEstimate, term_visits

# What is handed out: a shared term, or the name of a job.
Item = Formula | str


@dataclass(frozen=True)
class _Parameters:
    """The tuning values of the estimates.

    Attributes:
        short_cut: A way to or from a region is shorter than that to its middle, by this share of
            the middle's depth.
        vehicle_pace: A vehicle averages this share of its top speed, as it also has to turn.
        slower: Each share that a robot fails to plan lowers its speed by this factor.
        no_way: A place with no way to it is taken to be this many diameters away.
        nearest: A robot joins the roadmap at the nearest node that it can see, of this many.
    """

    short_cut: float = 0.5
    vehicle_pace: float = 0.75
    slower: float = 0.93
    no_way: float = 100.0
    nearest: int = 12


_TUNING = _Parameters()


class RobotRoute(NamedTuple):
    """A robot's part of a tour: its `items`, and the term of each of its stays, in order."""

    items: tuple[Item, ...]
    itinerary: tuple[str, ...]


class FleetRouting:
    """The routing search over all the robots. It proposes, and the robots' planners decide.

    Args:
        alone: Each robot by itself, with its own task.
        items: The visits of each item that has any.
        end: The time until which the plan lasts.
    """

    def __init__(
        self,
        alone: Mapping[str, Scenario],
        items: Mapping[Item, Sequence[VisitEstimate]],
        end: float,
        seed: int,
        budget: Budget,
    ) -> None:
        self._names, self._budget = list(alone), budget
        own = [
            (robot, visits)
            for robot, each in enumerate(alone.values())
            for visits in map(term_visits, terms(each.formula))
            if visits
        ]
        groups = [*items.values(), *(visits for _, visits in own)]
        firsts = (len(alone) + np.cumsum([0, *map(len, groups)])).tolist()
        # The first stop of each item, and the visit of each stop after the robots' starts.
        self._stops = dict(zip(items, firsts, strict=False))
        self._visits = [visit for group in groups for visit in group]
        self._model = _model(list(alone.values()), groups, end, budget)
        self._annealing: Annealing | None = None
        self._rng = np.random.default_rng(seed)
        for (robot, _), first in zip(own, firsts[len(items) :], strict=False):
            self._crew.allowed[:, self._crew.groups == first] = False
            self._crew.allowed[robot, self._crew.groups == first] = True

    @property
    def is_settled(self) -> bool:
        return self._search.is_settled

    @property
    def score(self) -> tuple[float, float]:
        """The best tour's lateness and cost."""
        return self._search.best[:2]

    def routes(self) -> dict[str, RobotRoute]:
        """Each robot's part of the best tour."""
        tour, count = self._search.best.spots, len(self._names)
        items, stops = {stop: item for item, stop in self._stops.items()}, self._model.stops[tour]
        routes = {}
        for robot, *own in np.split(stops[:-1], np.flatnonzero(stops < count)[1:]):
            itinerary = tuple(self._visits[stop - count].term for stop in own)
            taken = tuple(items[stop] for stop in own if stop in items)
            routes[self._names[robot]] = RobotRoute(taken, itinerary)
        return routes

    def metres(self, name: str, item: Item) -> float:
        """The way from a robot's start to an item's first visit; 0 if it has none."""
        if item not in self._stops:
            return 0.0
        spots = self._model.spots[self._stops[item]]
        return float(self._model.lengths[self._names.index(name), spots].min())

    def improve(self, work: float, until_punctual: bool = False, until_cost: float = 0.0) -> None:
        """Search until about this much work is done, the cost settles, or the tour will do."""
        search, enough = self._search, self._budget.work + work
        while self._budget.work < enough and not search.is_settled:
            if not search.best.late and (until_punctual or search.best.cost < until_cost):
                break
            search.run(until_punctual, enough - self._budget.work)

    def forbid(self, name: str, share: Collection[Item]) -> None:
        """Do not give the robot all of these items again, unless there is no other way."""
        crew, robot = self._crew, self._names.index(name)
        if not share or not all(item in self._stops for item in share):
            return
        stops = np.array([self._stops[item] for item in share])
        if len(stops) > 1:
            self._change(replace(crew, clashes=(*crew.clashes, (robot, stops))))
        elif crew.allowed[:, stops].sum() > 1:
            allowed = crew.allowed.copy()
            allowed[robot, crew.groups == stops] = False
            self._change(replace(crew, allowed=allowed))

    def forgive(self) -> None:
        """Drop what was forbidden of several items together."""
        self._change(replace(self._crew, clashes=()))

    def slow_down(self, name: str) -> None:
        """Learn that the robot needs more time than was estimated."""
        slowness = self._crew.slowness.copy()
        slowness[self._names.index(name)] /= _TUNING.slower
        self._change(replace(self._crew, slowness=slowness))

    @property
    def _crew(self) -> Crew:
        assert self._model.crew is not None
        return self._model.crew

    @property
    def _search(self) -> Annealing:
        """The annealing. After a change it goes on from what is still allowed of its best tour."""
        old, model = self._annealing, self._model
        if old is not None and old.model is model:
            return old
        start = None
        if old is not None:
            tour = old.best.spots
            robots = self._crew.routes(tour[None]).robots[0]
            start = tour[self._crew.allowed[robots, model.stops[tour]]]
        self._annealing = Annealing(model, self._rng, self._budget, start)
        self._annealing.descend()
        return self._annealing

    def _change(self, crew: Crew) -> None:
        self._model = replace(self._model, crew=crew)


def _model(
    robots: Sequence[Scenario],
    groups: Sequence[Sequence[VisitEstimate]],
    end: float,
    budget: Budget,
) -> RoutingModel:
    """A model in which any robot may take any group of visits."""
    count, visits = len(robots), [visit for group in groups for visit in group]
    discs = [as_disc(each) if each.vehicle else each for each in robots]
    chargers = list(
        dict.fromkeys(n for each in robots if each.battery for n in each.battery.chargers)
    )
    regions = list(dict.fromkeys([*chargers, *(name for each in visits for name in each.regions)]))
    rows = {name: row for row, name in enumerate(regions, count)}
    table = np.pad(_distances(discs, regions, end, budget), (0, 1))
    table[:, :count] = 0.0
    places = [*range(count), *(rows[name] for each in visits for name in each.regions), -1]
    lengths = table[np.ix_(places, places)]

    sizes = [1] * count + [len(each.regions) for each in visits] + [1]
    stops = np.arange(len(sizes)).repeat(sizes)
    idle = VisitEstimate("", (), latest=np.inf)
    every = [*[idle] * count, *visits, idle]
    opens, closes, dwells, loads = np.array([(*each[2:5], each.load) for each in every]).T
    sizes = [1] * count + list(map(len, groups)) + [1]
    leads = (np.cumsum(sizes) - sizes).repeat(sizes)
    later = [stop for stop, each in enumerate(every) if each.after is not None]

    mobilities = [TravelTimeModel(each.system, each.hull) for each in budget.watched(discs)]
    speeds = np.array([each.usual_speed for each in mobilities])
    speeds[[each.vehicle is not None for each in robots]] *= _TUNING.vehicle_pace
    speed, ramp = float(np.median(speeds)), np.median([each.ramp_time for each in mobilities])
    capacities, allowed = [each.capacity for each in robots], np.ones((count, len(every)), bool)
    batteries, ways = [each.battery for each in robots], table[places, count:][:, : len(chargers)]
    return RoutingModel(
        stops,
        lengths,
        dwells[stops, None] + lengths / speed + ramp * (lengths > 0),
        opens[stops],
        closes[stops],
        np.array([(leads[at] + every[at].after, at) for at in later], np.intp).reshape(-1, 2),
        np.array([every[at].lag for at in later]),
        np.empty((0, 2), np.intp),
        speed,
        robots[0].settings.objective == "time",
        crew=Crew(speed / speeds, np.array(capacities), allowed, leads, loads, dwells[stops]),
        ranges=Ranges.of(batteries, speeds, chargers, ways, end) if any(batteries) else None,
    )


def _distances(
    robots: Sequence[Scenario], regions: Sequence[str], end: float, budget: Budget
) -> Array:
    """The metres between the starts and then the regions, on the smallest robot's roadmap.

    The ways keep the rules that stand for every robot, unless those leave none.
    """
    smallest = min(robots, key=lambda each: each.robot_radius)
    problem = TightenedProblem(replace(smallest, moving_obstacles=()), 0.0, budget)
    common = set(terms(smallest.formula)).intersection(*(terms(each.formula) for each in robots))
    rules = [
        problem.requirement(problem.normal_form(term.operand))
        for term in terms(smallest.formula)
        if term in common and _is_standing(term, end)
        if isinstance(term, Always)
    ]
    needs = [problem.requirement(Region(name)) for name in regions]
    roadmap, middles, depths = Roadmap(problem, [*needs, *rules], 0), [], [0.0] * len(robots)
    reached = np.isfinite(roadmap.open_ground.distances_from(0))
    for name, need in zip(regions, needs, strict=True):
        region = smallest.regions[name]
        gaps = np.linalg.norm(roadmap.points - np.mean(region.bounds, axis=0), axis=1)
        middles.append(int(np.lexsort((gaps, ~reached, ~roadmap.where(need).nodes))[0]))
        depth = region.depth(roadmap.points[middles[-1:]]).item() - (smallest.margin or 0.0)
        depths.append(_TUNING.short_cut * max(depth, 0.0))
    starts = np.array([each.system.positions(each.start) for each in robots])
    nodes = [*_entries(roadmap, starts), *middles]
    points = np.vstack([starts, roadmap.points[middles]])
    table = roadmap.ground(rules).distances_between(nodes)
    if rules and np.isinf(table).any():
        table = np.where(np.isinf(table), roadmap.open_ground.distances_between(nodes), table)
    stubs = np.linalg.norm(points - roadmap.points[nodes], axis=1)
    table = table + stubs + stubs[:, None]
    rows, columns = np.indices((len(starts), len(regions))).reshape(2, -1)
    ends = points[rows], points[columns + len(starts)]
    seen = problem.free.clears(*ends)
    for rule in rules:
        seen &= rule.holds(*(each @ problem.embedding for each in ends), by_position=True)
    table[rows[seen], columns[seen] + len(starts)] = np.linalg.norm(ends[0] - ends[1], axis=1)[seen]
    return (table - np.add.outer(depths, depths)).clip(0.0, _TUNING.no_way * problem.diameter)


def _is_standing(term: Formula, end: float) -> bool:
    """Whether a term is a plain rule for at least half of the plan."""
    if not isinstance(term, Always) or is_temporal(term.operand):
        return False
    return term.window.end - term.window.start >= end / 2 and not term_visits(term)


def _entries(roadmap: Roadmap, starts: Array) -> Indices:
    """The node at which each start joins the roadmap."""
    tree = cKDTree(roadmap.points)
    near = tree.query(starts, range(1, min(_TUNING.nearest, tree.n) + 1))[1]
    seen = roadmap.problem.free.clears(
        starts.repeat(near.shape[1], axis=0), tree.data[near.ravel()]
    )
    return near[np.arange(len(near)), seen.reshape(near.shape).argmax(axis=1)]
