"""A map's walls grown by the robot's radius into polygons. Lengths here are in cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indices, Mask
from ..geometry.blockers import overlapping
from ..geometry.boundary import Boundary
from ..geometry.facets import directions
from .tiles import PORTAL_SPACING, SAME, bounds

# A corner is rounded with this many bends, and with more where a door leaves no room for so few.
_BLUNT, _FINE = 2, 8
# A robot narrower than a cell fits every gap even if corners are left square, with one bend.
_SQUARE = 1
# In radii: how far the two bends of a blunt corner lie from it.
BULGE = float(1 / np.cos(np.pi / 4 / _BLUNT))
# One normal for each pair of opposite faces that a polygon can have.
_NORMALS = directions(2, _FINE // 2)[: 2 * _FINE]
# Round-off may put a segment along a polygon's face this share of the radius too near.
_GRAZE = 1e-6
# Entries of a table of segments and walls that fit in the processor's cache.
_TABLE = 60_000
# A bound on the error of a short sum in single precision, as a share of its largest term.
_SINGLE_ROUND_OFF = 1e-5


def _fan(bends: int) -> tuple[Array, Array]:
    """The bends round a corner that juts up and to the right, and the two normals at each."""
    normals = directions(2, bends)[: 2 * bends + 1 : 2]
    faces = np.stack([normals[:-1], normals[1:]], axis=1)
    return faces.sum(axis=1) / (1 + normals[1, 0]), faces


_FANS = {bends: _fan(bends) for bends in (_SQUARE, _BLUNT, _FINE)}


def _blunt_fan(radius: float) -> tuple[Array, Array]:
    return _FANS[_SQUARE if 2 * radius < 1 else _BLUNT]


@dataclass(frozen=True, eq=False)
class Inflation:
    """Each wall grown by a 32-gon round a disc, and by a coarser fan at each blunt corner.

    `blunt` holds those corners and their outward signs: shape (corners, 2, 2).
    """

    low: Array
    high: Array
    blunt: Array
    radius: float

    def gaps(self, segments: Array) -> tuple[Indices, Array, Array]:
        """The stretches of segments outside the polygons: each one's segment, and its two shares.

        A stretch deep inside the blocked cells is among them.
        """
        reach, count = BULGE * self.radius, len(segments)
        low, high = bounds(segments)
        by_wall, walls = overlapping(low - reach, high + reach, self.low, self.high)
        corners, signs = self.blunt[:, 0], self.blunt[:, 1]
        by_corner, near = overlapping(low - reach, high + reach, corners, corners)
        owners = np.append(by_wall, by_corner)
        anchors = np.vstack([(self.low[walls] + self.high[walls]) / 2, corners[near]])
        halves = np.abs(_NORMALS) @ (self.high[walls] - self.low[walls]).T / 2 + self.radius
        quarter = np.vstack([[0.0, 0.0], np.eye(2), _blunt_fan(self.radius)[0]])
        quarters = self.radius * _NORMALS @ (quarter[:, :, None] * signs[near].T)
        least, most = np.hstack([-halves, quarters.min(0)]), np.hstack([halves, quarters.max(0)])
        heights = _NORMALS @ (segments[owners, 0] - anchors).T
        rates = _NORMALS @ (segments[owners, 1] - segments[owners, 0]).T
        rates[rates == 0] = 1e-100
        one, other = (least - heights) / rates, (most - heights) / rates
        enters = np.minimum(one, other).max(axis=0).clip(min=0)
        leaves = np.maximum(one, other).min(axis=0).clip(max=1)
        hits, own = enters < leaves, np.arange(count)
        # Segment i is laid on [2 i, 2 i + 1] and the rest is covered, so that one sweep does all.
        enters = np.concatenate([[-1.0], (enters + 2 * owners)[hits], 2 * own + 1])
        leaves = np.concatenate([[0.0], (leaves + 2 * owners)[hits], 2 * own + 2])
        order = np.argsort(enters)
        opens, closes = np.maximum.accumulate(leaves[order])[:-1], enters[order][1:]
        opens, closes = opens[opens < closes], closes[opens < closes]
        owners = (opens // 2).astype(np.intp)
        return owners, opens - 2 * owners, closes - 2 * owners

    def portals(self, segments: Array) -> Array:
        """The ends of the segments' gaps, and evenly spaced points in the wide ones."""
        owners, opens, closes = self.gaps(segments)
        marks = np.arange(0, 1, PORTAL_SPACING)
        roomy = np.minimum(marks - opens[:, None], closes[:, None] - marks) > PORTAL_SPACING / 4
        rows, columns = np.nonzero(roomy)
        own = segments[np.concatenate([owners, owners, owners[rows]])]
        shares = np.concatenate([opens, closes, marks[columns]])
        return own[:, 0] + shares[:, None] * (own[:, 1] - own[:, 0])


def inflated(boundary: Boundary, radius: float) -> tuple[Inflation, Array, Array]:
    """The polygons, their bends but for those plainly buried, and the two normals at each bend."""
    corners = np.stack([boundary.corners, boundary.outward], axis=1)
    tree = cKDTree(boundary.corners, balanced_tree=False)
    is_fine = _is_door_post(boundary, tree, radius)
    bends, normals = [], []
    for own, (offsets, faces) in (
        (corners[~is_fine], _blunt_fan(radius)),
        (corners[is_fine], _FANS[_FINE]),
    ):
        bends.append((own[:, :1] + own[:, 1:] * offsets * radius).reshape(-1, 2))
        normals.append((own[:, 1:, None] * faces).reshape(-1, 2, 2))
    points = np.vstack(bends)
    kept = np.isinf(tree.query(points, distance_upper_bound=radius * (1 - _GRAZE))[0])
    inflation = Inflation(boundary.low, boundary.high, corners[~is_fine], radius)
    return inflation, points[kept], np.concatenate(normals)[kept]


def _is_door_post(boundary: Boundary, tree: cKDTree, radius: float) -> Mask:
    """The corners that face another across a gap which two blunt polygons might close."""
    first, second = tree.query_pairs(2 * BULGE * radius, output_type="ndarray").T
    (x, y), (right, up) = boundary.corners.T, boundary.outward.T
    run, rise = x[second] - x[first], y[second] - y[first]
    faces = (run * right[first] > 0) & (rise * up[first] > 0) & (run**2 + rise**2 > 4 * radius**2)
    faces &= (right[first] != right[second]) & (up[first] != up[second])
    posts = np.array([first[faces], second[faces]])
    middles = boundary.corners[posts].mean(axis=0)
    is_open = np.isinf(tree.query(middles, distance_upper_bound=(2 - BULGE) * radius)[0])
    return np.bincount(posts[:, is_open].ravel(), minlength=tree.n) > 0


def are_clear(points: Array, low: Array, high: Array, radius: float) -> Mask:
    """Whether each point is `radius` from every wall."""
    clear, reach = np.ones(len(points), bool), radius * (1 - _GRAZE)
    rows, walls = overlapping(points, points, low - reach, high + reach)
    at = points[rows]
    gaps = np.maximum(np.maximum(low[walls] - at, at - high[walls]), 0)
    clear[rows[np.einsum("ij,ij->i", gaps, gaps) < reach**2]] = False
    return clear


def in_sight(starts: Array, ends: Array, low: Array, high: Array, radius: float) -> Mask:
    """Whether each segment stays `radius` from every wall, given that its ends do.

    Where a line comes too near a wall, it does so for one stretch, which is then wholly inside
    the segment or wholly outside. So the line's nearest approach to the wall decides.
    """
    clear = np.ones(len(starts), bool)
    if not len(low) or not len(starts):
        return clear
    steps = (ends - starts).T
    lengths = np.hypot(*steps)
    run, rise = steps / np.maximum(lengths, SAME)
    middles, reach = ((starts + ends) / 2 - low[0]).T.copy(), radius * (1 - _GRAZE)
    boxes = np.hstack([(low + high) / 2 - low[0], (high - low) / 2]).T.copy()
    rows, walls = _near_strips(middles, run, rise, lengths / 2, reach, boxes)
    x, y, wide, tall = boxes.take(walls, axis=1)
    x, y = x - middles[0].take(rows), y - middles[1].take(rows)
    run, rise = run[rows], rise[rows]
    heights = run * y - rise * x
    nearest = (-heights / (run * tall - rise * wide + 1e-100)).clip(-1, 1)
    places = run * (x + nearest * wide) + rise * (y + nearest * tall)
    is_near = np.abs(heights) < np.abs(rise) * wide + np.abs(run) * tall + reach
    clear[rows[is_near & (2 * np.abs(places) < lengths[rows])]] = False
    return clear


def _near_strips(
    middles: Array, run: Array, rise: Array, half_lengths: Array, reach: float, walls: Array
) -> tuple[Indices, Indices]:
    """Pairs of a segment and a wall, among them all where the wall meets the segment's strip.

    `walls` has the rows of centres and of half-sizes. Each of a strip's four sides is linear in
    those, so one product in single precision tests all the pairs.
    """
    blur = _SINGLE_ROUND_OFF * (np.abs(middles).max() + np.abs(walls).max())
    beside, ahead = rise * middles[0] - run * middles[1], -run * middles[0] - rise * middles[1]
    across, along = (np.abs(rise), np.abs(run)), (np.abs(run), np.abs(rise))
    sides = np.array(
        [
            [-rise, run, *across, reach + blur + beside],
            [rise, -run, *across, reach + blur - beside],
            [run, rise, *along, half_lengths + blur + ahead],
            [-run, -rise, *along, half_lengths + blur - ahead],
        ],
        np.float32,
    )
    lifted = np.vstack([walls, np.ones(walls.shape[1])]).T.astype(np.float32)
    size, count = _TABLE // len(run) + 1, len(run)
    found = [
        np.flatnonzero((lifted[first : first + size] @ sides).min(axis=0) > 0) + first * count
        for first in range(0, len(lifted), size)
    ]
    owners, rows = np.divmod(np.concatenate(found), count)
    return rows, owners
