"""One robot or a fleet, with the whole task as terms whose atoms each name their robots."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..constraints.rewriting import map_children
from ..geometry.moving import MovingObstacle
from ..geometry.outline import Area
from ..geometry.shapes import Ball, Polytope
from ..scenario.problem import Scenario
from ..scenario.relations import atom_names, distance_pair, named_robots
from ..stl.formula import Formula, Inequality, Or, Region, horizon, named_states, normal_form, terms
from ..stl.robustness import literals
from ..stl.signal import Signal


class TeamTerm(NamedTuple):
    """A team's term: its `text` as written, and its `formula` in normal form, robots named."""

    text: str
    formula: Formula


@dataclass(frozen=True, eq=False)
class Atom:
    """A literal as geometry: a point that depends on the robots is `inside` a shape, or outside.

    Attributes:
        maps: By robot, a matrix on its state. The point is the sum of these products, less the
            offset of the `body`, if there is one.
        scale: The robustness for each unit of the point's depth.
    """

    maps: Mapping[str, Array]
    shape: Area
    inside: bool
    body: MovingObstacle | None = None
    scale: float = 1.0

    def points(self, states: Mapping[str, Array], times: Array) -> Array:
        """The states, without their last axis, broadcast against each other and the times."""
        offset = -self.body.offsets_at(times) if self.body else np.zeros(1)
        return sum((states[robot] @ matrix.T for robot, matrix in self.maps.items()), offset)

    def depths(self, states: Mapping[str, Array], times: Array) -> Array:
        """How far the point lies on the right side."""
        depths = self.shape.depth(self.points(states, times))
        return depths if self.inside else -depths


@dataclass(frozen=True, eq=False)
class Team:
    """The robots of a scenario. A single one is a team of one."""

    scenario: Scenario
    _atoms: dict[Formula, Atom] = field(default_factory=dict)

    @cached_property
    def worlds(self) -> dict[str, Scenario]:
        """Each robot by itself, with its own task."""
        scenario = self.scenario
        return {name: scenario.alone(name) for name in scenario.robots} or {"robot": scenario}

    @cached_property
    def terms(self) -> list[TeamTerm]:
        """A shared term for any one robot becomes a choice among those that have its states."""
        scenario, found = self.scenario, []
        for name, world in self.worlds.items():
            found += [TeamTerm(str(each), named(name, each)) for each in terms(world.formula)]
        for term in terms(scenario.formula) if scenario.robots else ():
            options = tuple(
                named(name, term)
                for name, world in self.worlds.items()
                if named_states(term) <= set(world.system.state_names)
            )
            is_named = named_robots(scenario, term)
            found.append(TeamTerm(str(term), normal_form(term) if is_named else Or(options)))
        return found

    @cached_property
    def horizon(self) -> float:
        return max(horizon(term.formula) for term in self.terms)

    def atom(self, literal: Formula) -> Atom:
        if literal not in self._atoms:
            self._atoms[literal] = self._compiled(literal)
        return self._atoms[literal]

    def atoms(self, formula: Formula) -> Iterator[Atom]:
        return map(self.atom, literals(formula))

    def robots_in(self, formula: Formula) -> tuple[str, ...]:
        return tuple(dict.fromkeys(robot for atom in self.atoms(formula) for robot in atom.maps))

    def is_plain(self, formula: Formula) -> bool:
        """Whether it speaks of one robot at most, and of nothing that moves."""
        return len(self.robots_in(formula)) < 2 and not any(a.body for a in self.atoms(formula))

    def contact(self, first: str, second: str) -> Atom:
        """That two robots do not touch."""
        radius = self.worlds[first].robot_radius + self.worlds[second].robot_radius
        return self._distance(first, second, radius, False)

    def axes(self, robot: str) -> Array:
        """The matrix that takes a robot's state to its position."""
        system = self.worlds[robot].system
        return np.eye(system.state_size)[list(system.position)]

    def signal(self, times: Array, states: Mapping[str, Array]) -> Signal:
        """The joint motion through these states of each robot."""
        scenario, systems = self.scenario, {name: self.worlds[name].system for name in states}
        return Signal(
            times,
            np.hstack(list(states.values())),
            tuple(f"{name}.{state}" for name in systems for state in systems[name].state_names),
            (),
            scenario.regions,
            headings=scenario.headings,
            moving=scenario.moving_regions,
            robots={name: system.position for name, system in systems.items()},
        )

    def _compiled(self, literal: Formula) -> Atom:
        if not isinstance(literal, Inequality):
            robot, _, name = next(atom_names(literal))[0].partition(".")
            body = self.scenario.moving_regions.get(name)
            shape = body.shape if body else self.scenario.regions[name]
            return Atom({robot: self.axes(robot)}, shape, isinstance(literal, Region), body)
        name, weight = literal.coefficients[0]
        if pair := distance_pair(name):
            atom = self._distance(*pair, literal.bound / weight, weight > 0)
            return replace(atom, scale=abs(weight))
        rows: dict[str, Array] = {}
        for name, weight in literal.coefficients:
            robot, _, own = name.partition(".")
            row = Inequality(((own, weight),), 0.0).row(self.worlds[robot].system.state_names)
            rows[robot] = rows.get(robot, 0.0) + row
        scale = float(np.linalg.norm(np.hstack(list(rows.values())))) or 1.0
        below = Polytope(np.ones((1, 1)), np.array([literal.bound / scale]))
        return Atom({robot: row / scale for robot, row in rows.items()}, below, True, None, scale)

    def _distance(self, first: str, second: str, radius: float, inside: bool) -> Atom:
        maps = {first: self.axes(first), second: -self.axes(second)}
        return Atom(maps, Ball(np.zeros(len(maps[first])), radius), inside)


def has_relations(scenario: Scenario) -> bool:
    """Whether a task names a robot, or a region that moves."""
    tasks = [scenario.written, *map(scenario.written_for, scenario.robots)]
    used = {name for task in tasks for name, is_state in atom_names(task) if not is_state}
    return bool(used & scenario.moving_regions.keys() or named_robots(scenario, scenario.written))


def unnamed(formula: Formula) -> Formula:
    """A formula about one robot, in that robot's own words."""
    return _renamed(formula, lambda name: name.partition(".")[2])


def named(robot: str, formula: Formula) -> Formula:
    """The normal form of a formula in a robot's own words, with that robot in every atom."""
    return _renamed(normal_form(formula), lambda name: f"{robot}.{name}")


def _renamed(formula: Formula, rename: Callable[[str], str]) -> Formula:
    match formula:
        case Region(name):
            return Region(rename(name))
        case Inequality(coefficients, bound):
            return Inequality(tuple((rename(name), each) for name, each in coefficients), bound)
    return map_children(formula, lambda child: _renamed(child, rename))
