"""What a formula without temporal operators asks of the state, as geometry."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..geometry.facets import directions, inner_polytope, outer_polytope
from ..geometry.outline import Outline, convex_hull
from ..geometry.shapes import Polytope
from ..scenario.problem import Scenario
from ..stl.formula import And, Constant, Formula, Inequality, Not, Or, Region

# By dimension: a disc gets 32 faces, which costs 0.5% of its radius, and a ball 98, for 4%.
_ROUND_DETAIL = {1: 1, 2: 4, 3: 2}
# The corners of an outline get 16 faces to the turn, which costs 2% of the margin.
_BEVEL_DETAIL = 2
# Unit normals whose dot product reaches this point the same way, so one of them is enough.
_SAME_DIRECTION = 1 - 1e-6


@dataclass(frozen=True, eq=False)
class Inside:
    """A convex set of states, with robustness `min(offsets - normals @ x)`.

    `shape` is the same set in position space, or None if it constrains other states too.
    """

    normals: Array
    offsets: Array
    shape: Polytope | None


@dataclass(frozen=True, eq=False)
class Outside:
    """A polytope that the position has to stay out of."""

    polytope: Polytope
    position: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Condition:
    """A formula with no temporal operator, as geometry.

    It asks for all its convex sets, all its keep-outs, and one option from each choice.
    Round regions are replaced by polytopes on the safe side, so a condition's robustness is a
    lower bound on that of its `formula`. An outline is its hull, less the pockets in it.
    """

    formula: Formula
    state_size: int
    insides: tuple[Inside, ...] = ()
    outsides: tuple[Outside, ...] = ()
    choices: tuple[tuple[Condition, ...], ...] = ()

    @cached_property
    def faces(self) -> tuple[Array, Array]:
        """The convex part: `offsets - normals @ x` must be at least the margin."""
        normals = [np.empty((0, self.state_size)), *(inside.normals for inside in self.insides)]
        offsets = [np.empty(0), *(inside.offsets for inside in self.insides)]
        return np.vstack(normals), np.concatenate(offsets)

    def robustness(self, states: Array) -> Array:
        normals, offsets = self.faces
        value = (offsets - states @ normals.T).min(axis=-1, initial=np.inf)
        for outside in self.outsides:
            value = np.minimum(value, -outside.polytope.depth(states[..., outside.position]))
        for options in self.choices:
            values = [option.robustness(states) for option in options]
            value = np.minimum(value, np.max(values, axis=0, initial=-np.inf))
        return value


def compile_condition(formula: Formula, scenario: Scenario) -> Condition:
    """Turn a formula in normal form, with no temporal operator, into a condition."""
    system = scenario.system
    size, position = system.state_size, system.position
    detail = _ROUND_DETAIL[len(position)]
    match formula:
        case Constant(value):
            return Condition(formula, size, choices=() if value else ((),))
        case Region(name):
            region = scenario.regions[name]
            faces = inner_polytope(convex_hull(region), detail)
            inside = Inside(faces.normals @ np.eye(size)[list(position)], faces.offsets, faces)
            pockets = region.pockets if isinstance(region, Outline) else ()
            outsides = tuple(Outside(_bevelled(pocket), position) for pocket in pockets)
            return Condition(formula, size, (inside,), outsides)
        case Not(Region(name)):
            region = scenario.regions[name]
            if isinstance(region, Outline):
                parts = list(map(_bevelled, region.pieces))
            else:
                parts = [outer_polytope(region, detail)]
            return Condition(formula, size, (), tuple(Outside(part, position) for part in parts))
        case Inequality(_, bound):
            row, offsets = formula.row(system.state_names), np.array([bound])
            spatial = row.any() and not np.delete(row, position, axis=1).any()
            shape = Polytope.from_halfspaces(row[:, position], offsets) if spatial else None
            return Condition(formula, size, (Inside(row, offsets, shape),))
        case And(operands):
            return all_of([compile_condition(operand, scenario) for operand in operands])
        case Or(operands):
            options = tuple(compile_condition(operand, scenario) for operand in operands)
            return Condition(formula, size, choices=(options,))
    raise ValueError(f"not a condition in normal form: {formula}")


def _bevelled(polygon: Polytope) -> Polytope:
    """The same polygon with faces that touch its corners, which then stay round when it grows."""
    fan = directions(2, _BEVEL_DETAIL)
    is_new = (fan @ polygon.normals.T).max(axis=1) < _SAME_DIRECTION
    normals = np.vstack([polygon.normals, fan[is_new]])
    return Polytope(normals, polygon.support(normals))


def all_of(parts: list[Condition]) -> Condition:
    """The conjunction of one or more conditions."""
    if len(parts) == 1:
        return parts[0]
    return Condition(
        And(tuple(part.formula for part in parts)),
        parts[0].state_size,
        tuple(inside for part in parts for inside in part.insides),
        tuple(outside for part in parts for outside in part.outsides),
        tuple(options for part in parts for options in part.choices),
    )
