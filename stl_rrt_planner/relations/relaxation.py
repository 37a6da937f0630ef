"""A scenario with no relations, which every plan for the real one meets too.

Its plan is the first guess, and its having none is a proof.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..geometry.facets import directions
from ..geometry.shapes import Polytope
from ..scenario.problem import Scenario
from ..scenario.relations import atom_names, named_robots
from ..stl.formula import (
    Always,
    And,
    Constant,
    Eventually,
    Formula,
    Or,
    Region,
    Until,
    Window,
    named_states,
    normal_form,
    terms,
)
from ..stl.task import Task, conjunction
from .team import Team, named, unnamed

_TRUE, _NOW = Constant(True), Window(0.0, 0.0)


def relaxed(team: Team) -> Scenario:
    """Each robot is asked only what a term says of itself, whatever the others do.

    A region that moves is replaced by all that it covers while the term can look at it. Keeping
    out of one is not asked.
    """
    scenario, relaxation = team.scenario, _Relaxation(team)
    shared = terms(scenario.formula) if scenario.robots else ()
    across = [term for term in shared if named_robots(scenario, term)]
    lasting, tasks = [Always(Window(0.0, team.horizon), _TRUE)], {}
    for name, world in team.worlds.items():
        parts = [*map(relaxation.own, terms(world.formula)), *lasting]
        parts += [relaxation.of(name, normal_form(term), _NOW) for term in across]
        tasks[name] = Task.of(_all(parts))
    task = _all(relaxation.own(term) for term in shared if term not in across)
    return replace(
        scenario,
        task=tasks["robot"] if not scenario.robots else Task.of(task) if task != _TRUE else "",
        everyone="",
        robots={name: replace(each, task=tasks[name]) for name, each in scenario.robots.items()},
        regions=relaxation.regions,
        moving_regions={},
    )


class _Relaxation:
    """Weakens formulas, and gathers the `regions` that the results name."""

    def __init__(self, team: Team) -> None:
        self._team, self.regions = team, dict(team.scenario.regions)

    def own(self, term: Formula) -> Formula:
        """A term in which no robot is named. It keeps its spelling if nothing in it moves."""
        if self._team.scenario.moving_regions.keys().isdisjoint(n for n, _ in atom_names(term)):
            return term
        worlds, states = self._team.worlds, named_states(term)
        robot = max(worlds, key=lambda name: states <= set(worlds[name].system.state_names))
        return self.of(robot, named(robot, term), _NOW)

    def of(self, robot: str, formula: Formula, when: Window) -> Formula:
        """What a formula in normal form implies for one robot, if it holds at a time in `when`."""
        match formula:
            case Constant():
                return formula
            case And(operands):
                return _all(self.of(robot, each, when) for each in operands)
            case Or(operands):
                options = tuple(self.of(robot, each, when) for each in operands)
                return _TRUE if _TRUE in options else Or(options)
            case Eventually(window, operand):
                inner = self.of(robot, operand, _sum(when, window))
                return _TRUE if inner == _TRUE else Eventually(window, inner)
            case Always(window, operand):
                # Where a moving region is at a fixed window's ends says more than all it covers.
                windows = [window]
                if when.start == when.end and any(atom.body for atom in self._team.atoms(operand)):
                    windows += [Window(time, time) for time in (window.start, window.end)]
                parts = {at: self.of(robot, operand, _sum(when, at)) for at in windows}
                return _all(Always(at, inner) for at, inner in parts.items() if inner != _TRUE)
            case Until(window, hold, goal):
                kept = self.of(robot, hold, _sum(when, Window(0.0, window.end)))
                reached = self.of(robot, goal, _sum(when, window))
                if kept == _TRUE:
                    return _TRUE if reached == _TRUE else Eventually(window, reached)
                if reached == _TRUE:
                    return Always(Window(0.0, window.start), kept)
                return Until(window, kept, reached)
        return self._literal(robot, formula, when)

    def _literal(self, robot: str, literal: Formula, when: Window) -> Formula:
        atom, own = self._team.atom(literal), unnamed(literal)
        if list(atom.maps) != [robot] or (atom.body and not atom.inside):
            return _TRUE
        if atom.body is None:
            return own
        assert isinstance(own, Region)
        times = np.append(atom.body.times.clip(when.start, when.end), [when.start, when.end])
        normals = directions(atom.shape.dimension, 2)
        offsets = atom.shape.support(normals) + (atom.body.offsets_at(times) @ normals.T).max(
            axis=0
        )
        # The times are spelled in full, so that one name never stands for two shapes.
        name = f"{own.name}, wherever it is during {when}"
        self.regions[name] = Polytope(normals, offsets)
        return Region(name)


def _all(parts: Iterable[Formula]) -> Formula:
    return conjunction(term for part in parts for term in terms(part) if term != _TRUE)


def _sum(first: Window, second: Window) -> Window:
    return Window(first.start + second.start, first.end + second.end)
