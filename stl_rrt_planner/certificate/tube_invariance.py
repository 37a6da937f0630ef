"""Checks that a tube is forward invariant under its gain; see docs/explanation/tube.md."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..dynamics.system import LinearSystem
from ..dynamics.tube import Tube
from ..geometry.shapes import Shape

# A condition may miss by this share of the terms that it sums, which is their round-off.
_ROUND_OFF = 1e-12
# Normals whose inverse errs by more than this do not pin the state down.
_INVERSE_ERROR = 1e-9
# Two normals are parallel if the ratio of their singular values is below this.
_PARALLEL = 1e-9
# `comparison_matrix` takes memory for the cube of the number of normals.
MAX_FACE_PAIRS = 160


def malformed_tube(system: LinearSystem, tube: Tube, end: float) -> str | None:
    """Why this is no tube for a plan of the system that lasts until `end`, if it is not."""
    pairs, count, size = len(tube.normals), len(tube.times), system.state_size
    shapes = np.shape(tube.normals), np.shape(tube.times), np.shape(tube.widths)
    if shapes != ((pairs, size), (count,), (count, pairs)) or not size <= pairs <= MAX_FACE_PAIRS:
        return (
            f"A tube needs {size} to {MAX_FACE_PAIRS} normals of {size} numbers, and a width for "
            f"each at each time; its normals, times and widths have the shapes {shapes}."
        )
    if not all(np.isfinite(values).all() for values in (tube.normals, tube.times, tube.widths)):
        return "The tube holds a value that is not finite."
    if count < 2 or tube.times[0] != 0 or tube.times[-1] < end or np.diff(tube.times).min() <= 0:
        return f"The tube's times must rise from 0 to the plan's end, {end:.9g} s."
    if tube.widths.min() < 0:
        return "The tube has a negative width, so it does not hold the plan."
    if not tube.normals.any(axis=1).all() or not np.allclose(
        tube.generators @ tube.normals, np.eye(size), rtol=0, atol=_INVERSE_ERROR
    ):
        return "The tube's normals do not bound the state in every direction."
    return None


def invariance_faults(system: LinearSystem, bound: Shape | None, tube: Tube) -> list[str]:
    """A fault if a face closes in faster than the feedback draws the state back from it.

    The widths g must keep `dg/dt >= M @ g + pushes`, where M is the `comparison_matrix`. Both sides
    are linear between the tube's times, so those times decide.
    """
    closed = system.state_matrix + system.input_matrix @ tube.gain
    normals, widths = tube.normals, tube.widths
    growth = comparison_matrix(normals, tube.generators, closed, widths.mean(axis=0))
    pushes = largest_pushes(normals @ system.input_matrix, bound)
    terms = np.abs(system.state_matrix) + np.abs(system.input_matrix) @ np.abs(tube.gain)
    sizes = tube.extents(tube.times) @ terms.T
    if bound is not None:
        sizes += np.abs(system.input_matrix) @ np.abs(bound.bounds).max(axis=0)
    noise = _ROUND_OFF * sizes.max(axis=1, keepdims=True) * np.abs(normals).sum(axis=1)
    needed = widths @ growth.T + pushes - noise
    slopes = np.diff(widths, axis=0) / np.diff(tube.times)[:, None]
    return [
        f"The tube is not invariant: from {tube.times[step]:.6g} s, the feedback cannot keep the "
        f"state from leaving along normals[{face}]."
        for step, face in np.argwhere(~(slopes >= np.maximum(needed[:-1], needed[1:])))[:1]
    ]


def largest_pushes(effects: Array, bound: Shape | None) -> Array:
    """The greatest `|effect @ w|` over the disturbance's bound, for each row."""
    if bound is None:
        return np.zeros(len(effects))
    return np.maximum(bound.support(effects), bound.support(-effects))


def comparison_matrix(normals: Array, generators: Array, closed: Array, widths: Array) -> Array:
    """An M with `d|z|/dt <= M @ |z|` for `z = normals @ e` and `de/dt = closed @ e`.

    It is an H with `normals @ closed = H @ normals`, with magnitudes off its diagonal. If there
    are more normals than states, many H do. Each row then leans on the one other normal that
    suits `widths` best, which for a polygon round a turning mode is the next one.
    """
    rates, own = normals @ closed, np.eye(len(normals))
    options = (rates @ generators)[:, None]
    if len(normals) > normals.shape[1]:
        planes = np.stack(np.broadcast_arrays(normals[:, None], normals[None]), axis=-1)
        shares = (np.linalg.pinv(planes, rcond=_PARALLEL) @ rates[:, None, :, None])[..., 0]
        leaning = shares[..., :1] * own[:, None] + shares[..., 1:] * own
        leaning += (rates[:, None] - leaning @ normals) @ generators
        options = np.concatenate([options, leaning], axis=1)
    options = np.where(own[:, None] > 0, options, np.abs(options))
    return options[np.arange(len(normals)), (options @ widths).argmin(axis=1)]
