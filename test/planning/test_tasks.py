"""Kinds of task, world and robot, each planned from end to end."""

import numpy as np
import pytest
from small_room import CART, WALKER, planned, room, square, wall

from stl_rrt_planner import plan
from stl_rrt_planner.dynamics.system import Limit, LinearSystem
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Ball, Box


@pytest.mark.parametrize("system", [WALKER, CART], ids=["walker", "cart"])
@pytest.mark.parametrize(
    "task",
    [
        "true",
        "home",
        "G[5,5] F[0,10] a",
        "G[0,10] F[12,12] a",
        "F[0,10] !home & F[15,20] home",
        "F[0,20] (x - y >= 5) & F[0,30] (y >= 9)",
        "G[10,20] disc & G[15,25] (x >= 5.3)",
        "G[0,60] F[0,30] (a & F[0,10] b)",
        "G[0,100] F[0,35] G[0,5] a & G[0,100] F[0,40] c",
        "G[0,50] (a -> F[0,9] b) & G[0,50] (b -> F[0,9] c) & F[0,12] a",
        "G[0,80] (a -> F[0,10] b) & G[0,80] F[0,30] a & G[0,60] F[0,50] c",
        "G[0,30] (home -> F[0,15] b)",
        "G[5,30] (a -> G[0,5] b)",
        "G[12,30] (home -> F[0,5] (a & b))",
        "G[0,30] (a -> G[0,10] !home) & F[0,15] a",
        "G[0,30] (a -> (G[0,9] !home & (mid | G[0,3] !b))) & F[0,15] a",
        "G[10,20] (home -> G[0,24] a) & F[5,30] c",
        "G[0,30] (a -> F[10,12] b) & F[0,10] a",
        "G[0,30] (a -> (!mid U[0,20] c)) & F[0,10] a",
        "G[0,30] (F[0,5] home | F[0,12] b) & G[25,30] b",
        "(F[0,60] a | G[40,45] mid) & (F[0,60] b | G[26,32] mid) & !F[20,31] G[0,2] mid",
        "(F[0,12] a | F[8,40] b) U[20,50] G[0,20] !a",
        "!F[20,50] G[0,1] a & F[0,25] a",
        "!(!a U[0,20] b) & F[0,20] b",
        "(!b U[0,30] a) U[0,30] c",
        "G[0,20] (!mid U[0,15] a) & F[0,30] b",
        "G[0,30] (x <= 3 & y <= 3) & G[5,10] !home & G[15,16] home & G[20,25] !home",
    ],
)
def test_the_language(task, system):
    planned(room(task, system))


@pytest.mark.parametrize(
    "task",
    [
        "F[0,30] (mid & vx <= -0.7)",
        "G[12,18] (vx <= -0.5) & F[0,40] b",
        "G[0,40] (vx <= 0.35) & F[0,30] a",
        "G[0,40] (mid -> (vx <= 0.3 & vy <= 0.3)) & F[0,40] b & F[0,40] mid",
        "G[0,20] F[0,8] (vx >= 0.3) & G[0,20] F[0,8] (vx <= -0.3)",
    ],
)
def test_bounds_on_speed(task):
    planned(room(task, CART))


@pytest.mark.parametrize(
    ("task", "system"),
    [("F[0,6.39] a", WALKER), ("F[0,7.45] a", CART), ("F[0,11.3] a & F[0,11.3] b", WALKER)],
)
def test_deadlines_that_need_99_percent_of_top_speed(task, system):
    planned(room(task, system))


@pytest.mark.parametrize("system", [WALKER, CART], ids=["walker", "cart"])
def test_a_door_one_centimetre_wider_than_the_robot(system):
    planned(room("F[0,30] a", system, obstacles=wall(4, 6, 6.41), robot_radius=0.2))


@pytest.mark.parametrize("task", ["G[0,20] !mid & F[0,27] b", "G[8,30] !mid & F[20,30] b"])
def test_a_gate_that_opens_late_or_closes_early(task):
    planned(room(task, CART, obstacles=wall(4.8, 4.5, 5.5), robot_radius=0.2))


@pytest.mark.parametrize("start", [(0, 0), (1, 1, 1, 0), (8.9, 1, 1, 0), (3.8, 1)])
def test_a_start_on_a_bound(start):
    block = Box.between([4, 0], [5, 3])
    planned(room("F[0,30] c", CART, start, obstacles=(block,), robot_radius=0.2))


def test_a_small_door_in_a_huge_workspace():
    sides = Box.between([4, -3e3], [4.3, 6]), Box.between([4, 6.5], [4.3, 3e3])
    everywhere = Box.between([-3e3, -3e3], [3e3, 3e3])
    planned(room("F[0,30] a", workspace=everywhere, obstacles=sides, robot_radius=0.2))


def test_far_from_the_origin_nothing_changes():
    def length(x, y):
        world = {
            "workspace": square(x + 5, y + 5, 10),
            "regions": {"a": square(x + 8, y + 2)},
            "obstacles": (Ball(np.array([x + 4, y + 1.5]), 1.0),),
        }
        return planned(room("F[0,20] a", CART, (x + 1, y + 1), **world)).length

    assert length(5e5, 46e5) == pytest.approx(length(0.0, 0.0), rel=1e-3)


def test_a_rotated_map_is_kept_clear_of_by_its_true_squares():
    blocked = np.zeros((100, 100), bool)
    blocked[:60, 45:48] = True
    grid = OccupancyGrid(blocked, 0.1, (0.5, -1.0), 0.2)
    result = planned(room("F[0,30] a", grid=grid, robot_radius=0.3), stop_at_first=False)
    path = result.trajectory.states_at(WALKER, np.linspace(0, 30, 3000))
    local = (path - grid.origin) @ grid.axes.T
    gaps = np.linalg.norm(np.maximum(np.abs(local - [4.65, 3.0]) - [0.15, 3.0], 0), axis=1)
    assert 0.3 <= result.clearance <= gaps.min() < 0.32


def linear(matrix, inputs, bound, drift=0.0, limit=None):
    size, width = np.shape(inputs)
    names = ("x", "y", *(f"s{index}" for index in range(2, size)))
    rest = np.full(size - 2, limit or 0.0)
    limits = (Limit("state_bounds", tuple(range(2, size)), Box.between(-rest, rest)),)
    bounds = Box.between(np.full(width, -bound), np.full(width, bound))
    matrices = np.array(matrix, float), np.array(inputs, float), np.zeros(size) + drift
    return LinearSystem(*matrices, names, (0, 1), bounds, limits if limit else ())


STIFF = np.eye(4, k=2) - np.diag([0, 0, 100, 100])


@pytest.mark.parametrize(
    "system",
    [
        linear(np.eye(6, k=2), np.eye(6, 2, k=-4), 1, limit=1),
        linear(np.eye(12, k=2), np.eye(12, 2, k=-10), 5, limit=3),
        linear(np.eye(4, k=2), np.eye(4, 2, k=-2), 1),
        linear(STIFF, 100 * np.eye(4, 2, k=-2), 1, limit=1),
        linear(0.1 * np.eye(2), np.eye(2), 2),
        linear([[0, -0.1], [0.1, 0]], np.eye(2), 1, drift=[0.5, -0.5]),
    ],
    ids=["jerk", "twelve states", "no speed limit", "stiff", "unstable", "whirlpool"],
)
def test_other_dynamics(system):
    ledge = Box.between([6, 4.5], [11, 5.5])
    planned(room("F[0,25] a & G[45,50] b", system, obstacles=(ledge,)))


def test_a_current_too_strong_to_stop_in():
    planned(room("F[0,20] a", linear(np.zeros((2, 2)), np.eye(2), 0.3, drift=[0.4, 0])))


def test_a_branch_that_the_start_speed_rules_out_is_passed_over():
    result = planned(room("((vy >= 0.2) U[5,6] true) | F[15,35] disc", CART))
    assert [entry.condition for entry in result.schedule] == ["disc"]


def test_an_unstable_system_is_planned_until_round_off_would_swamp_it():
    pendulum = linear(np.eye(4, k=2) + 0.25 * np.eye(4, k=-2), np.eye(4, 2, k=-2), 6)
    planned(room("F[0,20] a & G[30,35] b", pendulum))
    result = plan(room("F[0,200] a", pendulum))
    assert result.status == "unsupported" and "system.A is unstable" in result.message


def test_a_position_on_one_axis():
    rail = LinearSystem(
        np.eye(2, k=1), np.eye(2, 1, k=-1), np.zeros(2), ("x", "v"), (0,), Box.between([-1], [1])
    )
    regions = {"a": Box.between([7], [8])}
    world = {"workspace": Box.between([0], [10]), "regions": regions}
    planned(room("F[0,8] (a & v <= -0.5) & G[14,16] (x <= 2)", rail, (1,), **world))


def test_stepping_stones_that_leave_no_time_to_stop():
    centres = [(1, 1), (1.9, 1.2), (3.5, 1.8), (4.8, 3), (5.2, 4.7), (2, 2.6), (3.6, 0.6)]
    regions = {f"s{index}": square(*centre, 0.6) for index, centre in enumerate(centres)}
    stones = " | ".join(regions)
    task = " & ".join(f"G[{time},{time}] ({stones})" for time in range(2, 10, 2))
    planned(room(f"{task} & F[0,8] s4", CART, regions=regions))
