"""Necessary conditions for the paper's LP to have a solution, which take no LP to check."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..dynamics.system import LinearSystem
from .invariant_bounds import Bounds
from .invariant_faces import Faces, Lift

# Gains that are screened, in units of one over the schedule's length.
_SCREENED_GAINS = np.geomspace(1e5, 1e-1, 73)
# The best gain lies within this factor below the highest that passes the screen: faces that
# share a round input set cost up to sqrt(3), and their slopes up to 2.
_BRACKET = 4.0
# Faces on a position and on its rate also pull against each other, which takes a wider one.
_MIXED_BRACKET = 32.0
# Within a bracket, gains are tried at this ratio. Slopes get it as a bonus, for those in between.
_STEP = 1.1
# Unit normals whose product is this near to -1 are opposite.
_OPPOSITE = 1e-14


def gain_bracket(
    system: LinearSystem, start: Array, bounds: Bounds, faces: Faces, margin: float
) -> tuple[float, float] | None:
    """The gains between which the best one lies. None if the LP has no solution at any."""
    if (highest := _highest_gain(system, bounds, faces, margin)) is None:
        return None
    bracket = highest / (_MIXED_BRACKET if np.ptp(faces.degrees) else _BRACKET), highest
    return bracket if _may_keep_pace(system, start, bounds, faces, bracket, margin) else None


def _highest_gain(
    system: LinearSystem, bounds: Bounds, faces: Faces, margin: float
) -> float | None:
    """A gain just above those at which the input can hold each face, alone and standing still."""
    lasting = faces.ends > 0
    gains = _SCREENED_GAINS / (faces.ends.max() if lasting.any() else 1.0)
    for above, gain in zip(np.append(gains[0], gains), gains, strict=False):
        if (_held(bounds, faces.lifted(system, gain)) >= margin)[lasting].all():
            return float(above)
    return None


def _may_keep_pace(
    system: LinearSystem,
    start: Array,
    bounds: Bounds,
    faces: Faces,
    bracket: tuple[float, float],
    margin: float,
) -> bool:
    """False if, at every gain in the bracket, the faces close too slowly for the schedule.

    Each face gets the steepest slope that neither the input nor an opposite face rules out. Even
    so, the set may leave the start out, or two opposite faces may ask for contrary inputs. Most
    ordinary tasks end here.
    """
    lengths = np.linalg.norm(faces.normals, axis=1)
    units = faces.normals / np.where(lengths > 0, lengths, 1.0)[:, None]
    lasting = faces.ends > 0
    one, other = np.nonzero((units @ units.T < _OPPOSITE - 1) & lasting & lasting[:, None])
    starts, shared = faces.starts, np.minimum(faces.ends[one], faces.ends[other])
    low, high = np.log(bracket)
    for gain in np.exp(np.arange(high, low, -np.log(_STEP))):
        lifted = faces.lifted(system, gain)
        lags, offsets = faces.degrees / lifted.gains, lifted.top[1] - margin
        widths = offsets[one] / lengths[one] + offsets[other] / lengths[other]
        # As a face comes to rest, an opposite one that stands off no longer leaves it this much.
        is_near = (starts[other] - lags[other] <= starts[one]) & (starts[one] <= faces.ends[other])
        spare = _held(bounds, lifted) - margin
        np.minimum.at(spare, one[is_near], (widths * lengths[one])[is_near])
        slopes = _STEP * np.maximum(spare, 0.0) / lags
        for own in one, other:
            leads = np.maximum(starts[own] - shared - lags[own] / _STEP, 0.0)
            widths += slopes[own] * leads / lengths[own]
        at_start = faces.offsets - margin + slopes * starts - faces.normals @ start
        if (at_start >= 0).all() and (widths >= 0).all():
            return True
    return False


def _held(bounds: Bounds, lifted: Lift) -> Array:
    """The greatest margin at which the input can hold each face at every vertex of the bounds."""
    normals, offsets = lifted.top
    worst = (normals @ bounds.vertices.T).max(axis=1) - bounds.inputs.support(-lifted.inputs)
    return offsets - worst
