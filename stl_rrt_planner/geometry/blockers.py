"""Many polytopes, asked about many segments at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices, Mask
from .shapes import Box, Polytope

# Metres of overlap that are round-off. Doubles resolve a nanometre at UTM coordinates.
TOUCH = 1e-8
# Comparing this many pairs of boxes directly is quicker than dividing them further.
_DIRECT_PAIRS = 150_000
# This many pairs of a segment and a polytope fit in the processor's cache.
_PAIRS_AT_ONCE = 1000
_FEW_POLYTOPES = 3


@dataclass(frozen=True, eq=False)
class Planes:
    """Half-spaces `normals @ point >= offsets`, each meant for the segment at `segments`."""

    segments: Indices
    normals: Array
    offsets: Array


class Blockers:
    """Polytopes to stay out of. `boxes` are their bounds, with shape (polytopes, 2, dimension)."""

    def __init__(self, polytopes: Sequence[Polytope], boxes: Array) -> None:
        counts = np.array([len(polytope.offsets) for polytope in polytopes], np.intp)
        normals = np.concatenate([boxes[:0, 0], *(polytope.normals for polytope in polytopes)])
        offsets = np.concatenate([[], *(polytope.offsets for polytope in polytopes)])
        # One with few faces repeats them. The polytope is the last axis, so that a reduction over
        # faces runs along long rows.
        faces = np.arange(counts.max(initial=1))[:, None] % counts + (counts.cumsum() - counts)
        self._normals, self._offsets = normals.T.take(faces, axis=1), offsets[faces]
        self.boxes = boxes

    @staticmethod
    def of(*polytopes: Polytope) -> Blockers:
        """Of one or more polytopes. Finding the bounds pays only among many."""
        everywhere = np.outer([-1, 1], np.full(polytopes[0].dimension, np.inf))
        are_many = len(polytopes) > _FEW_POLYTOPES
        boxes = [
            each.bounds if are_many or isinstance(each, Box) else everywhere for each in polytopes
        ]
        return Blockers(polytopes, np.array(boxes))

    def hit(self, starts: Array, ends: Array) -> Mask:
        """Whether each segment enters any of the polytopes."""
        hits = np.zeros(len(starts), bool)
        if not len(self.boxes):
            return hits
        segments, which = self._near(starts, ends, 0.0)
        for first in range(0, len(segments), _PAIRS_AT_ONCE):
            part = segments[first : first + _PAIRS_AT_ONCE]
            heights = self._heights(starts, ends, part, which[first : first + _PAIRS_AT_ONCE])
            heights += TOUCH
            unsure = np.flatnonzero(np.minimum(*heights).max(axis=0) < 0)
            if len(unsure):
                # The shares of the segment that lie outside some face, from either end.
                heights = heights.take(unsure, axis=2)
                span = np.abs(heights[0] - heights[1]) + 1e-300
                outside = (np.maximum(heights, 0, out=heights) / span).max(axis=1)
                hits[part[unsure[outside[0] + outside[1] < 1]]] = True
        return hits

    def planes(self, starts: Array, ends: Array, reach: float) -> Planes:
        """A plane between each segment and each polytope within `reach` of it.

        For a segment that enters the polytope, it is the plane that asks for the least retreat.
        """
        segments, which = self._near(starts, ends, reach)
        near, far = self._heights(starts, ends, segments, which)
        first, second, share = _lowest_point(near.T, far.T)
        faces = self._normals[:, first, which].T
        normals = faces * share[:, None] + self._normals[:, second, which].T * (1 - share[:, None])
        offsets = self._offsets[first, which] * share + self._offsets[second, which] * (1 - share)
        lengths = np.linalg.norm(normals, axis=1)
        # A segment straight through two parallel faces blends them to nothing: send it back.
        through = lengths < 1e-6
        normals[through] = faces[through]
        offsets[through], lengths[through] = self._offsets[first, which][through], 1.0
        normals, offsets = normals / lengths[:, None], offsets / lengths
        gaps = np.minimum(*((normals * p[segments]).sum(axis=1) for p in (starts, ends))) - offsets
        close = gaps < reach
        return Planes(segments[close], normals[close], offsets[close])

    def _heights(self, starts: Array, ends: Array, segments: Indices, which: Indices) -> Array:
        """How far the ends lie outside their polytope's faces: shape (2, faces, segments)."""
        points = np.array([starts.take(segments, axis=0).T, ends.take(segments, axis=0).T])
        heights = np.einsum("dfs,eds->efs", self._normals.take(which, axis=2), points)
        heights -= self._offsets.take(which, axis=1)
        return heights

    def _near(self, starts: Array, ends: Array, reach: float) -> tuple[Indices, Indices]:
        low, high = np.minimum(starts, ends) - reach, np.maximum(starts, ends) + reach
        return overlapping(low, high, self.boxes[:, 0], self.boxes[:, 1])


def overlapping(
    low: Array, high: Array, other_low: Array, other_high: Array
) -> tuple[Indices, Indices]:
    """The pairs of boxes, one from each set, that overlap. Near-linear in the number of boxes."""
    return _at_most(_stacked(low, high), _stacked(other_high, other_low))


def _stacked(kept: Array, negated: Array) -> Array:
    """A column for each box, so that comparisons run along long rows."""
    rows = np.empty((2, *kept.shape[::-1]))
    rows[0], rows[1] = kept.T, -negated.T
    return rows.reshape(2 * kept.shape[1], len(kept))


def _at_most(own: Array, others: Array) -> tuple[Indices, Indices]:
    """The pairs of columns in which `own` is nowhere above `others`."""
    (sides, count), other_count = own.shape, others.shape[1]
    if count * other_count <= _DIRECT_PAIRS or count < 16:
        if count > other_count:
            meet = np.logical_and.reduce(own[:, None] <= others[..., None])
            columns, rows = np.divmod(np.flatnonzero(meet), count)
        else:
            meet = np.logical_and.reduce(own[..., None] <= others[:, None])
            rows, columns = np.divmod(np.flatnonzero(meet), max(other_count, 1))
        return rows, columns
    middles = own[: sides // 2] - own[sides // 2 :]
    order = np.argpartition(middles[np.ptp(middles, axis=1).argmax()], count // 2)
    firsts, seconds = [], []
    for half in order[: count // 2], order[count // 2 :]:
        part = own.take(half, axis=1)
        kept = np.flatnonzero(np.logical_and.reduce(part.min(axis=1)[:, None] <= others))
        rows, columns = _at_most(part, others.take(kept, axis=1))
        firsts.append(half[rows])
        seconds.append(kept[columns])
    return np.concatenate(firsts), np.concatenate(seconds)


def _lowest_point(near: Array, far: Array) -> tuple[Indices, Indices, Array]:
    """Where a segment's greatest height over the faces is least.

    That height is convex along the segment, so its minimum is at an end, or where a falling face
    meets a rising one. Returns the two faces, and the first's share in the blend that is level.
    """
    rows, slopes = np.arange(len(near)), far - near
    falling, rising = near.argmax(axis=1), far.argmax(axis=1)
    at_start, at_end = slopes[rows, falling] >= 0, slopes[rows, rising] <= 0
    share = at_start.astype(float)
    rows = rows[~at_start & ~at_end]
    for _ in range(near.shape[1]):
        down, up = slopes[rows, falling[rows]], slopes[rows, rising[rows]]
        share[rows] = up / (up - down)
        where = (near[rows, falling[rows]] - near[rows, rising[rows]]) / (up - down)
        heights = near[rows] + where[:, None] * slopes[rows]
        top = heights.argmax(axis=1)
        higher = heights.max(axis=1) > near[rows, falling[rows]] + where * down + TOUCH
        rows, top = rows[higher], top[higher]
        if not len(rows):
            break
        falls = slopes[rows, top] < 0
        falling[rows[falls]], rising[rows[~falls]] = top[falls], top[~falls]
    return falling, rising, share
