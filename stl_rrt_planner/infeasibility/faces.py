"""Faces into which lines cut the plane, and the widest ways through the doors between them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ..arrays import Array, Indices

# The faces must cover their frame to within this share of its area, or one has been lost.
_LOST_AREA = 1e-9


def cut_faces(lines: Any, expired: Callable[[], bool]) -> Any:
    """The faces into which lines cut a frame round them; none if Shapely cannot tell in time."""
    if expired():
        return lines[:0]
    frame = shapely.box(*(shapely.total_bounds(lines) + np.array([-1, -1, 1, 1])))
    try:
        noded = shapely.union_all(shapely.multilinestrings(np.append(lines, frame.exterior)))
    except shapely.errors.GEOSException:
        return lines[:0]
    faces = lines[:0] if expired() else shapely.get_parts(shapely.polygonize([noded]))
    is_whole = abs(shapely.area(faces).sum() - frame.area) <= _LOST_AREA * frame.area
    return faces if is_whole else faces[:0]


def door_links(faces: Any, lines: Any, fits: Array, within: float) -> tuple[Indices, Indices]:
    """The pairs of faces that share a stretch of a door, and that door.

    Where lines run along each other, the one that the least radius `fits` through counts.
    """
    rings, owners = shapely.get_rings(faces, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    is_side = ring[1:] == ring[:-1]
    middles, owners = ((points[1:] + points[:-1]) / 2)[is_side], owners[ring[1:][is_side]]
    order = np.lexsort(middles.T)
    middles, owners = middles[order], owners[order]
    shared = np.flatnonzero((middles[1:] == middles[:-1]).all(axis=1))
    spots = shapely.points(middles[shared])
    found, doors = shapely.STRtree(lines).query(spots, "dwithin", distance=within)
    order = np.argsort(fits[doors], kind="stable")
    found, firsts = np.unique(found[order], return_index=True)
    doors, shared = doors[order[firsts]], shared[found]
    is_door = fits[doors] > 0
    return np.column_stack([owners[shared], owners[shared + 1]])[is_door], doors[is_door]


def narrowest_doors(
    count: int, seeds: Indices, links: Indices, doors: Indices, fits: Array
) -> Indices:
    """For each face, the narrowest door on the widest way from a seed: -1 for none, -2 for no way.

    Such ways run in the spanning tree with the widest doors. Node `count` is joined to the seeds.
    """
    order = np.argsort(-fits[doors], kind="stable")
    doors = np.append(np.full(len(seeds), -1), doors[order])
    links = np.vstack([np.column_stack([seeds, np.full(len(seeds), count)]), links[order]])
    links, ranks = np.unique(np.sort(links, axis=1), axis=0, return_index=True)
    tree = minimum_spanning_tree(csr_matrix((ranks + 1.0, links.T), (count + 1,) * 2))
    faces, parents = breadth_first_order(tree, count, directed=False)
    steps = np.asarray((tree + tree.T)[faces[1:], parents[faces[1:]]]).ravel().astype(int)
    worst = [0] * (count + 1)
    for face, step in zip(faces[1:].tolist(), steps.tolist(), strict=True):
        worst[face] = max(worst[parents[face]], step)
    return np.append(-2, doors)[worst[:count]]
