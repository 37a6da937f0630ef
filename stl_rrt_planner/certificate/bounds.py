"""Checks that inputs and states stay inside their bounds."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..dynamics.model import RobotModel
from ..dynamics.system import Limit, LinearSystem
from ..dynamics.vehicle import Vehicle
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball, Polytope, Shape
from .arcs import MOST_ARCS, MOST_ROUNDS, PARTS, Arcs, norms

# A comparison forgives round-off: this share of the quantity's size, up to a cap in its own unit.
RELATIVE_ROUND_OFF = 1e-8
LARGEST_ROUND_OFF = 1e-7
# Seconds by which a time may miss its mark: times come out of solvers and sums.
TIME_ROUND_OFF = 5e-7
# A face through the origin has no size of its own, so it takes this share of its shape's.
_LEAST_FACE_SIZE = 1e-4
_SQUARE = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])


def round_off(size: Array | float) -> Array:
    """The error that a comparison forgives in a quantity of this size."""
    return np.minimum(RELATIVE_ROUND_OFF * np.asarray(size), LARGEST_ROUND_OFF)


def input_faults(system: RobotModel, times: Array, inputs: Array) -> list[str]:
    """A fault for the first input outside its bounds, if there is one."""
    if isinstance(system, Vehicle):
        shapes = _vehicle_inputs(system)
    else:
        assert isinstance(system, LinearSystem)
        shapes = [system.input_bounds]
    inside = np.max([with_round_off(shape).depth(inputs) for shape in shapes], axis=0) >= 0
    return [
        f"The input at {times[row]:.6g} s is "
        f"{-max(shape.depth(inputs[row]) for shape in shapes):.3g} outside its bounds."
        for row in np.flatnonzero(~inside)[:1]
    ]


def feedback_faults(shape: Shape, inputs: Array, gain: Array, arcs: Arcs) -> list[str]:
    """A fault if an arc's planned input, plus `gain` times an error, may leave its bounds."""
    depths = _depths(with_round_off(shape), np.array([inputs] * 3), 0 * inputs, gain, arcs)
    depth, row = depths.min(), int(depths.min(axis=0).argmin())
    if depth >= 0:
        return []
    return [f"The input may be {-depth:.3g} outside its bounds at {arcs.time(row, 0):.6g} s."]


def limit_faults(limit: Limit, arcs: Arcs) -> list[str]:
    """A fault if the state leaves the limit, or cannot be shown to stay inside it.

    Arcs are split until each one's control points are inside, or an end of one is outside.
    """
    shape, axes = with_round_off(limit.shape), np.eye(arcs.table.shape[2])[list(limit.indices)]
    for _ in range(MOST_ROUNDS):
        first, last, bulge, blur = arcs.view(limit.indices)
        controls = np.array([first, (first + last) / 2 + 2 * bulge, last])
        depths = _depths(shape, controls, 2 * blur, axes, arcs)
        # The spread at an arc's later end is its true one, and that at its start may be more.
        ends = np.column_stack([depths[0] if arcs.spread is None else depths[2], depths[2]])
        if ends.min() < 0:
            row, end = divmod(int(ends.argmin()), 2)
            verb, time = "is" if arcs.spread is None else "may be", arcs.time(row, end)
            return [f"The state {verb} {-ends.min():.3g} outside {limit.name} at {time:.6g} s."]
        inside = depths.min(axis=0) >= 0
        if inside.all():
            return []
        arcs = arcs[~inside]
        if PARTS * len(arcs) > MOST_ARCS:
            break
        arcs = arcs.split()
    return [f"The state cannot be shown to stay inside {limit.name} at {arcs.time(0, 0):.6g} s."]


def workspace_faults(workspace: Area, position: tuple[int, ...], arcs: Arcs) -> list[str]:
    """As `limit_faults`. In an outline, each arc's enclosure must lie within the polygon."""
    if not isinstance(workspace, Outline):
        return limit_faults(Limit("workspace", position, workspace), arcs)
    import shapely

    slack = float(round_off(np.ptp(workspace.corners, axis=0).max()))
    room = workspace.polygon.buffer(slack)
    shapely.prepare(room)
    for _ in range(MOST_ROUNDS):
        first, last, bulge, blur = arcs.view(position)
        depths = workspace.depth(np.stack([first, last], axis=1))
        if depths.min() < -slack:
            row, end = divmod(int(depths.argmin()), 2)
            excess, time = -depths[row, end], arcs.time(row, end)
            return [f"The state is {excess:.3g} outside workspace at {time:.6g} s."]
        unsure = np.flatnonzero(depths[:, 0] < norms(last - first) + norms(np.abs(bulge) + blur))
        controls = ((first + last) / 2 + 2 * bulge)[:, None] + 2 * blur[:, None] * _SQUARE
        points = np.concatenate([first[:, None], controls, last[:, None]], axis=1)[unsure]
        arcs = arcs[unsure[~shapely.covers(room, shapely.convex_hull(shapely.linestrings(points)))]]
        if not len(arcs):
            return []
        if PARTS * len(arcs) > MOST_ARCS:
            break
        arcs = arcs.split()
    return [f"The state cannot be shown to stay inside workspace at {arcs.time(0, 0):.6g} s."]


def _depths(shape: Shape, controls: Array, blur: Array, matrix: Array, arcs: Arcs) -> Array:
    """The least depth in the shape of each arc's three control points: shape (3, arcs).

    The middle one is known to within `blur`. Each is moved by `matrix` times any error in the
    arcs' spread, whose bound is linear along an arc.
    """
    spread, errors = arcs.spread, None
    if isinstance(shape, Ball):
        room, unknown = shape.depth(controls)[..., None], norms(blur)[:, None]
        if spread is not None:
            errors = spread.radius(matrix, spread.deciding_times(arcs))[..., None]
    else:
        room, unknown = shape.offsets - controls @ shape.normals.T, blur @ np.abs(shape.normals.T)
        if spread is not None:
            errors = spread.support(shape.normals @ matrix, spread.deciding_times(arcs))
    room[1] -= unknown
    if errors is not None:
        room -= _along(errors)
    if spread is not None and isinstance(shape, Ball):
        # Errors that lie to one side are bounded better by their box than by a radius round zero.
        times, offsets = spread.deciding_times(arcs), controls - shape.center
        up, down = (_along(spread.support(side * matrix, times)) for side in (1, -1))
        by_box = shape.radius - norms(np.maximum(up + offsets, down - offsets))[..., None]
        by_box[1] -= unknown
        room = np.where(by_box.min(axis=0) > room.min(axis=0), by_box, room)
    return room.min(axis=-1, initial=np.inf)


def _along(errors: Array) -> Array:
    """A bound that is linear along each arc, at its three control points."""
    return np.array([errors[0], errors.mean(axis=0), errors[1]])


def _vehicle_inputs(vehicle: Vehicle) -> list[Shape]:
    """Convex sets of (v, turn_rate) whose union is allowed: for a car, forwards and in reverse."""
    normals = np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1]])
    offsets = np.array([vehicle.max_speed, vehicle.max_reverse_speed, *[vehicle.max_turn_rate] * 2])
    if not vehicle.is_car:
        return [Polytope(normals, offsets)]
    locks = (np.array([[-way / vehicle.min_turning_radius] * 2, [1, -1]]).T for way in (1, -1))
    return [
        Polytope.from_halfspaces(np.vstack([normals, lock]), np.append(offsets, [0, 0]))
        for lock in locks
    ]


def with_round_off(shape: Shape) -> Shape:
    """The shape, grown by the round-off that a comparison with it forgives."""
    if isinstance(shape, Ball):
        return shape.grown(float(round_off(shape.radius)))
    sizes = np.abs(shape.offsets)
    sizes = np.maximum(sizes, _LEAST_FACE_SIZE * sizes.max(initial=0.0))
    return Polytope(shape.normals, shape.offsets + round_off(sizes))
