"""What is walled off is refused with the radius that would fit, and a seam is named."""

from dataclasses import replace

import numpy as np
import pytest
from small_room import planned, room, square, wall

from stl_rrt_planner import plan
from stl_rrt_planner.dynamics.models import double_integrator, single_integrator
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.infeasibility import prove_infeasible


def refusal(scenario):
    return prove_infeasible(scenario, scenario.margin, thorough=True, expired=lambda: False)


def door_at(radius, x, y):
    return f"under {radius}. The narrowest point of the widest way is at ({x}, {y})."


def test_a_door_inside_a_wide_unknown_border():
    blocked = np.ones((2000, 2000), bool)
    blocked[900:1100, 900:1100] = False
    blocked[900:1000, 1000] = blocked[1012:1100, 1000] = True
    grid = OccupancyGrid(blocked, 0.05, (-45.0, -45.0))
    scenario = room("F[0,99] a", grid=grid, workspace=grid.extent, robot_radius=0.31)
    result = plan(scenario, time_limit=120)
    assert result.status == "infeasible"
    assert "walled off from the start. robot_radius would have to be under 0.3." in result.message
    planned(replace(scenario, robot_radius=0.29))


def test_the_door_named_is_the_narrowest_of_the_widest_way():
    def posts(x, *gaps):
        ends = [-1, *(y + side * width / 2 for y, width in gaps for side in (-1, 1)), 11]
        pairs = zip(ends[::2], ends[1::2], strict=True)
        return [Box.between([x - 0.01, low], [x + 0.01, high]) for low, high in pairs]

    walls = *posts(3, (2, 0.3), (6, 0.7)), *posts(6, (1, 0.4), (8, 0.5))
    said = refusal(room("F[0,99] a", obstacles=walls, robot_radius=0.4))
    assert "under 0.25. The narrowest point of the widest way is at (" in said
    assert said.endswith(", 8).")


def test_a_dead_end_at_the_workspace_s_edge_is_not_the_door():
    y, x = np.mgrid[:200, :200]
    blocked = (np.abs(x + y - 200) < 2) & (np.abs(x - y) > 8)
    scenario = room("F[0,99] b", grid=OccupancyGrid(blocked, 0.05), robot_radius=0.4)
    radius = float(refusal(scenario).split("under ")[1].split(". ")[0])
    assert refusal(replace(scenario, robot_radius=0.99 * radius)) is None
    assert refusal(replace(scenario, robot_radius=1.01 * radius)) is not None


def test_a_place_that_is_too_tight_names_a_radius_and_no_door():
    posts = tuple(Ball(np.array([8.0 + x, 2.0 + y]), 0.5) for x in (-0.6, 0.6) for y in (-0.6, 0.6))
    desks = Box.between([6, 7], [8, 7.5]), Box.between([8, 7], [10, 7.5])
    regions = {"between": square(8, 2, 0.3), "edge": Box.between([7, 7.4], [9, 7.8])}
    scenario = room("F[0,99] between", regions=regions, obstacles=posts + desks, robot_radius=0.3)
    assert "under 0.1. The narrowest" in refusal(scenario)
    assert refusal(replace(scenario, task="F[0,99] edge")).endswith("under 0.2.")


def test_a_pillar_in_the_neck_of_a_concave_workspace():
    neck = [[0, 0], [10, 0], [10, 4], [6, 4], [5, 1], [4, 4], [0, 4]]
    pillar = Ball(np.array([5.0, 0.1]), 0.5)
    scenario = room("F[0,99] a", workspace=Outline(np.array(neck, float)), obstacles=(pillar,))
    assert refusal(replace(scenario, robot_radius=0.41)).endswith(door_at(0.4, 5, 0.8))
    planned(replace(scenario, robot_radius=0.39))


def test_an_outline_walls_off_its_inside_only_if_its_mouth_is_too_narrow():
    outer = [[6.8, 9.5], [6.8, 6.5], [9.5, 6.5], [9.5, 9.5], [8.3, 9.5]]
    inner = [[8.3, 9.499], [9.4, 9.4], [9.4, 6.6], [6.9, 6.6], [6.9, 9.4], [7.7, 9.499], [7.7, 9.5]]
    scenario = room("F[0,99] b", obstacles=(Outline(np.array(outer + inner)),))
    assert refusal(replace(scenario, robot_radius=0.31)).endswith(door_at(0.3, 8, 9.5))
    assert refusal(replace(scenario, robot_radius=0.3)) is None


def test_an_obstacle_that_moves_closes_no_door():
    door = Box.between([5, 3.9], [5.4, 5.1])
    scenario = room("F[0,99] a", obstacles=wall(5, 4, 5), robot_radius=0.2)
    assert "walled off" in refusal(replace(scenario, obstacles=(*scenario.obstacles, door)))
    sliding = MovingObstacle(door, np.array([20.0, 22.0]), np.array([[0.0, 0.0], [0.0, 2.0]]))
    assert refusal(replace(scenario, moving_obstacles=(sliding,))) is None


@pytest.mark.parametrize("system", [single_integrator(1, 1.0), double_integrator(1, 1.0, 1.0)])
def test_a_position_on_a_line(system):
    line = {"workspace": Box.between([0], [10]), "obstacles": (Box.between([6], [6.1]),)}
    scenario = room("F[0,99] x >= 5", system, (1,), regions={}, robot_radius=0.2, **line)
    assert refusal(scenario) is None
    assert "walled off" in refusal(replace(scenario, task="F[0,99] x >= 7"))


ELL = Outline(np.array([[0.0, 0], [5, 0], [5, 2], [2, 2], [2, 9], [0, 9]]))


@pytest.mark.parametrize("hall", [Box.between([0, 0], [5, 2]), ELL], ids=["box", "outline"])
@pytest.mark.parametrize(
    "task",
    [
        "G[0,30] (hall | lab) & F[0,30] a",
        "(hall | lab) U[0,30] a",
        "hall U[0,30] lab",
        "G[0,9] hall & G[9,30] lab",
    ],
)
def test_a_seam_is_named_unless_the_regions_overlap_or_there_is_no_margin(task, hall):
    regions = {"hall": hall, "lab": Box.between([5, 0], [10, 3]), "a": square(8, 2)}
    scenario = room(task, regions=regions)
    assert "the seam between `hall` and `lab`" in refusal(scenario)
    assert refusal(replace(scenario, margin=0.0)) is None
    overlapping = regions | {"lab": Box.between([4.8, 0], [10, 3])}
    assert refusal(replace(scenario, regions=overlapping)) is None


def test_a_seam_that_need_not_be_crossed_refuses_nothing():
    regions = {
        "hall": Box.between([0, 0], [5, 5]),
        "lab": Box.between([5, 0], [10, 5]),
        "bridge": Box.between([4, 4], [6, 5]),
        "a": square(8, 2),
    }
    assert refusal(room("G[0,30] (hall | lab | bridge) & F[0,30] a", regions=regions)) is None
