"""Proves that a term fails, from where each robot has to be and how fast it can move."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations
from math import inf

import numpy as np

from ..arrays import Array
from ..budget import Budget
from ..dynamics.polyline import side_lengths
from ..geometry.facets import directions, overshoot
from ..geometry.shapes import Ball, Polytope
from ..infeasibility.compulsory import compulsory
from ..infeasibility.motion import MotionBounds
from ..scenario.relations import distance_pair
from ..stl import intervals
from ..stl.formula import Constant, Formula, Inequality
from ..stl.intervals import Intervals
from ..stl.robustness import evaluate
from .team import Atom, Team

_DETAIL = {1: 1, 2: 8, 3: 3}
_SAMPLES = 400


def prove_out_of_range(team: Team, budget: Budget) -> str | None:
    """Why no plan exists, if the bounds on the robots' positions show it."""
    if team.scenario.disturbance is not None:  # It may push a robot past its top speed.
        return None
    bounds = _Whereabouts(team, budget)
    ranges = [
        (term.text, hold)
        for term in team.terms
        for hold in _sure(team, term.formula)
        if len(hold[0].maps) > 1
    ]
    for kept in [], ranges:
        for _, (atom, start, end) in budget.watched(kept * len(team.worlds)):
            bounds.keep_in_range(atom, start, end)
        for term in budget.watched(team.terms):
            is_new = bool(kept) or not team.is_plain(term.formula)
            if is_new and not intervals.contains(evaluate(term.formula, bounds.possible), 0.0):
                others = " and ".join(
                    dict.fromkeys(f"`{text}`" for text, _ in kept if text != term.text)
                )
                return (
                    f"`{term.text}` cannot be met{others and ' together with '}{others}, given "
                    "the robots' starts, sizes and top speeds, and where else they have to be. "
                    "Change the distances or the windows."
                )
    return None


def _sure(team: Team, formula: Formula) -> Iterator[tuple[Atom, float, float]]:
    """The still places and the ranges among a formula's `compulsory` literals, with their times."""
    for literal, start, end in compulsory(formula):
        atom = team.atom(literal)
        if atom.inside and atom.body is None and _is_spatial(literal):
            yield atom, start, end


def _is_spatial(literal: Formula) -> bool:
    return not isinstance(literal, Inequality) or bool(distance_pair(literal.coefficients[0][0]))


class _Whereabouts:
    """For each robot, time and direction, an upper bound on `direction @ position`."""

    def __init__(self, team: Team, budget: Budget) -> None:
        self._team, scenario = team, team.scenario
        self._margin, self._tolerance = scenario.margin or 0.0, scenario.tolerance
        size = scenario.workspace.dimension
        fan, self._overshoot = directions(size, _DETAIL[size]), overshoot(size, _DETAIL[size])
        self._fan, self._opposite = fan, (fan @ fan.T).argmin(axis=1)
        holds = [hold for term in team.terms for hold in _sure(team, term.formula)]
        ends = [time for _, *times in holds for time in times]
        self._times = np.union1d(np.linspace(0.0, team.horizon, _SAMPLES), ends)
        self._speeds, self._supports = {}, {}
        for name, world in team.worlds.items():
            idle = world.with_formula(Constant(True))
            speed = (
                max(world.vehicle.max_speed, world.vehicle.max_reverse_speed)
                if world.vehicle
                else MotionBounds(idle, budget.expired).top_speed(False)
            )
            reached = fan @ team.axes(name) @ world.start + speed * self._times[:, None]
            self._speeds[name] = speed
            self._supports[name] = np.minimum(reached, world.workspace.support(fan))
        for atom, start, end in holds:
            if len(atom.maps) == 1:
                self._keep(
                    next(iter(atom.maps)), atom.shape.support(fan) - self._margin, start, end
                )

    def keep_in_range(self, atom: Atom, start: float, end: float) -> None:
        """Take in that two robots are within a distance, if that is sure throughout some time."""
        radius = atom.shape.support(self._fan) - self._margin / atom.scale
        during = ((start <= self._times) & (self._times <= end))[:, None]
        for own, other in permutations(atom.maps):
            near = np.where(during, self._supports[other] + radius, inf)
            self._supports[own] = np.minimum(self._supports[own], near)

    def possible(self, literal: Formula) -> Intervals:
        """The times at which a literal may hold. A distance that is missing takes time to cover."""
        if not _is_spatial(literal):
            return [(-inf, inf)]
        atom, (robot, *others) = self._team.atom(literal), self._team.atom(literal).maps
        supports, speed = self._supports[robot], sum(self._speeds[name] for name in atom.maps)
        depth = self._margin / atom.scale - self._tolerance
        for other in others:
            supports = supports + self._supports[other][:, self._opposite]
            bodies = self._team.contact(robot, other).shape.support(self._fan)
            are_discs = not any(self._team.worlds[name].vehicle for name in atom.maps)
            if atom.inside and are_discs and (atom.shape.support(self._fan) - depth < bodies).all():
                return []
        if (body := atom.body) is not None:
            supports = supports - body.offsets_at(self._times) @ self._fan.T
            speed += (side_lengths(body.offsets) / np.diff(body.times)).max(initial=0.0)
        if atom.inside:
            most = (atom.shape.support(self._fan) + supports[:, self._opposite]).min(axis=1)
        elif isinstance(atom.shape, Ball | Polytope):
            core = atom.shape.largest_ball()
            farthest = (supports - self._fan @ core.center).max(axis=1).clip(0) * self._overshoot
            most = farthest - core.radius
        else:
            return [(-inf, inf)]
        is_false = most < depth
        seconds, times = (depth - most[is_false]) / speed, self._times[is_false]
        return intervals.gaps(intervals.merged(zip(times - seconds, times + seconds, strict=True)))

    def _keep(self, robot: str, support: Array, start: float, end: float) -> None:
        away = np.maximum(start - self._times, self._times - end).clip(0)
        reached = support + self._speeds[robot] * away[:, None]
        self._supports[robot] = np.minimum(self._supports[robot], reached)
