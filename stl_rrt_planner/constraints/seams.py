"""Crossing between regions that only touch.

The search keeps a little inside every set, so a seam would be a wall to it. Where two convex sets
meet face to face, all their other faces bound a third set, the *bridge*. Each side of it lies in
one of the two, so it adds nothing to their union, and it has the seam in its interior.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..arrays import Array
from ..geometry.outline import convex_pieces
from ..geometry.shapes import Polytope
from ..scenario.problem import Scenario
from ..stl.formula import (
    Always,
    And,
    Constant,
    Formula,
    Inequality,
    Not,
    Or,
    Region,
    Until,
    Window,
    is_temporal,
)
from .rewriting import map_children

# A gap of this many metres is round-off, and the certificate forgives it.
_GAP = 1e-8
# An overlap of fewer tolerances than this leaves the search no room, and counts as a seam.
_THIN = 20.0
# Unit normals that agree to this many decimals are parallel.
_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class _Cell:
    """A convex part of a condition: `normals @ state <= offsets`, and the conditions in `rest`."""

    normals: Array
    offsets: Array
    rest: tuple[Formula, ...] = ()

    def __and__(self, other: _Cell) -> _Cell:
        normals = np.vstack([self.normals, other.normals])
        return _Cell(normals, np.append(self.offsets, other.offsets), self.rest + other.rest)

    def without(self, face: int) -> _Cell:
        return _Cell(np.delete(self.normals, face, 0), np.delete(self.offsets, face), self.rest)


class Seams:
    """The places where a scenario's regions only touch, and the rewriting that crosses them."""

    def __init__(self, scenario: Scenario, margin: float) -> None:
        self._scenario, self._margin, self._thin = scenario, margin, _THIN * scenario.tolerance
        self._names = scenario.system.state_names
        self._embedding = np.eye(len(self._names))[list(scenario.system.position)]

    def bridged(self, condition: Formula) -> Formula:
        """The same condition, with a bridge for each seam between the options of an `|`."""
        if not isinstance(condition, And | Or):
            return condition
        bridges = self._bridges(condition.operands) if isinstance(condition, Or) else ()
        return type(condition)((*map(self.bridged, condition.operands), *bridges))

    def opened(self, task: Formula) -> Formula:
        """The task, with `a U b` as `(a | b) U b` wherever a and b only touch.

        The search can then bridge the seam between them. The task's meaning is kept, since a motion
        that stays in `a | b` is in b at the instant at which it first leaves a.
        """
        if isinstance(task, Until) and not is_temporal(hold := task.hold):
            entered = _immediate_part(task.goal)
            if entered is not None and any(self._bridges([hold, entered])):
                either = Or((*_options(hold), *_options(entered)))
                stay = Always(Window(0.0, task.window.start), hold)
                return And((stay, Until(task.window, either, self.opened(task.goal))))
        return map_children(task, self.opened)

    def _bridges(self, options: Sequence[Formula]) -> Iterator[Formula]:
        """A bridge for each two faces, of different options, that oppose and (nearly) coincide."""
        faces = defaultdict(list)
        for number, option in enumerate(options):
            for cell in self._cells(option):
                for face, (direction, support) in enumerate(self._planes(cell)):
                    faces[direction].append((number, cell, face, support))
        for direction, own in faces.items():
            opposite = _opposite(direction)
            if direction < opposite and opposite in faces:
                others = faces[opposite]
                overlaps = np.add.outer([each[3] for each in own], [each[3] for each in others])
                for row, column in np.argwhere((overlaps >= -_GAP) & (overlaps < self._thin)):
                    (first, one, face, _), (second, other, facing, _) = own[row], others[column]
                    if first != second:
                        yield from self._as_formula(one.without(face) & other.without(facing))

    def _planes(self, cell: _Cell) -> Iterator[tuple[tuple[float, ...], float]]:
        """Each face's direction, and its offset in that direction, less the margin."""
        lengths = np.linalg.norm(cell.normals, axis=1)
        directions = (cell.normals / lengths[:, None]).round(_DECIMALS).tolist()
        return zip(map(tuple, directions), (cell.offsets - self._margin) / lengths, strict=True)

    def _as_formula(self, cell: _Cell) -> Iterator[Formula]:
        """The cell as a formula, unless two of its faces leave no room between them."""
        tightest: dict[tuple[float, ...], tuple[float, int]] = {}
        for face, (direction, support) in enumerate(self._planes(cell)):
            tightest[direction] = min(tightest.get(direction, (np.inf, 0)), (support, face))
        literals: list[Formula] = []
        for direction, (support, face) in tightest.items():
            if support + tightest.get(_opposite(direction), (np.inf, 0))[0] <= _GAP:
                return
            weights = zip(self._names, cell.normals[face].tolist(), strict=True)
            coefficients = tuple((name, weight) for name, weight in weights if weight)
            literals.append(Inequality(coefficients, float(cell.offsets[face])))
        yield And((*literals, *cell.rest)) if literals or cell.rest else Constant(True)

    def _cells(self, condition: Formula) -> list[_Cell]:
        """Convex sets within the condition, which hold all of its flat boundary."""
        match condition:
            case Region(name):
                pieces = convex_pieces(self._scenario.regions[name])
                flat = [each for each in pieces if isinstance(each, Polytope)]
                if flat:
                    return [_Cell(each.normals @ self._embedding, each.offsets) for each in flat]
            case Not(Region(name)) if isinstance(shape := self._scenario.regions[name], Polytope):
                beyond = zip(-shape.normals @ self._embedding, -shape.offsets, strict=True)
                return [_Cell(normal[None], np.array([offset])) for normal, offset in beyond]
            case Inequality(_, bound) if (row := condition.row(self._names)).any():
                return [_Cell(row, np.array([bound]))]
            case Or(operands):
                return [cell for operand in operands for cell in self._cells(operand)]
            case And(operands):
                cells = [self._unbounded()]
                for operand in operands:
                    parts = self._cells(operand)
                    if len(parts) > 1 and len(cells) > 1:  # Their products could be very many.
                        parts = [self._unbounded(operand)]
                    cells = [cell & part for cell, part in product(cells, parts)]
                return cells
        return [self._unbounded(condition)]

    def _unbounded(self, *rest: Formula) -> _Cell:
        """A cell with no faces, bounded only by the conditions in `rest`."""
        return _Cell(np.empty((0, len(self._names))), np.empty(0), rest)


def _opposite(direction: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(-each for each in direction)


def _options(condition: Formula) -> tuple[Formula, ...]:
    return condition.operands if isinstance(condition, Or) else (condition,)


def _immediate_part(formula: Formula) -> Formula | None:
    """What a formula asks of the very instant at which it is to hold, if anything."""
    if not is_temporal(formula):
        return formula
    match formula:
        case Always(Window(0.0), operand) | Until(_, operand):
            return _immediate_part(operand)
        case And(operands):
            parts = tuple(filter(None, map(_immediate_part, operands)))
            return And(parts) if len(parts) > 1 else next(iter(parts), None)
    return None
