"""What speed zones and gates add to the time of a route."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..constraints.conditions import Condition, Outside
from ..constraints.requirement import Requirement
from ..constraints.tightened import TightenedProblem
from ..geometry.facets import outer_polytope
from ..geometry.outline import Area, convex_cover
from ..geometry.shapes import Polytope
from ..stl.formula import Constant
from ..stl.intervals import merged

# A route slows down this many tightenings before a zone, so that the fast step before ends outside.
_EDGE = 3.0
# Metres that a waiting robot leaves between its rim and a gate, for the door and for its own error.
_GATE_GAP = 0.25


@lru_cache(maxsize=1024)
def pieces_of(area: Area) -> tuple[Polytope, ...]:
    """Polytopes that together cover an area."""
    return tuple(outer_polytope(shape) for shape in convex_cover(area))


@dataclass(frozen=True, eq=False)
class Passage:
    """A route with a point at each zone's edge, and a segment of no length for each wait.

    Attributes:
        seconds: For each segment, the time to drive it at the top speed allowed.
        lost: What inertia adds to each.
        waits: By the number of its segment, the gate of each wait and the wait's seconds.
    """

    points: Array
    seconds: Array
    lost: Array
    waits: dict[int, tuple[str, float]]

    @property
    def waiting(self) -> float:
        return sum(seconds for _, seconds in self.waits.values())


class Delays:
    """A problem's speed zones, and those of its gates that have a wait."""

    def __init__(self, problem: TightenedProblem) -> None:
        self._problem, scenario, edge = problem, problem.scenario, _EDGE * problem.tightening
        self._zones = [
            (piece.grown(edge), zone.max_speed)
            for zone in scenario.speed_zones
            for piece in pieces_of(zone.area)
        ]
        self._gates = {
            name: ([piece.grown(edge) for piece in pieces_of(gate.area)], gate.expected_wait)
            for name, gate in scenario.gates.items()
            if gate.expected_wait
        }

    def __bool__(self) -> bool:
        return bool(self._zones or self._gates)

    def outlines(self) -> Requirement:
        """The zones and gates as if they were keep-outs, to give a roadmap ways round them."""
        system = self._problem.system
        pieces = [piece for piece, _ in self._zones]
        pieces += [piece for own, _ in self._gates.values() for piece in own]
        outsides = tuple(Outside(piece, system.position) for piece in pieces)
        condition = Condition(Constant(True), system.state_size, (), outsides)
        return Requirement(condition, 0.0, system.position)

    def metres_lost(self, starts: Array, ends: Array) -> Array:
        """For each segment, about how far the robot could have driven in the time that it loses.

        Overlapping zones each count. A gate costs half its wait to enter, and half to leave.
        """
        speed, lengths = self._problem.mobility.usual_speed, np.linalg.norm(ends - starts, axis=1)
        lost = np.zeros(len(starts))
        for piece, limit in self._zones:
            enters, leaves = _crossings(piece, starts, ends)
            lost += np.maximum(leaves - enters, 0.0) * lengths * max(speed / limit - 1, 0.0)
        for pieces, wait in self._gates.values():
            for enters, leaves in (_crossings(piece, starts, ends) for piece in pieces):
                lost += (enters < leaves) * (1.0 * (enters > 0) + (leaves < 1)) * speed * wait / 2
        return lost

    def passage(self, corners: Array) -> Passage:
        """The route through two or more corners, with its times."""
        mobility = self._problem.mobility
        along = np.append(0.0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
        zones = [(_stretches(piece, corners, along), limit) for piece, limit in self._zones]
        stops = self._stops(corners, along)
        marks = np.unique([*along, *stops, *(end for own, _ in zones for end in own.ravel())])
        # Steps far shorter than the tightening would only trouble the solver.
        is_apart = np.diff(marks, prepend=-np.inf) > 0.1 * self._problem.tightening
        marks = np.sort([*marks[is_apart | np.isin(marks, [*along, *stops])], *stops])
        points = np.column_stack([np.interp(marks, along, axis) for axis in corners.T])
        lengths, middles = np.diff(marks), (marks[1:] + marks[:-1]) / 2
        limits = np.where(lengths > 0, mobility.usual_speed, 0.0)
        seconds = mobility.travel_times(points)
        for stretches, limit in zones:
            inside = ((stretches[:, :1] <= middles) & (middles <= stretches[:, 1:])).any(axis=0)
            seconds = np.maximum(seconds, inside * lengths / limit)
            limits[inside] = np.minimum(limits[inside], limit)
        # A change of speed is made on the faster side of its point.
        shares = limits / mobility.usual_speed
        lost = mobility.ramp_losses(points, seconds) * shares
        changes = np.diff(shares) ** 2 / np.maximum(shares[1:], shares[:-1]).clip(1e-9)
        faster = np.arange(len(changes)) + (shares[1:] > shares[:-1])
        np.add.at(lost, faster, mobility.ramp_time * changes / 2)
        waits = {int(np.searchsorted(marks, mark)): stop for mark, stop in stops.items()}
        return Passage(points, seconds, lost, waits)

    def _stops(self, corners: Array, along: Array) -> dict[float, tuple[str, float]]:
        """By the metres along the route at which it stops: the gate, and the seconds to wait."""
        stops: dict[float, tuple[str, float]] = {}
        gap = self._problem.scenario.robot_radius + _GATE_GAP
        for name, (pieces, wait) in self._gates.items():
            inside, near = (
                merged(
                    (a, b)
                    for piece in pieces
                    for a, b in _stretches(piece.grown(by), corners, along).tolist()
                )
                for by in (0.0, gap)
            )
            left = 0.0
            for enters, leaves in inside:
                if enters > 0:
                    mark = max(left, *(start for start, _ in near if start <= enters))
                    stops[mark] = max(stops.get(mark, ("", 0.0)), (name, wait), key=lambda s: s[1])
                left = leaves
        return stops


def _crossings(polytope: Polytope, starts: Array, ends: Array) -> tuple[Array, Array]:
    """The shares at which each segment enters and leaves. If it misses, it leaves no later."""
    near, far = (points @ polytope.normals.T - polytope.offsets for points in (starts, ends))
    shares = near / np.where(near == far, 1.0, near - far)
    enters = np.where(near > 0, np.where(far > 0, 1.0, shares), 0.0).max(axis=1)
    return enters, np.where(far > 0, np.where(near > 0, 0.0, shares), 1.0).min(axis=1)


def _stretches(polytope: Polytope, corners: Array, along: Array) -> Array:
    """Rows of the metres along a route at which one of its segments enters and leaves."""
    shares = np.column_stack(_crossings(polytope, corners[:-1], corners[1:]))
    return ((1 - shares) * along[:-1, None] + shares * along[1:, None])[shares[:, 0] < shares[:, 1]]
