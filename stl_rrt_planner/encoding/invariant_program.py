"""The paper's linear program for one gain, in cvxpy; see docs/explanation/invariant.md."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array, Indices
from ..dynamics.system import LinearSystem
from ..errors import UnsupportedError
from .highs import maximise
from .invariant_bounds import INSTEAD, Bounds, decisive_vertices
from .invariant_faces import Faces

# A solve cannot be interrupted, and one with this many rows takes about a second.
MAX_ROWS = 60_000
# The LP leaves this share of the input set unused, so the feedback law's QP has an interior.
_INPUT_RESERVE = 1e-3
# The shares of its greatest value at which the logarithm of a size is replaced by its tangent.
_TANGENTS = 0.4 ** np.arange(10)
# Faces whose normals agree to this many decimals are parallel.
_PARALLEL_DECIMALS = 13


class InvarianceProgram:
    """The LP for the slopes at which the faces close in.

    Variables: a slope for each face, and the margin.
    Maximise: the margin; or, at a given margin, the room in the set.
    Subject to: the set holds the start and is not empty at any switching time, and at each vertex
    of the state's bounds some allowed input keeps the barrier condition of every face.

    States, `start` included, are measured from the centre of `bounds`, as in `system`.
    """

    def __init__(
        self, system: LinearSystem, start: Array, bounds: Bounds, faces: Faces, gain: float
    ) -> None:
        self._start, self._bounds, self._faces = start, bounds, faces
        self.lifted = faces.lifted(system, gain)
        self._times = faces.switching_times
        self._caps = _slope_caps(system, bounds, faces)
        self._margin = cp.Variable()
        self._slopes = cp.Variable(len(faces.offsets), nonneg=True)
        self._shared = [self._slopes <= self._caps, *self._invariance()]

    def best_margin(self) -> float:
        """The greatest least margin. A negative one measures how far this gain is from working."""
        viable = self._viability(np.zeros(len(self._caps)), np.zeros(len(self._times)))
        solved = maximise(self._margin, viable + self._shared)
        return float(np.asarray(self._margin.value)) if solved else -np.inf

    def widest_slopes(self, margin: float) -> Array | None:
        """The slopes of the roomiest set with this margin.

        The set still fits a ball at each switching time with `spare` taken off its slopes. The
        sum of logarithms shares the room out, where a plain sum would starve some faces.
        """
        spare = cp.Variable(len(self._caps), nonneg=True)
        radii = cp.Variable(len(self._times), nonneg=True)
        shares = cp.multiply(spare, 1 / np.where(self._caps > 0, self._caps, 1.0))
        size = _sum_of_logs(shares) / spare.size + _sum_of_logs(radii) / radii.size
        fixed = [self._margin == margin, spare <= self._slopes, radii <= 1]
        if not maximise(size, fixed + self._viability(spare, radii) + self._shared):
            return None
        return np.clip(np.asarray(self._slopes.value), 0.0, self._caps)

    def _viability(self, spare: cp.Expression | Array, radii: cp.Expression | Array) -> list:
        """The set holds the start, and at each later switching time a ball round a witness.

        Between two such times the set only shrinks, so it is never empty. A ball is round once
        each state is divided by its extent.
        """
        faces, lifted, bounds, times = self._faces, self.lifted, self._bounds, self._times
        degrees = np.where(faces.ends > 0, faces.degrees, 1)
        levels = np.arange(len(lifted.offsets))[:, None] < degrees
        step, level, face = np.nonzero((times[:, None] <= faces.ends)[:, None] & levels)
        _refuse_above(len(step))
        normals, size = lifted.normals[level, face], len(self._start)
        witnesses = cp.Variable(len(times) * size)
        lead = faces.lead(face, times[step], level, lifted.gains)
        left = np.maximum(faces.starts[face] - times[step], 0.0)
        reach = np.linalg.norm(normals * bounds.extent, axis=1) * (step > 0)
        later, wall = np.divmod(
            np.arange(len(bounds.states.offsets), len(times) * len(bounds.states.offsets)),
            len(bounds.states.offsets),
        )
        walls = bounds.states.normals[wall]
        constraints = [
            witnesses[:size] == self._start,
            _blocks(normals, step, len(times)) @ witnesses
            + _blocks(reach, step, len(times)) @ radii
            + _blocks(left, face, len(self._caps)) @ spare
            - _blocks(lead, face, len(self._caps)) @ self._slopes
            + self._margin
            <= lifted.offsets[level, face],
        ]
        if len(later):
            constraints.append(
                _blocks(walls, later, len(times)) @ witnesses
                + _blocks(np.linalg.norm(walls * bounds.extent, axis=1), later, len(times)) @ radii
                <= bounds.states.offsets[wall]
            )
        return constraints

    def _invariance(self) -> list:
        """At each vertex of the state set, some input keeps the barrier condition of every face.

        Between switching times the condition only tightens, so the end of each interval decides.
        Parallel faces share their vertex rows through `room`, the least of their right sides.
        """
        faces, lifted, times = self._faces, self.lifted, self._times[1:]
        if not len(times):
            return []
        normals, offsets = lifted.top
        _, first, family = np.unique(
            faces.normals.round(_PARALLEL_DECIMALS) + 0.0,
            axis=0,
            return_index=True,
            return_inverse=True,
        )
        step, face = np.nonzero(times[:, None] <= faces.ends)
        slots, slot = np.unique(step * len(first) + family.ravel()[face], return_inverse=True)
        vertices = decisive_vertices(self._bounds.vertices, normals[first])
        allowed, places = self._bounds.inputs, len(times) * len(vertices)
        _refuse_above(len(slots) * len(vertices) + places * len(allowed.offsets) + len(step))

        # Inputs are in units of their own range, as the solver's tolerance is absolute.
        low, high = allowed.bounds
        unit, middle = float((high - low).max()) / 2, allowed.vertices.mean(axis=0)
        limits = (allowed.offsets - allowed.normals @ middle) * (1 - _INPUT_RESERVE) / unit
        room, inputs = cp.Variable(len(slots)), cp.Variable(places * allowed.dimension)
        row, vertex = np.divmod(np.arange(len(slots) * len(vertices)), len(vertices))
        place = slots[row] // len(first) * len(vertices) + vertex
        leader = first[slots[row] % len(first)]
        held = (normals[leader] * vertices[vertex]).sum(axis=1) + lifted.inputs[leader] @ middle
        lead = faces.lead(face, times[step], faces.degrees[face], lifted.gains)
        owner, side = np.divmod(np.arange(places * len(limits)), len(limits))
        return [
            _blocks(np.ones(len(slot)), slot, len(slots)) @ room
            - _blocks(lead, face, len(self._caps)) @ self._slopes
            + self._margin
            <= offsets[face],
            _blocks(lifted.inputs[leader] * unit, place, places) @ inputs + held
            <= _blocks(np.ones(len(row)), row, len(slots)) @ room,
            _blocks(allowed.normals[side], owner, places) @ inputs <= limits[side],
        ]


def _slope_caps(system: LinearSystem, bounds: Bounds, faces: Faces) -> Array:
    """No face closes faster than the bounds let the state give way. One due at zero is still."""
    coasting = -faces.normals @ (bounds.vertices @ system.state_matrix.T + system.drift).T
    speeds = coasting.max(axis=1) + bounds.inputs.support(-faces.normals @ system.input_matrix)
    return np.where(faces.starts > 0, np.maximum(speeds, 0.0), 0.0)


def _blocks(rows: Array, blocks: Indices, count: int) -> csr_matrix:
    """The matrix that applies `rows[i]` to block `blocks[i]` of a vector of `count` blocks."""
    rows = rows.reshape(len(blocks), -1)
    row, column = np.nonzero(rows)
    width = rows.shape[1]
    places = row, blocks[row] * width + column
    return csr_matrix((rows[row, column], places), shape=(len(rows), count * width))


def _sum_of_logs(values: cp.Expression) -> cp.Expression:
    """The sum of the logarithms, less a constant, each as the least of its tangents: an LP."""
    tangents = cp.outer(values, 1 / _TANGENTS) + np.tile(np.log(_TANGENTS), (values.size, 1))
    return cp.sum(cp.min(tangents, axis=1))


def _refuse_above(rows: int) -> None:
    if rows > MAX_ROWS:
        raise UnsupportedError(
            f"The encoding `invariant` would need an LP of {rows} rows for this many visits, faces "
            f"and vertices of the state set; it takes up to {MAX_ROWS}. {INSTEAD}"
        )
