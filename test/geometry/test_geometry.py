"""Each vectorised query against dense samples."""

import numpy as np
import pytest
from random_motion import least_distance, random_shape

from stl_rrt_planner.geometry.blockers import overlapping
from stl_rrt_planner.geometry.facets import inner_polytope, outer_polytope
from stl_rrt_planner.geometry.free_space import FreeSpace
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope


def along(start, end, count=200):
    return np.linspace(start, end, count)


def cell_distances(grid, points):
    centres = (np.argwhere(grid.blocked)[:, ::-1] + 0.5) * grid.resolution
    offsets = np.abs(((points - grid.origin) @ grid.axes.T)[:, None] - centres)
    return np.linalg.norm(np.maximum(offsets - grid.resolution / 2, 0), axis=2).min(axis=1)


def random_grid(rng):
    return OccupancyGrid(rng.random((20, 25)) < 0.03, 0.4, (0.5, -1.0), rng.uniform(-0.5, 0.5))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_a_clear_segment_keeps_the_radius_and_a_roomy_one_is_clear(seed, dimension):
    rng = np.random.default_rng(seed)
    shapes = [random_shape(rng, rng.uniform(2, 8, dimension), 1.0) for _ in range(4)]
    starts, ends = rng.uniform(0, 10, (2, 25, dimension))
    clear = FreeSpace(shapes, None, 0.3, np.full(dimension, -5.0)).clears(starts, ends)
    for start, end, verdict in zip(starts, ends, clear, strict=True):
        gap = min(least_distance(shape, along(start, end)) for shape in shapes)
        assert gap >= 0.3 - 1e-6 if verdict else gap < 0.3 * (1.2 if dimension == 2 else 6)


@pytest.mark.parametrize("seed", range(4))
def test_a_grid_is_its_true_squares(seed):
    rng = np.random.default_rng(seed)
    grid, starts = random_grid(rng), rng.uniform(0, 9, (60, 2))
    ends = starts + rng.uniform(-2, 2, starts.shape)
    gaps = np.array(
        [cell_distances(grid, along(*pair)).min() for pair in zip(starts, ends, strict=True)]
    )
    assert grid.distance(starts) == pytest.approx(cell_distances(grid, starts))
    assert grid.segment_distance(starts, ends, 1.0) == pytest.approx(gaps.clip(max=1), abs=0.01)
    sure = np.abs(gaps - 0.3) > 0.01
    assert (grid.clears(starts, ends, 0.3) == (gaps > 0.3))[sure].all()


@pytest.mark.parametrize("seed", range(4))
def test_what_the_planes_leave_near_a_segment_is_free(seed):
    rng = np.random.default_rng(seed)
    shapes = [random_shape(rng, rng.uniform(2, 8, 2), 1.0) for _ in range(3)]
    free = FreeSpace(shapes, random_grid(rng), 0.2, np.array([-5.0, -5.0]))
    starts = rng.uniform(0, 9, (80, 2))
    ends = starts + rng.uniform(-1, 1, starts.shape)
    tried = 0
    for start, end in np.stack([starts, ends], axis=1)[free.clears(starts, ends)]:
        points = along(start, end) + rng.uniform(-0.35, 0.35, (200, 2))
        for planes in free.planes(start[None], end[None], 0.5):
            points = points[(points @ planes.normals.T > planes.offsets).all(axis=1)]
        tried += len(points)
        assert free.clears(points, points).all()
    assert tried > 1000


def test_overlapping_boxes_are_the_same_when_divided():
    low, other = np.random.default_rng(0).uniform(0, 100, (2, 600, 2))
    expected = np.argwhere((np.abs(low[:, None] - other) <= 3).all(axis=2))
    found = np.column_stack(overlapping(low, low + 3, other, other + 3))
    assert sorted(found.tolist()) == expected.tolist()


@pytest.mark.parametrize("dimension", [2, 3])
def test_facets_lie_on_their_side_of_a_ball(dimension):
    ball = Ball(np.arange(dimension, dtype=float), 2.0)
    assert ball.depth(inner_polytope(ball).vertices).min() == pytest.approx(0, abs=1e-9)
    assert outer_polytope(ball).depth(ball.center) == pytest.approx(2)


@pytest.mark.parametrize("shift", [0.0, 4.6e6])
def test_a_small_polygon_keeps_its_corners_wherever_it_is(shift):
    corners = np.array([[0, 0], [0.02, 0], [0.03, 0.01], [0, 0.02]]) + shift
    polygon = Polytope.from_vertices(corners)
    assert len(polygon.vertices) == len(polygon.edges()) == 4


def test_bounds_in_many_dimensions_need_no_vertices():
    box = Box.between(-np.arange(1, 21), np.arange(20))
    low, high = Polytope(box.normals, box.offsets).bounds
    assert low == pytest.approx(box.low) and high == pytest.approx(box.high)
