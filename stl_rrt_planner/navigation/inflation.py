"""A map's walls grown by the robot's radius into polygons. Lengths here are in cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array, Indices, Mask
from ..budget import Budget
from ..geometry.blockers import overlapping
from ..geometry.boundary import Boundary
from ..geometry.facets import directions
from ..geometry.grid import OccupancyGrid
from .tiles import PORTAL_SPACING, SAME, bounds, grouped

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
    """The polygons, their bends, some of which are buried, and the two normals at each bend."""
    corners = np.stack([boundary.corners, boundary.outward], axis=1)
    is_fine = _is_door_post(boundary, radius)
    bends, normals = [], []
    for own, (offsets, faces) in (
        (corners[~is_fine], _blunt_fan(radius)),
        (corners[is_fine], _FANS[_FINE]),
    ):
        bends.append((own[:, :1] + own[:, 1:] * offsets * radius).reshape(-1, 2))
        normals.append((own[:, 1:, None] * faces).reshape(-1, 2, 2))
    inflation = Inflation(boundary.low, boundary.high, corners[~is_fine], radius)
    return inflation, np.vstack(bends), np.concatenate(normals)


def _is_door_post(boundary: Boundary, radius: float) -> Mask:
    """The corners that face another across a gap which two blunt polygons might close."""
    tree = boundary.corner_tree
    first, second = tree.query_pairs(2 * BULGE * radius, output_type="ndarray").T
    (x, y), (right, up) = boundary.corners.T, boundary.outward.T
    run, rise = x[second] - x[first], y[second] - y[first]
    faces = (run * right[first] > 0) & (rise * up[first] > 0) & (run**2 + rise**2 > 4 * radius**2)
    faces &= (right[first] != right[second]) & (up[first] != up[second])
    posts = np.array([first[faces], second[faces]])
    middles = boundary.corners[posts].mean(axis=0)
    is_open = np.isinf(tree.query(middles, distance_upper_bound=(2 - BULGE) * radius)[0])
    return np.bincount(posts[:, is_open].ravel(), minlength=tree.n) > 0


def are_clear(
    grid: OccupancyGrid, shift: Array, near: Boundary, points: Array, radius: float
) -> Indices:
    """Which points are `radius` from the blocked cells. They and `near` are counted from `shift`.

    The nearest blocked point is a corner, or lies straight along an axis, where probes find it.
    """
    reach = radius * (1 - _GRAZE)

    def probed(own: Indices, count: int) -> Indices:
        (x, y), steps = (points[own] + shift).T, np.linspace(-reach, reach, count)[:, None]
        return own[~(grid.blocks(x + steps, y) | grid.blocks(x, y + steps)).any(axis=0)]

    own = probed(np.arange(len(points)), 3)
    own = own[np.isinf(near.corner_tree.query(points[own], distance_upper_bound=reach)[0])]
    return probed(own, int(2 * reach) + 2)


def in_sight(
    points: Array, groups: Sequence[Indices], walls: Boundary, radius: float, budget: Budget
) -> Indices:
    """Of the pairs of clear points in all groups, those that stay `radius` from every wall.

    A group's pairs lie close together, and are compared with the walls round them in one table.
    A blocked pair is near many walls, so the one deepest in its strip is tried first.
    """
    groups, reach = [group for group in groups if len(group)], radius * (1 - _GRAZE)
    pairs = np.concatenate([np.empty((0, 2), np.intp), *groups])
    # What passes a short upright wall also passes one of its ends, where a level wall begins.
    (wide, tall), low, high = (walls.high - walls.low).T, walls.low, walls.high
    kept = np.flatnonzero((wide > 0) | (tall >= 2 * reach))
    if not len(pairs) or not len(kept):
        return pairs
    low, high = low.take(kept, axis=0), high.take(kept, axis=0)
    starts, ends = (points.T.take(nodes, axis=1) for nodes in pairs.T)
    firsts = np.cumsum([0, *map(len, groups)])
    least = np.minimum.reduceat(np.minimum(starts, ends), firsts[:-1], axis=1).T - radius
    most = np.maximum.reduceat(np.maximum(starts, ends), firsts[:-1], axis=1).T + radius
    around = grouped(*overlapping(least, most, low, high), len(groups))
    steps = ends - starts
    lengths = np.sqrt((steps**2).sum(axis=0))
    lines = np.vstack([(starts + ends) / 2, steps / np.maximum(lengths, SAME), lengths / 2])
    boxes = np.vstack([(low + high).T / 2, (high - low).T / 2, np.ones(len(low))])
    strips, lifted = _strips(lines, reach, np.abs(boxes).max()), boxes.astype(np.float32)

    deepest, tables = np.zeros(len(pairs), np.intp), []
    for (begin, end), near in budget.watched(zip(pairwise(firsts.tolist()), around, strict=True)):
        for first in range(begin, end if len(near) else 0, size := _TABLE // (len(near) + 1) + 1):
            rows = slice(first, min(first + size, end))
            depths = (strips[:, rows] @ lifted.take(near, axis=1)).min(axis=0)
            deepest[rows] = near[depths.argmax(axis=1)]
            tables.append((rows, near, depths > 0))
    clear, found = ~_are_blocked(lines, boxes.take(deepest, axis=1), reach), [pairs[:0].T]
    for rows, near, meets in tables:
        left = clear[rows].nonzero()[0]
        own, columns = np.divmod(meets[left].ravel().nonzero()[0], len(near))
        found.append(np.array([left[own] + rows.start, near[columns]]))
    own, near = np.hstack(found)
    clear[own[_are_blocked(lines.take(own, axis=1), boxes.take(near, axis=1), reach)]] = False
    return pairs[clear]


def _strips(lines: Array, reach: float, extent: float) -> Array:
    """The four sides of the strip round each segment, a little wider, in single precision.

    A side's product with a wall's (centre, half-size, 1) is how far the wall reaches past it.
    """
    blur = _SINGLE_ROUND_OFF * (np.abs(lines).max() + extent)
    x, y, run, rise, half = lines.astype(np.float32)
    beside, ahead = rise * x - run * y, -run * x - rise * y
    across, along = (np.abs(rise), np.abs(run)), (np.abs(run), np.abs(rise))
    sides = [
        [-rise, run, *across, float(reach + blur) + beside],
        [rise, -run, *across, float(reach + blur) - beside],
        [run, rise, *along, half + float(blur) + ahead],
        [-run, -rise, *along, half + float(blur) - ahead],
    ]
    return np.array(sides).swapaxes(1, 2)


def _are_blocked(lines: Array, boxes: Array, reach: float) -> Mask:
    """Whether each segment (middle, direction, half-length) comes within `reach` of its wall.

    Where a line comes too near a wall, it does so for one stretch. As the segment's ends are clear,
    that is wholly inside the segment or wholly outside. So the line's nearest approach decides.
    """
    (x, y), (run, rise, half), (wide, tall) = boxes[:2] - lines[:2], lines[2:], boxes[2:4]
    heights = run * y - rise * x
    nearest = (-heights / (run * tall - rise * wide + 1e-100)).clip(-1, 1)
    places = run * (x + nearest * wide) + rise * (y + nearest * tall)
    is_near = np.abs(heights) < np.abs(rise) * wide + np.abs(run) * tall + reach
    return is_near & (np.abs(places) < half)
