"""The linear program that widens a tube, stated in cvxpy. docs/explanation/tube.md derives it."""

from __future__ import annotations

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..arrays import Array
from ..dynamics.tube import Tube
from ..encoding.highs import maximise
from .room import WidthConstraints
from .section import Section

# The objective's weights on the mean half-width and on the mean width. The narrowest's is 1.
_HALF_WIDTHS, _WIDTHS = 0.1, 0.01


def widest_tube(section: Section, room: WidthConstraints, position: Sequence[int]) -> Tube | None:
    """The widest invariant tube that fits in the room. None if the solver fails.

    Variables: the widths g[k] at each of the room's times, in multiples of the section's; the
    half-width r[k] by which the position alone may be off there; and the narrowest of those.
    Maximise: the narrowest half-width, plus a tenth of the mean of r over time, plus a hundredth
    of the mean of g. All are in multiples of the section's.
    Subject to: `(g[k+1] - g[k]) / (t[k+1] - t[k]) >= growth @ g + pushes` at both ends of each
    piece, which makes the tube invariant; and the room's constraints, which keep it within the
    input's and the state's bounds, clear of obstacles, and within what the task asks.
    """
    free, count, steps = _free_widths(section), len(room.times), np.diff(room.times)
    size, units, each_time = free.shape[1], section.widths, sparse.identity(count, format="csr")
    wide = units > 0
    columns = (size * room.knots[:, None] + np.arange(size)).ravel()
    places = np.arange(len(room.knots)).repeat(size), columns
    faces = sparse.csr_matrix(((room.rows @ free).ravel(), places), (len(room.knots), count * size))
    across = np.linalg.norm(section.normals[wide][:, list(position)], axis=1) / units[wide]
    across = (across[:, None] * free[wide]).max(axis=0) / (across.max() or 1.0)
    caps = np.where(free > 0, room.caps[:, :, None], np.inf).min(axis=1)
    shares = (np.append(steps, 0) + np.append(0, steps)) / (2 * room.times[-1])

    scales, half_widths, narrowest = cp.Variable(count * size), cp.Variable(count), cp.Variable()
    constraints = [
        *_invariance(section, free, steps, scales),
        scales >= room.floors.repeat(size),
        scales <= caps.ravel(),
        sparse.kron(each_time, across[:, None], "csr") @ half_widths <= scales,
        narrowest <= half_widths,
        *([faces @ scales <= 1] if len(room.knots) else []),
    ]
    width = narrowest + _HALF_WIDTHS * shares @ half_widths
    width += _WIDTHS * shares.repeat(size) / size @ scales
    if not maximise(width, constraints):
        return None
    found = np.clip(np.reshape(np.asarray(scales.value), (count, size)), room.floors[:, None], caps)
    return Tube(section.gain, section.normals, room.times, found @ free.T * units)


def _invariance(section: Section, free: Array, steps: Array, scales: cp.Variable) -> list:
    """`dg/dt >= growth @ g + pushes` at both ends of each step, in rows of about unit size."""
    units, each_time = section.widths, sparse.identity(len(steps) + 1, format="csr")
    wide = units > 0
    growth = (section.growth * units @ free)[wide] / units[wide, None]
    pushes = np.tile(section.pushes[wide] / units[wide], len(steps))
    slopes = sparse.kron(sparse.diags(1 / steps) @ (each_time[1:] - each_time[:-1]), free[wide])
    rate = np.abs(growth).max()
    return [
        (slopes - sparse.kron(end, growth)).tocsr() / rate @ scales >= pushes / rate
        for end in (each_time[:-1], each_time[1:])
    ]


def _free_widths(section: Section) -> Array:
    """Takes the variables of one time to the scale of each width.

    A polygon round a turning mode must keep its shape, so a section with one is scaled as a whole.
    """
    pairs, states = section.normals.shape
    wide = section.widths > 0
    return np.eye(pairs)[:, wide] if pairs == states else wide[:, None].astype(float)
