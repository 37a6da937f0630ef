"""Outlines: their convex parts, their robustness, the certificate, and plans among them."""

import numpy as np
import pytest
from small_room import CART, WALKER, planned, room, square

from stl_rrt_planner import Trajectory, certify, certify_recording, plan
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.stl.robustness import robustness
from stl_rrt_planner.stl.signal import Signal

ELL = Outline(np.array([[0.0, 0], [8, 0], [8, 2], [2, 2], [2, 8], [0, 8]]))
CUP = Outline(np.array([[3.0, 3], [7, 3], [7, 7], [6, 7], [6, 4], [4, 4], [4, 7], [3, 7]]))


def jagged(rng):
    """A star round (5, 5), either way round."""
    count = rng.integers(5, 25)
    angles = (np.arange(count) + rng.uniform(0, 0.8, count)) * 2 * np.pi / count
    spokes = rng.uniform(1, 5, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    return Outline(5 + spokes[:: rng.choice([1, -1])])


def depth(outline, points):
    """The signed distance, by projection on each side and the winding number."""
    first = outline.corners - points[:, None]
    second = np.roll(first, -1, axis=1)
    sides = second - first
    shares = np.clip(-(first * sides).sum(axis=2) / (sides**2).sum(axis=2), 0, 1)
    gaps = np.linalg.norm(first + shares[..., None] * sides, axis=2).min(axis=1)
    crosses = first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
    turns = np.arctan2(crosses, (first * second).sum(axis=2)).sum(axis=1)
    return np.where(np.abs(turns) > np.pi, gaps, -gaps)


def within(shapes, points):
    return sum((shape.depth(points) > 0 for shape in shapes), np.zeros(len(points), int))


@pytest.mark.parametrize("seed", range(25))
def test_pieces_and_pockets_tile_the_hull(seed):
    rng = np.random.default_rng(seed)
    outline, points = jagged(rng), rng.uniform(0, 10, (2000, 2))
    inside = depth(outline, points) > 0
    assert outline.depth(points) == pytest.approx(depth(outline, points))
    assert (within(outline.pieces, points) == inside).all()
    assert (within(outline.pockets, points) == (outline.hull.depth(points) > 0) & ~inside).all()
    assert ((within(outline.cover, points) > 0) == inside).all()
    middles = np.vstack([piece.edges().mean(axis=1) for piece in outline.pieces])
    for seam in middles[depth(outline, middles) > 1e-6]:
        assert max(shape.depth(seam) for shape in outline.cover) > 1e-9


@pytest.mark.parametrize("seed", range(25))
def test_robustness_is_the_distance_to_the_ring(seed):
    rng = np.random.default_rng(seed)
    outline, rows, times = jagged(rng), rng.uniform(2, 8, (4, 2)), np.arange(4.0)
    rows[2] = rows[1] if seed % 3 == 0 else rows[2]
    signal = Signal(times, rows, ("x", "y"), (0, 1), {"a": outline})
    dense = np.column_stack([np.interp(np.linspace(0, 3, 6001), times, axis) for axis in rows.T])
    values = depth(outline, dense)
    expected = {"G[0,3] a": values.min(), "F[0,3] a": values.max(), "G[0,3] !a": -values.max()}
    for task, value in expected.items():
        assert robustness(room(task).formula, signal) == pytest.approx(value, abs=3e-3)


def test_a_recording_that_cuts_the_corner_fails_between_its_rows():
    scenario = room("true", workspace=ELL)
    round_it, across = [[7, 1], [2, 2], [1, 7]], [[7, 1], [2.01, 2.01], [1, 7]]
    assert certify_recording(scenario, [0, 9, 18], round_it).valid
    assert not certify_recording(scenario, [0, 9, 18], across).valid
    (fault,) = certify_recording(scenario, [0, 9], [[8, 2], [2, 8]]).faults
    assert "outside workspace" in fault


def test_a_curve_that_bulges_out_between_its_knots_is_rejected():
    def throw(speed):
        scenario = room("true", CART, (4, 1.5, 0.1, speed), workspace=ELL)
        states = np.array([scenario.start, [4.4, 1.5, 0.1, -speed]])
        motion = Trajectory(np.array([0.0, 4.0]), states, np.array([[0, -speed / 2]]))
        return certify(scenario, motion, 0.0)

    assert throw(0.499).valid
    assert "outside workspace" in throw(0.501).faults[0]


def test_a_point_cannot_slide_through_an_obstacle_along_a_seam():
    scenario = room("true", obstacles=(CUP,))
    edges = np.vstack([piece.edges() for piece in CUP.pieces])
    seams = edges[CUP.depth(edges.mean(axis=1)) > 1e-6]
    assert len(seams)
    for seam in seams:
        assert "inside obstacles[0]" in certify_recording(scenario, [0, 1], seam).faults[0]


@pytest.mark.parametrize("system", [WALKER, CART], ids=["walker", "cart"])
@pytest.mark.parametrize(
    ("task", "changes", "shortest"),
    [
        ("G[0,40] ell & F[0,40] top", {}, 9.6),
        ("F[0,40] top", {"workspace": ELL, "robot_radius": 0.5}, 9.5),
        ("F[0,40] mid", {"obstacles": (CUP,), "robot_radius": 0.2}, 8.5),
        ("G[0,40] !cup & F[0,40] mid", {}, 8.2),
    ],
)
def test_plans_go_round_and_into_outlines(task, changes, shortest, system):
    regions = {"ell": ELL, "cup": CUP, "top": square(1, 7, 1), "mid": square(5, 5, 1)}
    result = planned(room(task, system, (7, 1), regions=regions, **changes), stop_at_first=False)
    assert shortest <= result.length <= 1.2 * shortest


def test_the_robot_parks_in_the_room_and_not_in_its_hull():
    result = planned(room("F[0,30] G[0,5] ell", start=(9, 9), regions={"ell": ELL}))
    assert depth(ELL, result.trajectory.states).max() >= 0.1


def test_a_keep_out_is_not_its_hull_to_the_proofs():
    regions = {"cup": CUP, "mid": square(5, 5, 1), "rim": square(3.5, 5, 0.6)}
    assert plan(room("G[0,9] !cup & F[0,9] rim", regions=regions)).status == "infeasible"
    planned(room("G[0,9] !cup & G[0,9] mid", start=(5, 5), regions=regions))
