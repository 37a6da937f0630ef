"""The state set and the input set, in the form that the invariance LP needs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import ConvexHull, QhullError

from ..arrays import Array
from ..dynamics.system import Limit, LinearSystem
from ..errors import UnsupportedError
from ..geometry.facets import inner_polytope, outer_polytope
from ..geometry.shapes import Box, Polytope
from ..scenario.problem import Scenario

# A box in 12 states has 4096 corners. Past that, listing them takes longer than a request.
MAX_STATES = 12
MAX_VERTICES = 2**MAX_STATES
# Above this dimension a convex hull costs more than the LP rows that it saves.
_HULL_DIMENSION = 4
# Relative to the largest, a spread this small is rounding error.
_FLAT = 1e-12
INSTEAD = "Use the encoding `reachable`."


@dataclass(frozen=True, eq=False)
class Bounds:
    """The state set and the input set, the paper's X and U, with states measured from `center`.

    The hull of `vertices` contains X, and `states` lies inside X. `inputs` lies inside U.
    `extent` is half the range of each state.
    """

    center: Array
    extent: Array
    vertices: Array
    states: Polytope
    inputs: Polytope


def faceted_inputs(system: LinearSystem) -> Polytope:
    """The inputs that both the LP and the feedback law draw on."""
    return inner_polytope(system.input_bounds, _detail(system.input_size))


def bounds_of(scenario: Scenario) -> Bounds:
    """Raises `UnsupportedError` if the state set is unbounded or has too many vertices."""
    system = scenario.system
    if system.state_size > MAX_STATES:
        raise UnsupportedError(
            f"The encoding `invariant` lists the vertices of the state set, and "
            f"{system.state_size} states have too many; it takes up to {MAX_STATES}. {INSTEAD}"
        )
    vertices = _vertices(scenario)
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    center, axes = (low + high) / 2, np.eye(system.state_size)
    inner = [(inner_polytope(limit.shape), list(limit.indices)) for limit in scenario.limits]
    normals = np.vstack([faces.normals @ axes[which] for faces, which in inner])
    offsets = np.concatenate([faces.offsets for faces, _ in inner]) - normals @ center
    states = Polytope(normals, offsets)
    return Bounds(center, high - center, vertices - center, states, faceted_inputs(system))


def decisive_vertices(vertices: Array, normals: Array) -> Array:
    """The vertices whose images under `normals` span the hull of all the images.

    A condition that is convex in `normals @ x` and holds at these holds at every vertex.
    """
    images = vertices @ normals.T
    coordinates, spreads, _ = np.linalg.svd(images - images.mean(axis=0), full_matrices=False)
    rank = int((spreads > _FLAT * spreads[0]).sum())
    if rank <= 1:
        return vertices[[coordinates[:, 0].argmin(), coordinates[:, 0].argmax()]]
    if rank > _HULL_DIMENSION:
        return vertices
    try:
        return vertices[ConvexHull(coordinates[:, :rank]).vertices]
    except QhullError:
        return vertices


def _detail(dimension: int) -> int:
    """A disc gets 16 faces and a ball 26: the LP has a row for each face at each vertex."""
    return 2 if dimension == 2 else 1


def _vertices(scenario: Scenario) -> Array:
    """The state set is a product of blocks, each a group of limits that share states."""
    names = scenario.system.state_names
    blocks: list[list[Limit]] = []
    for limit in scenario.limits:
        joined = [block for block in blocks if _indices(block) & set(limit.indices)]
        blocks = [block for block in blocks if block not in joined]
        blocks.append([limit, *(member for block in joined for member in block)])
    free = set(range(len(names))) - _indices(list(scenario.limits))
    if free:
        raise _unbounded([names[index] for index in sorted(free)])
    vertices = np.zeros((1, len(names)))
    for block in blocks:
        corners = _block_vertices(block, names)
        if len(vertices) * len(corners) > MAX_VERTICES:
            raise UnsupportedError(
                f"The encoding `invariant` lists the vertices of the state set, and this one has "
                f"too many; it takes up to {MAX_VERTICES}. {INSTEAD}"
            )
        vertices = (vertices[:, None] + corners).reshape(-1, len(names))
    return vertices


def _block_vertices(block: list[Limit], names: tuple[str, ...]) -> Array:
    """The corners of the intersection of some limits, with the other states at zero."""
    indices = sorted(_indices(block))
    axes = np.eye(len(names))[:, indices]
    parts = [outer_polytope(limit.shape, _detail(len(limit.indices))) for limit in block]
    rows = [
        Polytope(part.normals @ axes[list(limit.indices)], part.offsets)
        for part, limit in zip(parts, block, strict=True)
    ]
    faces = reduce(Polytope.intersection, rows)
    # A polytope is bounded exactly when every direction is a positive mix of its normals.
    spanning = np.vstack([np.eye(len(indices)), -np.ones(len(indices))])
    if any(nnls(faces.normals.T, direction)[1] > np.sqrt(_FLAT) for direction in spanning):
        raise _unbounded([names[index] for index in indices])
    if ((faces.normals != 0).sum(axis=1) == 1).all():
        column = faces.offsets[:, None]
        faces = Box.between(
            np.where(faces.normals < 0, -column, -np.inf).max(axis=0),
            np.where(faces.normals > 0, column, np.inf).min(axis=0),
        )
    if not len(faces.vertices):
        raise UnsupportedError(
            f"The encoding `invariant` needs state bounds that enclose a volume. {INSTEAD}"
        )
    return faces.vertices @ axes.T


def _indices(limits: list[Limit]) -> set[int]:
    return {index for limit in limits for index in limit.indices}


def _unbounded(names: list[str]) -> UnsupportedError:
    return UnsupportedError(
        f"The encoding `invariant` needs a bounded state set, and it is unbounded in "
        f"{', '.join(names)}. Add `state_bounds` to the system, or use the encoding `reachable`."
    )
