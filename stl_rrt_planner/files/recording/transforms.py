"""A bag's tree of frames, and taking points through it as tf2 does."""

from __future__ import annotations

from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Array


class TransformHistory:
    """A frame's poses in its parent: rows of a time, a translation and a quaternion."""

    def __init__(self) -> None:
        self._values = array("d")
        self.is_static = False

    def __len__(self) -> int:
        return len(self._values) // 8

    def add(self, time: float, transform: Any, is_static: bool) -> None:
        if is_static:
            # The latest holds for all time.
            del self._values[:]
        shift, turn = transform.translation, transform.rotation
        self._values.extend((time, shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w))
        self.is_static = is_static

    def sorted_rows(self) -> Array:
        rows = np.frombuffer(self._values).reshape(-1, 8)
        return rows[np.argsort(rows[:, 0], kind="stable")]


def path_between(parents: Mapping[str, str], start: str, end: str) -> list[tuple[str, bool]] | None:
    """The frames whose links lead from `start` to `end`, and whether each is followed upwards."""
    up, down = ancestry(parents, start), ancestry(parents, end)
    meeting = next((frame for frame in up if frame in down), None)
    if meeting is None:
        return None
    descent = reversed(list(down)[: down[meeting]])
    return [(frame, True) for frame in list(up)[: up[meeting]]] + [(f, False) for f in descent]


def interpolate(rows: Array, times: Array) -> tuple[Array, Array]:
    """A link's translation and rotation at each time. Before and after its rows it stands still."""
    place = np.interp(times, rows[:, 0], np.arange(len(rows)))
    before = place.astype(int)
    first, last = rows[before], rows[np.minimum(before + 1, len(rows) - 1)]
    share = (place - before)[:, None]
    start, end = _unit(first[:, 4:]), _unit(last[:, 4:])
    cosine = (start * end).sum(axis=1, keepdims=True)
    # Spherical interpolation by the shorter way, written with sinc to be exact at no angle.
    angle = np.arccos(np.minimum(np.abs(cosine), 1.0)) / np.pi
    turn = (1 - share) * np.sinc((1 - share) * angle) * start
    turn += np.copysign(share * np.sinc(share * angle), cosine) * end
    return first[:, 1:4] + share * (last[:, 1:4] - first[:, 1:4]), turn


def rotate(quaternions: Array, vectors: Array, inverse: bool = False) -> Array:
    """Turn each vector by its quaternion (x, y, z, w). One of no length gives NaN."""
    unit = _unit(quaternions)
    axis = -unit[:, :3] if inverse else unit[:, :3]
    twice = 2 * np.cross(axis, vectors)
    return vectors + unit[:, 3:] * twice + np.cross(axis, twice)


def yaws(quaternions: Array) -> Array:
    """The yaw of each orientation, unwrapped."""
    return bearings(rotate(quaternions, np.array([1.0, 0.0, 0.0])))


def bearings(vectors: Array) -> Array:
    """The angle of each vector in the plane, unwrapped."""
    return np.unwrap(np.arctan2(vectors[:, 1], vectors[:, 0]))


def _unit(quaternions: Array) -> Array:
    with np.errstate(invalid="ignore", divide="ignore"):
        return quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True)


def ancestry(parents: Mapping[str, str], frame: str) -> dict[str, int]:
    """The frame and those above it, each with its distance. A loop ends the list."""
    frames = {frame: 0}
    while frame in parents and (frame := parents[frame]) not in frames:
        frames[frame] = len(frames)
    return frames
