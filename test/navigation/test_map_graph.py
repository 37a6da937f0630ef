"""A map's graph: its parts against brute force, and what is kept when the map changes."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from stl_rrt_planner.budget import Budget, BudgetSpentError
from stl_rrt_planner.geometry.blockers import overlapping
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.navigation import map_graph as module
from stl_rrt_planner.navigation.inflation import are_clear, in_sight
from stl_rrt_planner.navigation.map_graph import blocks, map_graph
from stl_rrt_planner.navigation.tiles import crossings, divided, holding

RADIUS = 4.5
pytestmark = pytest.mark.usefixtures("small_blocks")


def floor():
    """Nine blocks, with pillars in each."""
    blocked = np.zeros((768, 768), bool)
    for row, column in np.random.default_rng(0).integers(0, 760, (90, 2)):
        blocked[row : row + 8, column : column + 8] = True
    return OccupancyGrid(blocked, 0.05)


def built(grid, budget=None):
    """The graph, and how many of its blocks had to be built."""
    before, room = blocks.built, np.array([[0.0, 0.0], grid.blocked.shape[::-1]])
    return map_graph(grid, RADIUS, room, budget or Budget()), blocks.built - before


def test_a_changed_patch_rebuilds_only_its_block():
    blocks.clear()
    grid = floor()
    assert built(grid)[1] == 9
    assert built(replace(grid, blocked=grid.blocked.copy()))[1] == 0
    cells = grid.blocked.copy()
    cells[380:390, 370:400] = True
    patched, rebuilt = built(replace(grid, blocked=cells))
    assert rebuilt == 1
    blocks.clear()
    fresh = built(replace(grid, blocked=cells))[0]
    assert np.array_equal(patched.points, fresh.points)
    assert np.array_equal(patched.pairs, fresh.pairs)


def test_a_map_that_grows_keeps_its_inner_blocks():
    blocks.clear()
    grid = floor()
    built(grid)
    wider = OccupancyGrid(np.pad(grid.blocked, ((0, 0), (20, 0))), 0.05, (-1.0, 0.0))
    assert built(wider)[1] == 3


def test_a_request_that_runs_out_of_time_leaves_its_blocks_to_the_next():
    blocks.clear()
    clock = count()
    with pytest.raises(BudgetSpentError):
        built(floor(), Budget(cancelled=lambda: next(clock) > 3))
    assert 0 < built(floor())[1] < 9


def test_kept_blocks_stay_within_their_memory(monkeypatch):
    blocks.clear()
    whole = built(floor())[0]
    monkeypatch.setattr(module, "_MOST_BYTES", blocks.bytes // 3)
    blocks.clear()
    assert np.array_equal(built(floor())[0].pairs, whole.pairs)
    assert 0 < blocks.bytes <= module._MOST_BYTES


@pytest.mark.parametrize("radius", [0.3, 1.2])
def test_sight_is_that_of_the_exact_distance(radius):
    rng = np.random.default_rng(1)
    grid = OccupancyGrid(rng.random((30, 30)) < 0.04, 1.0)
    points = np.vstack([rng.uniform(-2, 32, (3000, 2)), rng.integers(0, 30, (300, 2))])
    clear = are_clear(grid, np.zeros(2), grid.boundary, points, radius)
    assert np.array_equal(clear, np.flatnonzero(grid.distance(points) > radius))
    points = points[clear[clear < 3000]]
    starts, ends = points[:-1], points[1:]
    expected = grid.segment_distance(starts, ends, 2.0) > radius
    assert 0.05 < expected.mean() < 0.95
    pairs = np.arange(len(starts))[:, None] + [0, 1]
    groups = np.split(pairs, [0, 1, 3, 40])
    seen = in_sight(points, groups, grid.boundary, radius, Budget())
    assert np.array_equal(seen, pairs[expected])
    assert np.array_equal(grid.clears(starts, ends, radius), expected)


def test_tiles_cover_their_box_and_none_is_crowded():
    points = np.random.default_rng(2).random((500, 2)) ** 3 * [8, 2]
    tiles, is_new = divided(np.array([[[0.0, 0.0], [8.0, 2.0]]]), points, 20)
    assert is_new.all()
    assert (tiles[:, 1] - tiles[:, 0]).prod(axis=1).sum() == pytest.approx(16)
    owners, members = holding(tiles, points, 0.0)
    assert sorted(members) == list(range(500))
    assert np.bincount(owners).max() <= 20


def test_crossings_include_ends_and_leave_out_parallels():
    level = np.array([[[0.0, 0.0], [4.0, 0.0]]])
    others = np.array([[[1, -1], [1, 1]], [[4, 0], [5, 3]], [[2, 0], [3, 0]], [[2, 1], [2, 2]]])
    assert sorted(crossings(level, others.astype(float)).tolist()) == [[1, 0], [4, 0]]


@pytest.mark.parametrize("sizes", [(0, 5), (5, 0), (7, 300), (300, 7), (900, 700)])
def test_overlapping_boxes_are_those_of_brute_force(sizes):
    rng = np.random.default_rng(3)
    (low, other_low) = (rng.integers(0, 60, (size, 2)).astype(float) for size in sizes)
    meet = ((low[:, None] <= other_low + 2) & (low[:, None] + 3 >= other_low)).all(axis=2)
    found = zip(*overlapping(low, low + 3, other_low, other_low + 2), strict=True)
    assert sorted(found) == list(map(tuple, np.argwhere(meet)))
