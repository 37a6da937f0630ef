"""Rough routes for a team, found by a penalty method in which the robots answer each other in turn.

Each answer is the robot's cheapest walk on a lattice in space and time, while the others keep their
routes. It pays for what it breaks, and the price of breaking a relation rises from round to round.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from math import ceil, floor
from random import Random

import numpy as np

from ..arrays import Array
from ..budget import Budget
from ..dynamics.motion import Trajectory
from ..schedule.partial import TemporalConstraint
from ..solvers.dbm import ROUND_OFF, Time
from .ordering import joint_signal
from .stage import Stage
from .viterbi import Price, Visit, cheapest_walk, first_phases
from .witness import Hold, Witness, WitnessFinder


@dataclass(frozen=True)
class NegotiationParameters:
    """Weights are in metres of path, for each step and each unit of `Stage.violation`."""

    # Of a relation, by round. At first two robots meet half way, and in the end neither gives in.
    weights: tuple[float, ...] = (0.1, 0.5, 3.0, 15.0, 60.0)
    # Of what concerns only the robot that answers, and of all faults when drafts are ranked.
    own_weight: float = 200.0
    ranking_weight: float = 20.0
    # The share of a stride that each step before a robot's last visit costs, so that it goes early.
    impatience: float = 1e-3
    # The share of its length by which a move costs more at the horizon than at the start.
    haste: float = 0.01
    # What a metre counts for under the objective `time`.
    length_weight: float = 0.1


_PARAMETERS = NegotiationParameters()


@dataclass(frozen=True, eq=False)
class Draft:
    """A witness for each of the team's terms, its clocks' readings, and each robot's route.

    A route is a position for each of the stage's times. It may break the holds.
    """

    witnesses: tuple[Witness, ...]
    readings: dict[int, float]
    routes: dict[str, Array]

    @property
    def holds(self) -> list[Hold]:
        return [hold for witness in self.witnesses for hold in witness.holds]

    @property
    def links(self) -> list[TemporalConstraint]:
        return [link for witness in self.witnesses for link in witness.links]

    def read(self, time: Time) -> float:
        return self.readings[time.clock] + time.offset


class Negotiation:
    """Makes drafts on one stage, and ranks them."""

    def __init__(self, stage: Stage, budget: Budget) -> None:
        self._stage, self._team, self._budget = stage, stage.team, budget
        self._is_timed = stage.team.scenario.settings.objective == "time"

    def first(self, guess: Mapping[str, Trajectory]) -> Draft:
        """A draft that starts from these motions. Who has least to do gives way first."""
        stage, team, readings = self._stage, self._team, {0: 0.0}
        finder = WitnessFinder(joint_signal(team, guess), stage.margin - stage.leeway, readings)
        routes = {
            name: world.system.positions(guess[name].states_at(world.system, stage.times))
            for name, world in team.worlds.items()
        }
        draft = Draft(tuple(map(finder.witness, team.terms)), readings, routes)
        order = sorted(routes, key=lambda name: _length(routes[name]))
        return self._settled(draft, order, _PARAMETERS.weights)

    def varied(self, draft: Draft, rng: Random) -> Draft:
        """The draft after a random change: other witnesses, or another robot first."""
        stage, team, witnesses = self._stage, self._team, list(draft.witnesses)
        readings = dict(draft.readings)
        states = {name: route @ team.axes(name) for name, route in draft.routes.items()}
        signal = team.signal(stage.times, states)
        finder = WitnessFinder(signal, stage.margin - stage.leeway, readings, rng)
        odds = [
            len(each.links[:1]) + 3 * any(self._violation(draft, hold) for hold in each.holds) + 0.2
            for each in witnesses
        ]
        concerned = []
        for index in rng.choices(range(len(odds)), odds, k=rng.randint(1, 2)):
            holds, witnesses[index] = witnesses[index].holds, finder.witness(team.terms[index])
            for hold in *holds, *witnesses[index].holds:
                concerned += team.robots_in(hold.condition)
        order = list(dict.fromkeys(concerned or draft.routes))
        rng.shuffle(order)
        draft = Draft(tuple(witnesses), readings, draft.routes)
        if rng.random() < 0.5:  # It takes no notice of the others.
            draft = self._answered(draft, order[0], 0.0)
            order.append(order.pop(0))
        return self._settled(draft, order, _PARAMETERS.weights[rng.randrange(3) :])

    def cost(self, draft: Draft) -> float:
        """In metres: the objective, and the price of all that is broken."""
        cost = sum(map(_length, draft.routes.values()))
        if self._is_timed:
            ends = (draft.read(hold.end) for hold in draft.holds if hold.start.clock)
            cost = _PARAMETERS.length_weight * cost + max(ends, default=0.0) * self._stage.speed
        return cost + _PARAMETERS.ranking_weight * sum(size for size, _ in self._faults(draft))

    def worst_term(self, draft: Draft) -> str:
        """The term that the draft breaks most, or an empty string."""
        sizes = ((self._violation(draft, hold), hold.term) for hold in draft.holds)
        return max((each for each in sizes if each[0]), default=(0.0, ""))[1]

    def _settled(self, draft: Draft, order: list[str], weights: Iterable[float]) -> Draft:
        """The robots in `order` answer, and then those that are at fault, until none is."""
        due, everyone = set(order), list(dict.fromkeys([*order, *draft.routes]))
        for weight in weights:
            for robot in everyone:
                if robot in due or any(robot in robots for _, robots in self._faults(draft, robot)):
                    draft = self._answered(draft, robot, weight)
            due.clear()
        return draft

    def _faults(self, draft: Draft, robot: str = "") -> list[tuple[float, tuple[str, ...]]]:
        """The size of each violation, with its robots. Given a robot, only its own."""
        faults = [
            (self._violation(draft, hold), robots)
            for hold in draft.holds
            if robot in (robots := self._team.robots_in(hold.condition)) or not robot
        ]
        faults += [
            (self._stage.contact(draft.routes, *pair), pair)
            for pair in combinations(draft.routes, 2)
            if robot in pair or not robot
        ]
        faults += [
            (self._stage.collision(name, route), (name,)) for name, route in draft.routes.items()
        ]
        return [fault for fault in faults if fault[0]]

    def _violation(self, draft: Draft, hold: Hold) -> float:
        steps = self._stage.steps(draft.read(hold.start), draft.read(hold.end))
        return float(self._stage.violation(hold.condition, draft.routes, steps).sum())

    def _answered(self, draft: Draft, robot: str, weight: float, retimes: bool = True) -> Draft:
        """With the robot's cheapest route, and the best times for its visits in their order."""
        stage, team = self._stage, self._team
        own = [hold for hold in draft.holds if robot in team.robots_in(hold.condition)]
        chain = _Chain(draft, own if retimes else [], stage)
        everywhere = weight * stage.crowding(robot, draft.routes)
        everywhere += _PARAMETERS.own_weight * stage.traffic(robot)
        waiting = stage.stride * (1.0 if self._is_timed else _PARAMETERS.impatience)
        always, phases = range(len(stage.times)), range(chain.phases)
        prices = [
            Price(everywhere, always, phases),
            Price(np.float32([[waiting]]), always, phases[:-1]),
        ]
        for hold in draft.holds:
            robots = team.robots_in(hold.condition)
            if robot in robots or {hold.start.clock, hold.end.clock} & chain.clocks.keys():
                steps, during = chain.extent(hold)
                costs = stage.violation(hold.condition, draft.routes, steps, robot)
                costs = costs * np.float32(_PARAMETERS.own_weight if robots == (robot,) else weight)
                if during == phases:
                    everywhere[steps.start : steps.stop] += costs
                else:
                    prices.append(Price(costs, steps, during))
        haste = np.linspace(1, 1 + _PARAMETERS.haste, len(always))
        haste *= _PARAMETERS.length_weight if self._is_timed else 1.0
        start = list(draft.routes).index(robot)
        walk = cheapest_walk(stage.moves[robot], start, chain.visits, prices, haste, self._budget)
        if walk is None:
            return self._answered(draft, robot, weight, retimes=False)
        routes = draft.routes | {robot: stage.points[walk[0]]}
        return replace(draft, readings=draft.readings | chain.readings(walk[1]), routes=routes)


class _Chain:
    """The clocks of some holds as visits in a row, whose times a walk may choose.

    A clock is left as it is if no step lies in its window.
    A link that the order does not imply gives half of its room to the window at each of its ends.
    """

    def __init__(self, draft: Draft, holds: list[Hold], stage: Stage) -> None:
        self._draft, self._stage, tick = draft, stage, stage.tick
        wanted = {time.clock for hold in holds for time in (hold.start, hold.end)} - {0}
        offsets: dict[int, list[float]] = {clock: [] for clock in sorted(wanted)}
        for hold in draft.holds:
            for clock, offset in hold.start, hold.end:
                offsets.get(clock, []).append(offset)
        stays = {clock: (min(each), max(each)) for clock, each in offsets.items()}
        order = sorted(stays, key=lambda clock: (draft.readings[clock] + stays[clock][0], clock))
        windows = {clock: [-stays[clock][0], stage.times[-1] - stays[clock][1]] for clock in order}
        self.visits: list[Visit] = []
        # By clock: the number of its visit, and the offset from the clock at which that begins.
        self.clocks: dict[int, tuple[int, float]] = {}
        for first, second, _ in draft.links:
            room = draft.read(second) - draft.read(first)
            both = first.clock in wanted and second.clock in wanted
            if (
                both
                and order.index(first.clock) < order.index(second.clock)
                and first.offset - stays[first.clock][1] <= second.offset - stays[second.clock][0]
            ):
                continue
            if first.clock in wanted:
                latest = draft.readings[first.clock] + room / (1 + both)
                windows[first.clock][1] = min(windows[first.clock][1], latest)
            if second.clock in wanted:
                earliest = draft.readings[second.clock] - room / (1 + both)
                windows[second.clock][0] = max(windows[second.clock][0], earliest)
        for clock in order:
            begin, end = stays[clock]
            low, high = ((time + begin) / tick for time in windows[clock])
            visit = Visit(
                ceil(low - ROUND_OFF), floor(high + ROUND_OFF), ceil((end - begin) / tick)
            )
            if visit.first <= visit.last:
                self.clocks[clock] = len(self.visits), begin
                self.visits.append(
                    visit._replace(last=min(visit.last, len(stage.times) - 1 - visit.steps))
                )
        *self._begins, self.phases = first_phases(self.visits)

    def extent(self, hold: Hold) -> tuple[range, range]:
        """The steps and the phases in which a hold binds."""
        (start, _, first), (_, end, last) = self._place(hold.start, 0), self._place(hold.end, -1)
        return self._stage.steps(start, end), range(first, last + 1)

    def readings(self, steps: list[int]) -> dict[int, float]:
        """The clocks' readings if the visits begin at these steps; none if that breaks a link."""
        tick, draft = self._stage.tick, self._draft
        found = {
            clock: steps[number] * tick - begin for clock, (number, begin) in self.clocks.items()
        }
        moved = replace(draft, readings=draft.readings | found)
        slips = (moved.read(first) - moved.read(second) for first, second, _ in draft.links)
        return found if max(slips, default=0.0) <= 1e3 * ROUND_OFF else {}

    def _place(self, time: Time, side: int) -> tuple[float, float, int]:
        """A time's earliest and latest seconds, and its phase: that at `side` if it is fixed."""
        if time.clock not in self.clocks:
            return self._draft.read(time), self._draft.read(time), range(self.phases)[side]
        (number, begin), tick = self.clocks[time.clock], self._stage.tick
        visit, into = self.visits[number], round((time.offset - begin) / tick)
        return (visit.first + into) * tick, (visit.last + into) * tick, self._begins[number] + into


def _length(route: Array) -> float:
    return float(np.linalg.norm(np.diff(route, axis=0), axis=1).sum())
