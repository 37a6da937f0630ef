"""Rough routes for a team, found by a penalty method in which the robots answer each other in turn.

Each answer is the robot's cheapest walk on a lattice in space and time, while the others keep their
routes. It pays for what it breaks, and the price of breaking a relation rises from round to round.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from math import ceil, floor, inf
from random import Random

import numpy as np

from ..arrays import Array
from ..dynamics.polyline import side_lengths
from ..schedule.partial import TemporalConstraint
from ..solvers.dbm import ROUND_OFF, Time
from ..stl.formula import Or
from .lattice import TeamLattice
from .ordering import joint_signal
from .team import TeamTerm
from .viterbi import Price, Stay, cheapest_walk, first_phases
from .witness import TimedCondition, Witness, WitnessFinder


@dataclass(frozen=True)
class _Parameters:
    """The tuning values. Weights are metres of path, for each step and unit of violation."""

    # Of a relation, by round. At first two robots meet half way, and in the end neither gives in.
    weights: tuple[float, ...] = (0.1, 0.5, 3.0, 15.0, 60.0)
    # Of what concerns only the robot that answers, and of all faults when drafts are ranked.
    own_weight: float = 200.0
    ranking_weight: float = 20.0
    # The share of a stride that each step before a robot's last visit costs, so that it goes early.
    impatience: float = 1e-3
    # What a metre counts for under the objective `time`.
    length_weight: float = 0.1


_TUNING = _Parameters()


@dataclass(frozen=True, eq=False)
class Draft:
    """A team's rough plan: a witness for each term, its clocks' readings, and the routes.

    A route is a position for each of the lattice's times. It may break the holds.
    """

    witnesses: tuple[Witness, ...]
    readings: dict[int, float]
    routes: dict[str, Array]

    @property
    def holds(self) -> list[TimedCondition]:
        return [hold for witness in self.witnesses for hold in witness.holds]

    @property
    def links(self) -> list[TemporalConstraint]:
        return [link for witness in self.witnesses for link in witness.links]

    def read(self, time: Time) -> float:
        return self.readings[time.clock] + time.offset


class Negotiation:
    """The search for drafts on one lattice, in which the robots answer each other in turn."""

    def __init__(self, lattice: TeamLattice) -> None:
        self._lattice, self._team = lattice, lattice.team
        self._is_timed = lattice.team.scenario.settings.objective == "time"
        impatience = 1 / _TUNING.length_weight if self._is_timed else _TUNING.impatience
        self._waiting = lattice.stride * impatience

    def first(self) -> Draft:
        """A draft that starts from the lattice's guess. Who has least to do gives way first."""
        lattice, team, readings = self._lattice, self._team, {0: 0.0}
        finder = WitnessFinder(
            joint_signal(team, lattice.guess), lattice.margin - lattice.leeway, readings
        )
        routes = {
            name: world.system.positions(lattice.guess[name].states_at(world.system, lattice.times))
            for name, world in team.worlds.items()
        }
        draft = Draft(tuple(map(finder.witness, team.terms)), readings, routes)
        order = sorted(routes, key=lambda name: _length(routes[name]))
        return self._settled(draft, order, _TUNING.weights)

    def varied(self, draft: Draft, rng: Random) -> Draft:
        """The draft after a random change: other witnesses, or another robot first."""
        lattice, team, witnesses = self._lattice, self._team, list(draft.witnesses)
        states = {name: route @ team.axes(name) for name, route in draft.routes.items()}
        signal, readings = team.signal(lattice.times, states), dict(draft.readings)
        finder = WitnessFinder(signal, lattice.margin - lattice.leeway, readings, rng)
        faulty = {hold.term for hold in draft.holds if self._violation(draft, hold)}
        odds = [
            0.2
            + (not team.is_plain(term.formula))
            + bool(witness.links)
            + 3 * (term.text in faulty)
            for term, witness in zip(team.terms, witnesses, strict=True)
        ]
        picked = rng.choices(range(len(odds)), odds, k=rng.randint(1, 2))
        owners = [self._robots(witnesses[index]) for index in picked]
        for index, other in zip(picked, owners[::-1], strict=True):
            text, formula = team.terms[index]
            if isinstance(formula, Or) and owners[0] != owners[-1]:  # Two terms trade robots.
                traded = (each for each in formula.operands if set(team.robots_in(each)) == other)
                formula = next(traded, formula)
            witnesses[index] = finder.witness(TeamTerm(text, formula))
        owners += [self._robots(witnesses[index]) for index in picked]
        order = sorted(set().union(*owners) or draft.routes)
        rng.shuffle(order)
        draft = Draft(tuple(witnesses), readings, draft.routes)
        if rng.random() < 0.5:  # The first takes no notice of the others.
            draft = self._answered(draft, order[0], 0.0)
            order = order[1:]
        return self._settled(draft, order, _TUNING.weights[rng.randrange(3) :])

    def cost(self, draft: Draft) -> float:
        """In metres: the objective, and the price of all that is broken."""
        lattice, cost = self._lattice, sum(map(_length, draft.routes.values()))
        if self._is_timed:
            ends = (draft.read(hold.end) for hold in draft.holds if hold.start.clock)
            cost = _TUNING.length_weight * cost + max(ends, default=0.0) * lattice.speed
        broken = sum(self._violation(draft, hold) for hold in draft.holds)
        broken += sum(
            lattice.contact(draft.routes, *pair) for pair in combinations(draft.routes, 2)
        )
        broken += sum(lattice.collision(*each) for each in draft.routes.items())
        return cost + _TUNING.ranking_weight * broken

    def worst_term(self, draft: Draft) -> str:
        """The term that the draft breaks most, or an empty string."""
        sizes = ((self._violation(draft, hold), hold.term) for hold in draft.holds)
        return max((each for each in sizes if each[0]), default=(0.0, ""))[1]

    def _settled(self, draft: Draft, order: list[str], weights: Iterable[float]) -> Draft:
        """The robots in `order` answer, and then in each round those that clash with another."""
        due, everyone = set(order), list(dict.fromkeys([*order, *draft.routes]))
        for weight in weights:
            for robot in everyone:
                if robot in due or self._clashes(draft, robot):
                    draft = self._answered(draft, robot, weight)
            due.clear()
        return draft

    def _clashes(self, draft: Draft, robot: str) -> bool:
        """Whether the robot touches another, or shares a broken term with another."""
        shared = (each for each in draft.witnesses if self._robots(each) > {robot})
        return any(self._violation(draft, hold) for each in shared for hold in each.holds) or any(
            self._lattice.contact(draft.routes, robot, other)
            for other in draft.routes.keys() - {robot}
        )

    def _robots(self, witness: Witness) -> set[str]:
        return {robot for hold in witness.holds for robot in self._team.robots_in(hold.condition)}

    def _violation(self, draft: Draft, hold: TimedCondition) -> float:
        steps = self._lattice.steps(draft.read(hold.start), draft.read(hold.end))
        return float(self._lattice.misses(hold.condition, draft.routes, steps).sum())

    def _answered(self, draft: Draft, robot: str, weight: float) -> Draft:
        """With the robot's cheapest route, and the best times for its visits.

        They stay in order, but one that breaks the robot's own part swaps places while that helps.
        """
        holds = [hold for hold in draft.holds if robot in self._team.robots_in(hold.condition)]
        clocks = {time.clock for hold in holds for time in (hold.start, hold.end)} - {0}
        order = sorted(clocks, key=lambda clock: (draft.readings[clock], clock))
        usual = 2 * _length(draft.routes[robot]) + self._team.scenario.diameter
        usual += self._waiting * len(self._lattice.times)
        # Stays that overlap cannot be made in a row, and keep their times.
        tries = (order, usual), (order, 10 * usual), (order, inf), (order[:0], inf)
        best = next(filter(None, (self._walked(draft, robot, weight, *each) for each in tries)))
        own = [hold for hold in holds if self._team.robots_in(hold.condition) == (robot,)]
        for _ in order:
            faulty = {hold.end.clock for hold in own if self._violation(best[1], hold)}
            for at in (at for at, pair in enumerate(pairwise(order)) if faulty.intersection(pair)):
                swapped = [*order[:at], order[at + 1], order[at], *order[at + 2 :]]
                if better := self._walked(
                    draft, robot, weight, swapped, best[0] - self._lattice.stride
                ):
                    best, order = better, swapped
                    break
            else:
                break
        return best[1]

    def _walked(
        self, draft: Draft, robot: str, weight: float, order: list[int], most: float
    ) -> tuple[float, Draft] | None:
        """The cheapest walk under `most` with visits for these clocks: its cost, and the draft."""
        lattice, chain = self._lattice, _Chain(draft, order, self._lattice)
        everywhere = weight * lattice.crowding(robot, draft.routes)
        everywhere += _TUNING.own_weight * lattice.traffic(robot)
        always, phases = range(len(lattice.times)), range(chain.phases)
        waiting = np.full((1, 1), self._waiting, np.float32)
        prices = [Price(everywhere, always, phases), Price(waiting, always, phases[:-1])]
        for hold in draft.holds:
            robots = self._team.robots_in(hold.condition)
            if robot in robots or {hold.start.clock, hold.end.clock} & chain.clocks.keys():
                steps, during = chain.extent(hold)
                costs = lattice.violation(hold.condition, draft.routes, steps, robot)
                costs = costs * (_TUNING.own_weight if robots == (robot,) else weight)
                if during == phases:
                    everywhere[steps.start : steps.stop] += costs
                else:
                    prices.append(Price(costs, steps, during))
        start, moves = list(draft.routes).index(robot), lattice.moves[robot]
        walk = cheapest_walk(moves, start, chain.visits, prices, len(always), most, lattice.budget)
        if walk is None:
            return None
        routes = draft.routes | {robot: lattice.points[walk.nodes]}
        return walk.cost, Draft(
            draft.witnesses, draft.readings | chain.readings(walk.begins), routes
        )


class _Chain:
    """Some clocks as visits in a row, whose times a walk may choose.

    A link that their order does not imply gives half of its room to the window at each of its ends.
    A clock is left as it is if no step lies in its window.
    """

    def __init__(self, draft: Draft, order: list[int], lattice: TeamLattice) -> None:
        self._draft, self._lattice = draft, lattice
        times = [time for hold in draft.holds for time in (hold.start, hold.end)]
        begins = {each: min(at.offset for at in times if at.clock == each) for each in order}
        ends = {each: max(at.offset for at in times if at.clock == each) for each in order}
        lows = {clock: -begins[clock] for clock in order}
        highs = {clock: lattice.times[-1] - ends[clock] for clock in order}
        for first, second, _ in draft.links:
            one, other, room = first.clock, second.clock, draft.read(second) - draft.read(first)
            if one in lows and other in lows:
                is_before = order.index(one) < order.index(other)
                if is_before and first.offset - ends[one] <= second.offset - begins[other]:
                    continue
                room /= 2
            if one in highs:
                highs[one] = min(highs[one], draft.readings[one] + room)
            if other in lows:
                lows[other] = max(lows[other], draft.readings[other] - room)
        self.visits: list[Stay] = []
        # By clock: the number of its visit, and the offset from the clock at which that begins.
        self.clocks: dict[int, tuple[int, float]] = {}
        for clock, begin in begins.items():
            steps = ceil((ends[clock] - begin) / lattice.tick)
            earliest = ceil((lows[clock] + begin) / lattice.tick - ROUND_OFF)
            latest = floor((highs[clock] + begin) / lattice.tick + ROUND_OFF)
            if earliest <= (latest := min(latest, len(lattice.times) - 1 - steps)):
                self.clocks[clock] = len(self.visits), begin
                self.visits.append(Stay(earliest, latest, steps))
        *self._begins, self.phases = first_phases(self.visits)

    def extent(self, hold: TimedCondition) -> tuple[range, range]:
        """The steps and the phases in which a hold binds."""
        (start, _, first), (_, end, last) = self._place(hold.start, 0), self._place(hold.end, -1)
        return self._lattice.steps(start, end), range(first, last + 1)

    def readings(self, steps: list[int]) -> dict[int, float]:
        """The clocks' readings if the visits begin at these steps; none if that breaks a link."""
        tick, draft = self._lattice.tick, self._draft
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
        (number, begin), tick = self.clocks[time.clock], self._lattice.tick
        visit, into = self.visits[number], round((time.offset - begin) / tick)
        return (visit.first + into) * tick, (visit.last + into) * tick, self._begins[number] + into


def _length(route: Array) -> float:
    return float(side_lengths(route).sum())
