"""The part of a roadmap that depends on the map alone. Lengths here are in cells.

It is built block by block, and each block is kept under the walls in and near it. So of a map that
has changed, only the changed blocks are built again, whichever object holds it.
"""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import dataclass, fields
from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array, Indices
from ..budget import Budget
from ..geometry.blockers import overlapping
from ..geometry.boundary import Boundary
from ..geometry.grid import OccupancyGrid
from .inflation import BULGE, are_clear, in_sight, inflated
from .tiles import SAME, Tangents, distinct, distinct_sides, divided, grouped, holding

# A block's side is at least this many cells, and this many radii.
_BLOCK_CELLS, _BLOCK_RADII = 256, 16
# With fewer corners than this in the mean block, most of the time would go on overhead.
_BLOCK_CORNERS = 400
# Bends in a tile. The work on one grows with their cube, and each tile costs some overhead.
_MOST_BENDS = 64
_MOST_GRAPHS_PER_MAP = 4
# Bytes of blocks that are kept. The one that was used longest ago goes first.
_MOST_BYTES = 128_000_000


@dataclass(frozen=True, eq=False)
class MapGraph:
    """Free points, the two normals at each (zeros at a portal), and the pairs in sight in a tile.

    `blunt` is what `Inflation` needs to tell where the polygons round the walls lie.
    """

    points: Array
    faces: Array
    pairs: Indices
    tiles: Array
    blunt: Array


class _Blocks:
    """The blocks' graphs by their content, within `_MOST_BYTES`. `built` counts the misses."""

    def __init__(self) -> None:
        self._kept: OrderedDict[bytes, MapGraph] = OrderedDict()
        self.bytes = self.built = 0

    def graph(self, grid: OccupancyGrid, box: Array, near: Boundary, radius: float) -> MapGraph:
        """The graph of the block `box`, which like `near` is counted from the block's corner."""
        # Walls say where blocked turns into free, and one cell says which side is which.
        cell = grid.covers(grid.to_world(np.floor(box[:1]) + 0.5))[0]
        head = np.array([radius, cell, len(near.low), *(box - np.floor(box[0])).ravel()])
        parts = (getattr(near, field.name).astype(np.float32) for field in fields(near))
        key = b"".join(part.tobytes() for part in (head, *parts))
        if key not in self._kept:
            self._kept[key] = _block_graph(grid, box, near, radius)
            self.bytes, self.built = self.bytes + _size(key, self._kept[key]), self.built + 1
        self._kept.move_to_end(key)
        graph = self._kept[key]
        while self.bytes > _MOST_BYTES:
            self.bytes -= _size(*self._kept.popitem(last=False))
        return graph

    def clear(self) -> None:
        self._kept.clear()
        self.bytes = 0


blocks = _Blocks()
_graphs: WeakKeyDictionary[OccupancyGrid, dict[tuple[float, ...], MapGraph]] = WeakKeyDictionary()
_lock = Lock()


def map_graph(grid: OccupancyGrid, radius: float, room: Array, budget: Budget) -> MapGraph:
    """The graph for a robot of this radius in the box `room`.

    If the time runs out, the next request goes on from the blocks that were finished.
    """
    key = radius, *room.ravel().tolist()
    if (graph := _graphs.get(grid, {}).get(key)) is None:
        graph = _assembled(grid, radius, room, budget)
        with _lock:
            graphs = _graphs.setdefault(grid, {})
            if len(graphs) >= _MOST_GRAPHS_PER_MAP:
                del graphs[next(iter(graphs))]
            graphs[key] = graph
    return graph


def _assembled(grid: OccupancyGrid, radius: float, room: Array, budget: Budget) -> MapGraph:
    boxes, whole = _block_boxes(grid, radius, room), grid.boundary
    # A block depends on the corners whose polygons reach it, and on the doors that those are in.
    halo = np.ceil(3 * BULGE * radius) + 1
    low, high = np.floor(boxes[:, 0]) - halo, np.ceil(boxes[:, 1]) + halo
    walls = grouped(*overlapping(low, high, whole.low, whole.high), len(boxes))
    corners = grouped(*overlapping(low, high, whole.corners, whole.corners), len(boxes))
    parts, count = [], 0
    for box, least, most, own, juts in budget.watched(
        zip(boxes, low, high, walls, corners, strict=True)
    ):
        shift = least + halo
        ends = np.maximum(whole.low[own], least) - shift, np.minimum(whole.high[own], most) - shift
        near = Boundary(*ends, whole.corners[juts] - shift, whole.outward[juts])
        with _lock:
            part = blocks.graph(grid, box, near, radius)
        blunt = part.blunt + np.array([shift, 0 * shift])
        parts.append(
            (part.points + shift, part.faces, part.pairs + count, part.tiles + shift, blunt)
        )
        count += len(part.points)
    points, faces, pairs, tiles, blunt = map(np.concatenate, zip(*parts, strict=True))
    # Blocks that share a side have the same portals on it, which join them.
    portals, same = np.flatnonzero(~faces.any(axis=(1, 2))), np.arange(len(points))
    firsts, places = distinct(points[portals])
    same[portals] = portals[firsts[places]]
    kept = same == np.arange(len(points))
    pairs = once((kept.cumsum() - 1)[same][pairs], len(points))
    return MapGraph(points[kept], faces[kept], pairs, tiles, blunt)


def once(pairs: Indices, count: int) -> Indices:
    """Each pair of different nodes, out of `count`, only once."""
    first, second = pairs[pairs[:, 0] != pairs[:, 1]].T
    keys = np.sort(np.minimum(first, second) * count + np.maximum(first, second))
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], count))


def _block_boxes(grid: OccupancyGrid, radius: float, room: Array) -> Array:
    """Blocks are fixed in the world, so that they stay the same when a map grows at its edge."""
    side = max(_BLOCK_CELLS, 2 ** np.ceil(np.log2(_BLOCK_RADII * radius)))
    cells_per_corner = grid.blocked.size / max(len(grid.boundary.corners), 1)
    side = max(side, 2 ** np.ceil(np.log2(_BLOCK_CORNERS * cells_per_corner) / 2))
    if side >= max(grid.blocked.shape):
        return room[None]
    firsts = -np.round(grid.axes @ grid.origin / grid.resolution) % side - side
    spans = []
    for first, (least, most), cells in zip(firsts, room.T, grid.blocked.shape[::-1], strict=True):
        ticks = np.arange(first, cells + side, side)
        ticks = ticks[(least + side / 8 < ticks) & (ticks < most - side / 8)]
        spans.append(np.column_stack([np.append(least, ticks), np.append(ticks, most)]))
    columns, rows = spans
    return np.stack(np.broadcast_arrays(columns[None], rows[:, None]), axis=-1).reshape(-1, 2, 2)


def _block_graph(grid: OccupancyGrid, box: Array, near: Boundary, radius: float) -> MapGraph:
    shift = np.floor(box[0])
    block = (box - shift)[None]
    inflation, bends, normals = inflated(near, radius)
    own = are_clear(grid, shift, near, bends, radius)
    own = own[holding(block, bends[own])[1]]
    bends, normals = bends[own], normals[own]
    tiles = divided(block, bends, _MOST_BENDS)[0]
    portals = inflation.portals(distinct_sides(tiles))
    portals = portals[distinct(portals)[0]]
    points = np.vstack([portals[are_clear(grid, shift, near, portals, radius)], bends])
    faces = np.concatenate([np.zeros((len(points) - len(bends), 2, 2)), normals])

    groups, tangents = [], Tangents(points, faces)
    for own in grouped(*holding(tiles, points), len(tiles)):
        if len(own) > 1:
            wanted = tangents.among(own, len(own)) & (own[:, None] < own)
            groups.append(own.take(np.divmod(wanted.ravel().nonzero()[0], len(own))).T)
    pairs = in_sight(points, groups, near, radius, Budget())
    blunt = inflation.blunt[holding(block, inflation.blunt[:, 0], BULGE * radius + SAME)[1]]
    return MapGraph(points, faces, pairs, tiles, blunt)


def _size(key: bytes, graph: MapGraph) -> int:
    return len(key) + sum(getattr(graph, field.name).nbytes for field in fields(graph))
