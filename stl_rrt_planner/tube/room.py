"""The room round a plan, as linear constraints on a tube's widths."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices
from ..certificate.arcs import Arcs, norms
from ..certificate.motion import from_knots
from ..certificate.worst_case import literal_faces
from ..dynamics.motion import Trajectory
from ..dynamics.polyline import divided
from ..dynamics.tube import Tube
from ..geometry.shapes import Ball, Shape
from ..scenario.problem import Scenario
from ..stl.formula import And, Constant, Formula, Or, normal_form, terms
from ..stl.signal import Signal, trace
from .hazards import hazards
from .section import Section

# Long steps are cut, so that the path is in about this many pieces more than it has steps.
_PIECES = 24
# The LP's time grows faster than its size, so of more knots than this it gets only some.
_MOST_KNOTS = 120
# A time within this share of the horizon of a knot is that knot.
_SAME_TIME = 1e-9
# No tube reaches further from its plan than this share of the workspace's diameter.
_WIDEST = 0.1
# The share of each room that is left unused, against the solver's error.
_RESERVE = 1e-4
# Beside the largest in its row, a coefficient this small is round-off.
_NO_EFFECT = 1e-9
# Stands in for a section's extent of zero in a division.
_TINY = 1e-100
# How often an arc near an obstacle is split, to learn its distance.
_ROUNDS = 3

Duty = tuple[Formula, float, float]  # A condition, and the times between which it must hold.


@dataclass(frozen=True, eq=False)
class WidthConstraints:
    """The linear constraints that the room round a plan puts on its tube.

    The widths at `times[k]` are `y[k]` times the section's. The constraints are
    `floors[k] <= y[k] <= caps[k]`, and `rows[i] @ y[knots[i]] <= 1`.
    """

    times: Array
    floors: Array
    caps: Array
    knots: Indices
    rows: Array


def room_round(
    scenario: Scenario,
    motion: Trajectory,
    duties: Iterable[Duty],
    margin: float,
    section: Section,
    least: Tube,
) -> WidthConstraints:
    """The constraints that keep a tube round `motion` within bounds, clear, and to its duties.

    `least` is a tube of that section which is known to fit. It always keeps the constraints.
    """
    duties = list(duties)
    room = _Room(scenario, _pieces(scenario, motion, duties, least.times), section)
    room.keep_inputs(motion)
    for limit in scenario.limits:
        room.keep_within(limit.shape, list(limit.indices))
    for condition, start, end in duties:
        room.keep_condition(normal_form(condition), start, end, margin)
    room.keep_clear()
    room.times[-1] = motion.times[-1]  # The same, but for round-off.
    return room.constraints(least)


def _pieces(scenario: Scenario, motion: Trajectory, duties: list[Duty], kept: Array) -> Arcs:
    """The motion as arcs of about equal length, with knots at the duties' times and at `kept`."""
    system, times = scenario.system, motion.times
    steps = from_knots(system, motion)
    lengths = norms(np.diff(system.positions(motion.states), axis=0))
    shares = np.maximum(lengths / (lengths.sum() or 1.0), np.diff(times) / times[-1] / 2)
    cuts = divided(times, np.ceil(_PIECES * shares))
    others = np.unique([*kept, *(time for duty in duties for time in duty[1:])])
    others = others[np.abs(cuts[_nearest(cuts, others)] - others) > _SAME_TIME * times[-1]]
    others = others[np.diff(others, prepend=-np.inf) > _SAME_TIME * times[-1]]
    return steps.cut_at(np.append(cuts[:-1], others))


def _nearest(knots: Array, times: Array) -> Indices:
    return np.searchsorted((knots[:-1] + knots[1:]) / 2, times)


class _Room:
    """The constraints on a tube while they are being collected.

    A flat face gives a row at each knot. What is round or not convex caps all scales alike.
    """

    def __init__(self, scenario: Scenario, pieces: Arcs, section: Section) -> None:
        self._scenario, self._pieces, self._section = scenario, pieces, section
        self.times, self._states = pieces.knots()
        self._axes = np.eye(scenario.system.state_size)
        self._radius = section.radius(self._axes[list(scenario.system.position)]) or np.inf
        self._caps = np.full(len(self.times), _WIDEST * scenario.diameter / self._radius)
        self._faces: list[tuple[int, Array, Array]] = []

    def keep_inputs(self, motion: Trajectory) -> None:
        shape, gain = self._scenario.system.input_bounds, self._section.gain
        inputs = motion.inputs[np.searchsorted(motion.times[1:-1], self.times[:-1], "right")]
        if isinstance(shape, Ball):
            self._cap_pieces(0, shape.depth(inputs), self._section.radius(gain))
        else:
            rooms = shape.offsets - inputs @ shape.normals.T
            self._faces.append((0, shape.normals @ gain, _at_knots(rooms)))

    def keep_within(self, shape: Shape, indices: list[int]) -> None:
        axes = self._axes[indices]
        if isinstance(shape, Ball):
            first, last, bulge, blur = self._pieces.view(indices)
            middles = shape.depth((first + last) / 2 + 2 * bulge) - 2 * norms(blur)
            depths = np.min([shape.depth(first), shape.depth(last), middles], axis=0)
            self._cap_pieces(0, depths, self._section.radius(axes))
        else:
            self._keep_faces(shape.normals @ axes, shape.offsets, 0, len(self._pieces))

    def keep_condition(self, condition: Formula, start: float, end: float, margin: float) -> None:
        first, last = _nearest(self.times, np.array([start, end])).tolist()
        for part in terms(condition):
            faces = literal_faces(self._scenario, part)
            if faces is not None and faces[2]:
                sag = self._scenario.tolerance * norms(faces[0])
                self._keep_faces(faces[0], faces[1] - margin - sag, first, last)
            elif first == last:
                still = Arcs.straight(np.arange(2.0), self._states[[first, first]])
                self._caps[first] = min(self._caps[first], self._scales(part, still, margin)[0])
            else:
                scales = self._scales(
                    part, self._pieces[np.arange(first, last)].split().split(), margin
                )
                self._cap_pieces(first, scales.reshape(last - first, -1).min(axis=1), 1.0)

    def keep_clear(self) -> None:
        scenario = self._scenario
        for hazard in hazards(scenario) if self._radius < np.inf else ():
            radius = scenario.robot_radius * hazard.is_solid + scenario.tolerance
            reach = radius + self._caps.max() * self._radius
            arcs, gaps = self._pieces.cut_at(hazard.breaks), np.full(len(self._pieces), np.inf)
            for rounds_left in reversed(range(_ROUNDS + 1)):
                lower, upper = (each - radius for each in hazard.gaps(arcs, reach))
                owners = np.searchsorted(self.times[1:-1], arcs.clock @ [1, 0.5])
                wanted = np.minimum(self._caps[owners] * self._radius, upper)
                unsure = (lower < wanted / 2) & (upper > self._radius) & (rounds_left > 0)
                np.minimum.at(gaps, owners[~unsure], lower[~unsure])
                if not unsure.any():
                    break
                arcs = arcs[unsure].split()
            self._cap_pieces(0, gaps, self._radius)

    def constraints(self, least: Tube) -> WidthConstraints:
        """Rows on one width become caps, and rows that the caps imply are dropped."""
        count = len(self.times)
        kept = np.arange(0, count, -(-count // _MOST_KNOTS))
        kept = np.union1d(kept, _nearest(self.times, least.times))
        floors = least.widths_at(self.times[kept]).max(axis=1) / self._section.widths.max()
        knots, rows, rooms = self._rows_at(kept)
        rooms, involved = (1 - _RESERVE) * rooms, rows > _NO_EFFECT * rows.max(axis=1)[:, None]
        # Where these estimates leave no room, the certificate has still passed the least tube.
        is_spent = rooms <= rows.sum(axis=1) * floors[knots]
        alone = np.where(is_spent, 0.0, rooms)[:, None] / np.where(involved, rows, 1.0)
        caps = np.tile((1 - _RESERVE) * _thinned(kept, 0, self._caps[:, None]), rows.shape[1])
        np.minimum.at(caps, knots, np.where(involved, alone, np.inf))
        caps = np.maximum(caps, floors[:, None])
        binds = ~is_spent & (involved.sum(axis=1) > 1) & ((rows * caps[knots]).sum(axis=1) > rooms)
        rows = np.where(involved, rows, 0.0)[binds] / rooms[binds, None]
        return WidthConstraints(self.times[kept], floors, caps, knots[binds], rows)

    def _rows_at(self, kept: Indices) -> tuple[Indices, Array, Array]:
        """For each face at each kept knot: the knot, what each width takes, and the room."""
        section = self._section
        parts = [(np.empty(0, np.intp), np.empty((0, len(section.widths))), np.empty(0))]
        for first, normals, rooms in self._faces:
            thinned = _thinned(kept, first, rooms)
            knots, faces = np.nonzero(thinned < np.inf)
            rows = np.abs(normals @ section.generators) * section.widths
            parts.append((knots, rows[faces], thinned[knots, faces]))
        knots, rows, rooms = (np.concatenate(part) for part in zip(*parts, strict=True))
        return knots, rows, rooms

    def _keep_faces(self, normals: Array, offsets: Array, first: int, last: int) -> None:
        """From knot to knot. Where a piece bows towards a face, its control point counts too."""
        rooms = offsets - self._states[first : last + 1] @ normals.T
        bulge, blur = self._pieces.table[3:, first:last]
        bows = 2 * (bulge @ normals.T + blur @ np.abs(normals).T)
        controls = np.where(bows > 0, (rooms[:-1] + rooms[1:]) / 2 - bows, np.inf)
        self._faces.append((first, normals, np.minimum(rooms, _at_knots(controls))))

    def _cap_pieces(self, first: int, rooms: Array, taken: float) -> None:
        """`taken` is what the section itself takes of each piece's room."""
        if taken > 0:
            own = self._caps[first : first + len(rooms) + 1]
            np.minimum(own, _at_knots(rooms) / taken, out=own)

    def _scales(self, formula: Formula, arcs: Arcs, margin: float) -> Array:
        """For each of some consecutive arcs, the multiple of the section that keeps a condition."""
        scenario, system = self._scenario, self._scenario.system
        if isinstance(formula, Constant):
            return np.full(len(arcs), np.inf if formula.value else 0.0)
        if isinstance(formula, And | Or):
            parts = [self._scales(part, arcs, margin) for part in formula.operands]
            return np.min(parts, axis=0) if isinstance(formula, And) else np.max(parts, axis=0)
        if (faces := literal_faces(scenario, formula)) is None:
            names, regions = system.state_names, scenario.regions
            signal = Signal(*arcs.knots(), names, system.position, regions, *arcs.table[3:])
            return (trace(formula, signal).floor - margin - scenario.tolerance) / self._radius
        normals, offsets, every = faces
        first, last, _, bulge, blur = arcs.table
        reach = np.maximum(first @ normals.T, last @ normals.T)
        reach += (np.abs(bulge) + blur) @ np.abs(normals).T + scenario.tolerance * norms(normals)
        scales = (offsets - margin - reach) / np.maximum(self._section.support(normals), _TINY)
        return scales.min(axis=1) if every else scales.max(axis=1)


def _thinned(kept: Indices, first: int, rooms: Array) -> Array:
    """`rooms` are for the knots from `first` on. One that is not kept binds both its neighbours."""
    knots, least = first + np.arange(len(rooms)), np.full((len(kept), rooms.shape[1]), np.inf)
    for neighbours in np.searchsorted(kept, knots), np.searchsorted(kept, knots, "right") - 1:
        np.minimum.at(least, neighbours, rooms)
    return least


def _at_knots(values: Array) -> Array:
    """At each knot, the less of the values of the two pieces that meet there."""
    nothing = np.full((1, *values.shape[1:]), np.inf)
    return np.minimum(np.concatenate([nothing, values]), np.concatenate([values, nothing]))
