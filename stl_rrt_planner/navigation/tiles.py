"""Tiles: boxes that divide the plane, so that only the points of one tile need see each other.

An array of tiles has the shape (tiles, 2, 2), with each tile's lowest and highest corner. So has an
array of segments, with each one's two ends.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Indices, Mask
from ..geometry.blockers import overlapping

# Points that still crowd a tile after this many halvings all but coincide.
_MOST_HALVINGS = 24
# A tile's side has a portal at each multiple of this share of it.
PORTAL_SPACING = 1 / 4
# Coordinates nearer than this, in the tiles' unit, differ by round-off.
SAME = 2.0**-26
# Squared sine of the angle within which a line runs along a face.
_ALONG = 1e-9


def divided(tiles: Array, points: Array, most: int) -> tuple[Array, Mask]:
    """Halve tiles until none has more than `most` of the points. Also says which tiles are new."""
    owners, members = holding(tiles, points)
    points, is_new = points[members], np.zeros(len(tiles), bool)
    for _ in range(_MOST_HALVINGS):
        is_full = np.bincount(owners, minlength=len(tiles)) > most
        if not is_full.any():
            break
        full, inside = np.flatnonzero(is_full), is_full[owners]
        owners, points = owners[inside], points[inside]
        tiles, upper, own = tiles.copy(), tiles[full], np.arange(len(full))
        axes = (upper[:, 1] - upper[:, 0]).argmax(axis=1)
        cuts = upper[own, :, axes].mean(axis=1)
        tiles[full, 1, axes] = upper[own, 0, axes] = cuts
        rank = (is_full.cumsum() - 1)[owners]
        is_above = points[np.arange(len(points)), axes[rank]] > cuts[rank]
        owners = np.where(is_above, len(tiles) + rank, owners)
        tiles = np.concatenate([tiles, upper])
        is_new = np.append(is_new | is_full, np.ones(len(full), bool))
    return tiles, is_new


def holding(tiles: Array, points: Array, reach: Array | float = SAME) -> tuple[Indices, Indices]:
    """The pairs of a tile and a point within `reach` of it along both axes."""
    return overlapping(tiles[:, 0] - reach, tiles[:, 1] + reach, points, points)


def grouped(owners: Indices, members: Indices, count: int) -> Iterator[Indices]:
    """The members of each of `count` owners, in the order given."""
    members = members[np.argsort(owners, kind="stable")]
    ends = np.bincount(owners, minlength=count).cumsum().tolist()
    return (members[first:last] for first, last in zip([0, *ends], ends, strict=False))


def sides(tiles: Array) -> Array:
    """The four sides of each tile, each from its lower end."""
    bottom, top, left, right = [0, 1, 2, 1], [0, 3, 2, 3], [0, 1, 0, 3], [2, 1, 2, 3]
    return tiles.reshape(-1, 4)[:, bottom + top + left + right].reshape(-1, 2, 2)


def distinct_sides(tiles: Array) -> Array:
    """The tiles' sides, with one that two tiles share only once."""
    found = sides(tiles)
    ends = [distinct(found[:, end])[1] for end in range(2)]
    return found[np.unique(ends[0] * len(found) + ends[1], return_index=True)[1]]


def distinct(points: Array) -> tuple[Indices, Indices]:
    """One index for each different point, and for each point its place among those."""
    keys = np.ascontiguousarray(np.round(points / SAME) + 0.0).view(complex)[:, 0]
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, places


def crossings(segments: Array, others: Array) -> Array:
    """The points at which a segment of one set crosses a segment of the other."""
    rows, columns = overlapping(*bounds(segments), *bounds(others))
    starts, steps = segments[rows, 0], segments[rows, 1] - segments[rows, 0]
    offsets, ways = others[columns, 0] - starts, others[columns, 1] - others[columns, 0]
    turns = _cross(steps, ways)
    slants = turns**2 > _ALONG**2 * (steps**2).sum(axis=1) * (ways**2).sum(axis=1)
    shares = np.array([_cross(offsets, ways), _cross(offsets, steps)]) / np.where(slants, turns, 1)
    meet = slants & (np.abs(shares - 0.5) <= 0.5 + _ALONG).all(axis=0)
    return starts[meet] + shares[0, meet, None] * steps[meet]


def bounds(segments: Array) -> tuple[Array, Array]:
    starts, ends = segments[:, 0], segments[:, 1]
    return np.minimum(starts, ends) - SAME, np.maximum(starts, ends) + SAME


class Tangents:
    """Which lines between points only graze the obstacles at both ends.

    Only such a line can be part of a shortest path. `faces` are the two normals at each point, or
    zeros where any line will do.
    """

    def __init__(self, points: Array, faces: Array) -> None:
        offsets = points - points[:1]
        levels = -np.einsum("pfd,pd->pf", faces, offsets)
        self._planes = np.concatenate([faces, levels[..., None]], axis=2).swapaxes(0, 1).copy()
        self._lifted = np.concatenate([offsets.T, np.ones((1, len(points)))])

    def among(self, nodes: Indices, rows: int) -> Mask:
        """The table of the lines from the first `rows` of these nodes to all of them."""
        planes, lifted = self._planes.take(nodes, axis=1), self._lifted.take(nodes, axis=1)
        there = np.multiply(*planes[:, :rows] @ lifted)
        back = there if rows == len(nodes) else np.multiply(*planes @ lifted[:, :rows])
        spans = lifted.max(axis=1) - lifted.min(axis=1)
        return np.asarray(np.maximum(there, back.T) <= _ALONG * (spans @ spans))


def _cross(first: Array, second: Array) -> Array:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
