"""The faces of a schedule, and their lifts to the order at which the input acts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices
from ..dynamics.system import LinearSystem
from ..schedule.obligation import Obligation
from .polytope import TimeVaryingPolytope

# Relative to the terms that it sums, an effect of the input this small is rounding error.
_NO_EFFECT = 1e-12


@dataclass(frozen=True, eq=False)
class Lift:
    """A high-order control barrier function for each of some faces, with a gain k.

    `psi[0] = offsets - normals @ x` is the face's slack, and its lifts are `psi[j + 1] = psi[j] +
    (d psi[j] / dt) / k`, so every level has the unit of the first. Below a face's relative degree,
    `psi[j] = offsets[j] - normals[j] @ x`. At it, `inputs @ u` is taken off too.
    """

    gains: Array
    degrees: Indices
    normals: Array
    offsets: Array
    inputs: Array

    @property
    def top(self) -> tuple[Array, Array]:
        """The normals and offsets of the level at which the input acts."""
        which = self.degrees, np.arange(len(self.degrees))
        return self.normals[which], self.offsets[which]


def relative_degrees(system: LinearSystem, normals: Array) -> Indices:
    """How often each face is differentiated before the input appears; once if it never does."""
    degrees = np.zeros(len(normals), np.intp)
    rows, sizes = normals, np.abs(normals)
    for degree in range(1, system.state_size + 1):
        effect, noise = rows @ system.input_matrix, sizes @ np.abs(system.input_matrix)
        degrees[(degrees == 0) & (np.abs(effect) > _NO_EFFECT * noise).any(axis=1)] = degree
        rows, sizes = rows @ system.state_matrix, sizes @ np.abs(system.state_matrix)
    return np.maximum(degrees, 1)


def lift(
    system: LinearSystem, normals: Array, offsets: Array, degrees: Indices, gain: float
) -> Lift:
    """Lift each face up to its relative degree.

    `gain` is for the faces of the highest degree; the others get more in proportion. A speed's face
    and a position's face then damp the speed equally. With one gain for both, they would ask for
    opposite inputs at the vertices of the state set.
    """
    gains = gain * degrees.max(initial=1) / degrees
    levels = [(normals, offsets)]
    for _ in range(degrees.max(initial=1)):
        rows, bounds = levels[-1]
        scaled = rows / gains[:, None]
        levels.append((rows + scaled @ system.state_matrix, bounds - scaled @ system.drift))
    all_rows, all_bounds = (np.array(part) for part in zip(*levels, strict=True))
    inputs = all_rows[degrees - 1, np.arange(len(degrees))] @ system.input_matrix / gains[:, None]
    return Lift(gains, degrees, all_rows, all_bounds, inputs)


@dataclass(frozen=True, eq=False)
class Faces:
    """The faces of all of a schedule's convex obligations, with their times.

    Face i asks `offsets[i] - normals[i] @ x >= margin` from `starts[i]` to `ends[i]`.

    Before its start it stands off by `slope * (start - t)`, which is the paper's gamma.
    """

    normals: Array
    offsets: Array
    starts: Array
    ends: Array
    degrees: Indices

    @staticmethod
    def of(system: LinearSystem, obligations: Sequence[Obligation], center: Array) -> Faces:
        """The convex parts of the obligations, with states measured from `center`."""
        parts = [obligation.condition.faces for obligation in obligations]
        counts = [len(offsets) for _, offsets in parts]
        normals = np.vstack([np.empty((0, system.state_size)), *(rows for rows, _ in parts)])
        return Faces(
            normals,
            np.concatenate([np.empty(0), *(offsets for _, offsets in parts)]) - normals @ center,
            np.repeat([float(obligation.start) for obligation in obligations], counts),
            np.repeat([float(obligation.end) for obligation in obligations], counts),
            relative_degrees(system, normals),
        )

    @property
    def switching_times(self) -> Array:
        """Zero, and every time at which a face stops moving or is dropped."""
        return np.unique(np.concatenate([[0.0], self.starts, self.ends]))

    def lifted(self, system: LinearSystem, gain: float) -> Lift:
        return lift(system, self.normals, self.offsets, self.degrees, gain)

    def lead(self, faces: Indices, times: Array, levels: Indices, gains: Array) -> Array:
        """What a unit of slope adds to the slack of these faces, at these times and levels."""
        starts = self.starts[faces]
        return np.where(
            (times <= starts) & (starts > 0), starts - times - levels / gains[faces], 0.0
        )

    def polytope(
        self, lifted: Lift, margin: float, slopes: Array, center: Array
    ) -> TimeVaryingPolytope:
        """A ramp row and a flat row for each level of each face, in the world's coordinates."""
        level, face = np.nonzero(np.arange(len(lifted.offsets))[:, None] < self.degrees)
        normals, starts, ends = lifted.normals[level, face], self.starts[face], self.ends[face]
        offsets = lifted.offsets[level, face] + normals @ center - margin
        gains = np.where(level == self.degrees[face] - 1, lifted.gains[face], 0.0)
        zeros, lengths = np.zeros(len(face)), np.linalg.norm(normals, axis=1)
        standoff = slopes[face] * self.lead(face, zeros, level, lifted.gains)
        ramps = (offsets + standoff, -slopes[face], zeros, starts, gains)
        flats = (offsets, zeros, starts, ends, np.where(ends > starts, gains, 0.0))
        # An instant has no future to prepare for, so its flat row is not lifted.
        kept = np.concatenate([starts > 0, (ends > starts) | (level == 0)])
        kept &= np.tile(lengths > 0, 2)
        bounds, rates, *rest = (
            np.concatenate(pair)[kept] for pair in zip(ramps, flats, strict=True)
        )
        lengths = np.tile(lengths, 2)[kept]
        rows = np.vstack([normals, normals])[kept] / lengths[:, None]
        return TimeVaryingPolytope(rows, bounds / lengths, rates / lengths, *rest)
