"""Checks that inputs and states stay inside their bounds."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..dynamics.system import Limit
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball, Polytope, Shape
from .arcs import MOST_ARCS, MOST_ROUNDS, PARTS, Arcs, norms

# A comparison forgives round-off: this share of the quantity's size, up to a cap in its own unit.
RELATIVE_ROUND_OFF = 1e-8
LARGEST_ROUND_OFF = 1e-7
# A face through the origin has no size of its own, so it takes this share of its shape's.
_LEAST_FACE_SIZE = 1e-4
_SQUARE = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])


def round_off(size: Array | float) -> Array:
    """The error that a comparison forgives in a quantity of this size."""
    return np.minimum(RELATIVE_ROUND_OFF * np.asarray(size), LARGEST_ROUND_OFF)


def input_faults(shape: Shape, times: Array, inputs: Array) -> list[str]:
    """A fault for the first input outside its bounds, if there is one."""
    broken = np.flatnonzero(with_round_off(shape).depth(inputs) < 0)
    if not len(broken):
        return []
    excess = -shape.depth(inputs[broken[0]])
    return [f"The input at {times[broken[0]]:.6g} s is {excess:.3g} outside its bounds."]


def limit_faults(limit: Limit, arcs: Arcs) -> list[str]:
    """A fault if the state leaves the limit, or cannot be shown to stay inside it.

    Arcs are split until each one's control points are inside, or an end of one is outside.
    """
    shape = with_round_off(limit.shape)
    for _ in range(MOST_ROUNDS):
        first, last, bulge, blur = arcs.view(limit.indices)
        ends = np.stack([first, last], axis=1)
        depths = shape.depth(ends)
        if depths.min() < 0:
            row, end = divmod(int(depths.argmin()), 2)
            excess, time = -limit.shape.depth(ends[row, end]), arcs.time(row, end)
            return [f"The state is {excess:.3g} outside {limit.name} at {time:.6g} s."]
        control = (first + last) / 2 + 2 * bulge
        if isinstance(shape, Ball):
            inside = shape.depth(control) >= 2 * norms(blur)
        else:
            reach = control @ shape.normals.T + 2 * blur @ np.abs(shape.normals.T)
            inside = (shape.offsets - reach).min(axis=1, initial=np.inf) >= 0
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


def with_round_off(shape: Shape) -> Shape:
    """The shape, grown by the round-off that a comparison with it forgives."""
    if isinstance(shape, Ball):
        return shape.grown(float(round_off(shape.radius)))
    sizes = np.abs(shape.offsets)
    sizes = np.maximum(sizes, _LEAST_FACE_SIZE * sizes.max(initial=0.0))
    return Polytope(shape.normals, shape.offsets + round_off(sizes))
