"""The least distance from a trajectory to the obstacles, by branch and bound."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from math import inf

import numpy as np

from ..arrays import Array, Indices, Mask
from ..geometry.grid import OccupancyGrid
from ..geometry.outline import Area, Outline, convex_cover
from ..scenario.problem import Scenario
from .arcs import MOST_ARCS, MOST_ROUNDS, PARTS, Arcs, norms
from .bounds import round_off
from .solids import Solids, bars, squares, stacked

# The reported clearance is within this many of the scenario's tolerances of the true one.
_PRECISION = 2
# Arcs are compared with the obstacles' bounding boxes this many at a time, to bound the memory.
_BATCH = 256
# An arc is compared with single cells once it lies within this many cells of its middle.
_CELLS_PER_ARC = 3
# The map's number among the obstacles.
_MAP = -1


def check_clearance(
    scenario: Scenario, arcs: Arcs, position: Sequence[int]
) -> tuple[float, list[str]]:
    """A lower bound on the clearance, and a fault if it is under `robot_radius`."""
    search = ClearanceSearch(scenario, position)
    if scenario.obstacles:
        search.among_shapes(arcs, scenario.obstacles)
    if scenario.grid is not None and scenario.grid.rim.n:
        search.among_cells(arcs, scenario.grid)

    def name_of(number: int) -> str:
        if number != _MAP or scenario.grid is None:
            return f"obstacles[{number}]"
        time = np.array([min(search.found, search.proved)[1]])
        point = arcs.between(time, time).view(position)[0][0]
        return f"a blocked cell of {scenario.grid.blocker_at(point)}"

    return search.verdict(name_of)


def pocket_faults(scenario: Scenario, arcs: Arcs) -> list[str]:
    """A fault if an error in the arcs' spread may carry the position out of a concave workspace."""
    search = ClearanceSearch(replace(scenario, robot_radius=0.0), scenario.system.position)
    if scenario.pockets:
        search.among_shapes(arcs, scenario.pockets)
    return search.verdict(lambda _: "what lies outside the workspace")[1]


class ClearanceSearch:
    """A branch-and-bound search for the least distance between arcs and obstacles.

    `found` is the closest approach seen, an upper bound on the clearance. `proved` is the least
    lower bound of the pairs that are settled. Each is (distance, time, obstacle's number).
    Distances are signed, so that touching an obstacle differs from entering it. They are less the
    errors in the arcs' spread, of the states `erring`, which are by default the position.
    """

    def __init__(
        self, scenario: Scenario, position: Sequence[int], erring: Sequence[int] = ()
    ) -> None:
        self.position, self.radius = position, scenario.robot_radius
        self.erring = erring or position
        self.round_off = float(round_off(scenario.diameter))
        self.required = self.radius - self.round_off
        self.precision = _PRECISION * scenario.tolerance
        self.found = self.proved = (inf, 0.0, _MAP)

    def verdict(self, name_of: Callable[[int], str]) -> tuple[float, list[str]]:
        """A lower bound on the clearance, and a fault if it is under `robot_radius`."""
        least = min(self.found, self.proved)
        clearance, radius = max(least[0], 0.0), self.radius
        if least[0] >= self.required:
            return clearance, []
        broken = self.found[0] < self.required
        distance, time, number = self.found if broken else least
        name = name_of(number)
        if not broken:
            fault = f"cannot be shown to keep robot_radius {radius:g} from {name} at {time:.6g} s"
        elif distance < 0:
            fault = f"is inside {name} at {time:.6g} s"
        else:
            fault = f"is {distance:.6g} from {name} at {time:.6g} s, under robot_radius {radius:g}"
        return clearance, [f"The robot {fault}."]

    def among_shapes(self, arcs: Arcs, areas: Sequence[Area]) -> None:
        # Only an area that may be the nearest is worth cutting into convex pieces.
        owners = np.arange(len(areas))
        if any(isinstance(area, Outline) for area in areas):
            owners = np.unique(self._overlapping_bounds(arcs, areas)[1])
        covers = [convex_cover(areas[number]) for number in owners.tolist()]
        obstacles = [shape for cover in covers for shape in cover]
        owners = owners.repeat([len(cover) for cover in covers])
        rows, numbers = self._overlapping_bounds(arcs, obstacles)
        near = {number: obstacles[number] for number in np.unique(numbers).tolist()}
        for members, solids in stacked(near):
            which = np.minimum(np.searchsorted(members, numbers), len(members) - 1)
            own = members[which] == numbers
            self.narrow(arcs, rows[own], solids, which[own], owners[members])

    def among_cells(self, arcs: Arcs, grid: OccupancyGrid) -> None:
        """Search the map's blocked cells.

        Unless the path starts among them, it must cross their rim to get there, so only the rim is
        searched. Arcs that may be near it are split until they are a few cells long, and then
        compared with single cells.
        """
        corners = self.round_off * np.array(list(product((-1, 1), repeat=2))) @ grid.axes
        if grid.covers(arcs.view(self.position)[0][0] + corners).all():
            self.found = min(self.found, (-2 * self.round_off, arcs.time(0, 0), _MAP))
        while True:
            first, last, bulge, blur = arcs.view(self.position)
            middles = (first + last) / 2 + bulge
            size = norms(last - first) / 2 + norms(bulge) + norms(blur)
            widest, narrowest = arcs.error_radii(self.erring)
            reach = size + widest
            nearest = grid.rim.query(middles)[0]
            upper = nearest - grid.resolution / 2 + norms(blur) - narrowest
            row = int(upper.argmin())
            self.found = min(self.found, (float(upper[row]), arcs.time(row, 0.5), _MAP))
            near = nearest - grid.half_diagonal - reach < max(self.found[0], 0.0) + self.round_off
            arcs, is_long = arcs[near], size[near] > _CELLS_PER_ARC * grid.resolution
            if not is_long.any():
                break
            arcs = arcs.refined(is_long)
        within = max(self.found[0], 0.0) + reach[near] + grid.half_diagonal + self.round_off
        rows, centres = grid.cells_near(middles[near], within)
        stacks = [squares(grid, centres)]
        if self.required <= 0:
            stacks = [bars(grid, centres, axis) for axis in range(2)]
        for solids in stacks:
            self.narrow(arcs, rows, solids, np.arange(len(rows)), np.full(len(rows), _MAP))

    def _overlapping_bounds(self, arcs: Arcs, obstacles: Sequence[Area]) -> tuple[Indices, Indices]:
        """The pairs of arc and obstacle among which the closest approach must be."""
        low, high = np.array([shape.bounds for shape in obstacles]).transpose(1, 0, 2)
        first, last, bulge, blur = arcs.view(self.position)
        sag = np.abs(bulge) + blur + np.max(arcs.error_radii(self.erring)[0])
        least, most = np.minimum(first, last) - sag, np.maximum(first, last) + sag
        within, pairs = inf, []
        for start in range(0, len(arcs), _BATCH):
            batch = slice(start, start + _BATCH)
            # No obstacle is farther from a point than the far corner of its bounding box.
            within = min(within, norms(np.maximum(first[start] - low, high - first[start])).min())
            gaps = _box_gaps(least[batch].min(axis=0), most[batch].max(axis=0), low, high)
            near = np.flatnonzero(gaps <= within)
            gaps = _box_gaps(least[batch, None], most[batch, None], low[near], high[near])
            rows, columns = np.nonzero(gaps <= within)
            pairs.append((rows + start, near[columns]))
        rows, numbers = np.hstack(pairs)
        return rows, numbers

    def narrow(
        self, arcs: Arcs, rows: Indices, solids: Solids, which: Indices, numbers: Indices
    ) -> None:
        """Split the pairs (arc, solid) until a plane keeps each far enough apart.

        Pair k is arc `rows[k]` and solid `which[k]`. Solid j is part of the obstacle `numbers[j]`.
        """
        for rounds_left in reversed(range(MOST_ROUNDS if len(rows) else 0)):
            first, last, bulge, blur = (part[rows] for part in arcs.view(self.position))
            distances, normals = solids.distance((first + last) / 2 + bulge, which)
            along, out, unknown = np.einsum(
                "pki,pki->pk", [last - first, bulge, blur], [normals, normals, np.abs(normals)]
            )
            # The nearest of the three control points to the plane.
            lower = distances + np.minimum(-np.abs(along) / 2 - out, out - 2 * unknown)
            upper = distances + norms(blur)
            if arcs.spread is not None:
                widest, narrowest = np.array(arcs.error_radii(self.erring))[:, rows]
                lower, upper = lower - widest, upper - narrowest
            pair = upper.argmin()
            closest = (float(upper[pair]), arcs.time(rows[pair], 0.5), int(numbers[which[pair]]))
            self.found = min(self.found, closest)
            unsure = self._settle(lower, arcs, rows, numbers[which], is_last=not rounds_left)
            if not unsure.any():
                return
            (arcs, rows), which = split_rows(arcs, rows[unsure]), which[unsure].repeat(PARTS)

    def _settle(
        self, lower: Array, arcs: Arcs, rows: Indices, numbers: Indices, is_last: bool
    ) -> Mask:
        """The pairs to split, given a lower bound for each. The others' least goes into `proved`.

        Pair k is arc `rows[k]` and the obstacle `numbers[k]`.
        """
        unsure = ~(lower >= self._enough())
        if is_last or unsure.sum() > MOST_ARCS:
            unsure[:] = False
        if not unsure.all():
            pair = np.flatnonzero(~unsure)[lower[~unsure].argmin()]
            bound = -inf if np.isnan(lower[pair]) else float(lower[pair])
            self.proved = min(self.proved, (bound, arcs.time(rows[pair], 0.5), int(numbers[pair])))
        return unsure

    def _enough(self) -> float:
        """The lower bound at which a pair needs no more splitting.

        It must be within `precision` of the closest approach, and unless a collision has been
        found, it must also prove the robot's radius.
        """
        found = self.found[0]
        if found < self.required:
            return found - self.precision
        return max(found - self.precision, self.required, min(self.radius, found - self.round_off))


def split_rows(arcs: Arcs, rows: Indices) -> tuple[Arcs, Indices]:
    """The parts of the arcs in these rows, and for each row in turn the rows of its parts."""
    parents, rows = np.unique(rows, return_inverse=True)
    return arcs[parents].split(), (PARTS * rows[:, None] + np.arange(PARTS)).ravel()


def _box_gaps(least: Array, most: Array, low: Array, high: Array) -> Array:
    return norms(np.maximum(np.maximum(low - most, least - high), 0.0))
