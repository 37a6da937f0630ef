"""All that the robot can run into, as convex pieces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Mask
from ...constraints.tightened import TightenedProblem
from ...geometry.facets import directions
from ...geometry.grid import OccupancyGrid
from ...geometry.moving import MovingObstacle
from ...geometry.outline import convex_pieces
from ...geometry.shapes import Ball, Box, Polytope, Shape


@dataclass(frozen=True, eq=False)
class Solid:
    """A convex obstacle as the mixed-integer program sees it.

    The robot's centre stays `radius` from `shape`, which follows the path of `mover`, if any.
    """

    shape: Shape
    radius: float
    mover: MovingObstacle | None = None

    def body(self, start: Array, detail: int) -> Polytope:
        """A polytope round where the centre may not be. More detail cuts its corners."""
        shape, size = self.shape, self.shape.dimension
        normals = [] if isinstance(shape, Ball) else [shape.normals]
        if isinstance(shape, Ball) or (detail > 1 and isinstance(shape, Box)):
            normals.append(directions(size, max(detail - 1, 1) if size == 2 else 1))
        faces = np.unique(np.vstack(normals).round(12), axis=0)
        if self.mover is not None:
            start = start - self.mover.offsets_at(np.zeros(1))[0]
        if (faces @ start < shape.support(faces) + self.radius).all():
            # The start is in a corner that the robot can reach. One more face cuts that off.
            fan = np.vstack([faces, directions(size, 64 if size == 2 else 8)])
            faces = np.vstack([faces, fan[(fan @ start - shape.support(fan)).argmax()]])
        return Polytope(faces, shape.support(faces) + self.radius)

    def shifts(self, body: Polytope, start: float, end: float, degree: int) -> Array:
        """How far out each face of its body is, at each control point of a step.

        The faces move steadily, and so are also moved out by any bend in the path meanwhile.
        """
        if self.mover is None:
            return np.zeros((degree + 1, len(body.offsets)))
        times = np.unique(np.concatenate([[start, end], self.mover.times.clip(start, end)]))
        true = self.mover.offsets_at(times) @ body.normals.T
        steady = true[0] + ((times - start) / (end - start))[:, None] * (true[-1] - true[0])
        return np.linspace(true[0], true[-1], degree + 1) + (true - steady).max(axis=0)


def solids_of(problem: TightenedProblem) -> list[Solid]:
    """The obstacles, and the pockets of a concave workspace. A map's cells are left for later."""
    scenario, radius = problem.scenario, problem.free.radius
    return [
        *(Solid(shape, radius) for shape in scenario.convex_obstacles),
        *(Solid(pocket, problem.tightening / 2) for pocket in scenario.pockets),
        *(
            Solid(piece, radius, mover)
            for mover in scenario.moving_obstacles
            for piece in convex_pieces(mover.shape)
        ),
    ]


def nearest_wall(
    grid: OccupancyGrid, radius: float, sides: Array, known: list[Solid]
) -> Solid | None:
    """A rectangle of blocked cells that the segments from `sides[0]` to `sides[1]` come too near.

    It grows from the nearest cell that no known rectangle holds: first along, and then across.
    """
    count = int(np.linalg.norm(sides[1] - sides[0], axis=1).max() / grid.resolution) + 2
    points = np.linspace(sides[0], sides[1], count).reshape(-1, 2)
    owners, cells = grid.cells_near(points, radius + 2 * grid.half_diagonal)
    for solid in known:
        fresh = solid.shape.depth(cells) < 0
        owners, cells = owners[fresh], cells[fresh]
    if not len(cells):
        return None
    centre = cells[np.linalg.norm(points[owners] - cells, axis=1).argmin()]
    column, row = np.floor((centre - grid.origin) @ grid.axes.T / grid.resolution).astype(int)
    columns, rows = _run(grid.blocked[row], column), _run(grid.blocked[:, column], row)
    if columns.stop - columns.start > rows.stop - rows.start:
        rows = _run(grid.blocked[:, columns].min(axis=1), row)
    else:
        columns = _run(grid.blocked[rows].min(axis=0), column)
    ends = grid.resolution * np.array([columns.stop, rows.stop, -columns.start, -rows.start])
    normals = np.vstack([grid.axes, -grid.axes])
    ends += normals @ grid.origin
    return Solid(Polytope(normals, ends) if grid.yaw else Box.between(-ends[2:], ends[:2]), radius)


def _run(blocked: Mask, index: int) -> slice:
    """The stretch of blocked cells in a line that holds `index`."""
    free = np.concatenate([[-1], np.flatnonzero(~blocked), [len(blocked)]])
    after = np.searchsorted(free, index)
    return slice(free[after - 1] + 1, free[after])
