"""Places that a moving obstacle stands on, or shuts the door to."""

from math import inf

import numpy as np
import pytest
from small_room import CART, WALKER, planned, room, square, wall

from stl_rrt_planner.budget import Budget
from stl_rrt_planner.constraints.tightened import TightenedProblem
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope
from stl_rrt_planner.navigation.open_times import OpenTimes
from stl_rrt_planner.navigation.roadmap import Roadmap
from stl_rrt_planner.stl.formula import Region

DOOR, AWAY = (5.2, 5), (5.2, 30)
DISC = Ball(np.zeros(2), 1.2)
DIAMOND = Polytope.from_vertices([(1.5, 0), (0, 1.5), (-1.5, 0), (0, -1.5)])


def jumps(time, origin, goal, shape=DISC):
    return MovingObstacle(shape, np.array([time, time + 0.01]), np.array([origin, goal], float))


def open_times(*movers, **changes):
    task = "F[0,100] a & F[0,100] b & F[0,100] c"
    scenario = room(task, moving_obstacles=movers, robot_radius=0.1, **changes)
    problem = TightenedProblem(scenario, 0.1, Budget())
    requirements = [problem.requirement(Region(name)) for name in "abc"]
    roadmap = Roadmap(problem, requirements, 0)
    found = (OpenTimes(roadmap).of(roadmap.where(each)) for each in requirements)
    return [np.round(each, 1).tolist() for each in found]


ALWAYS = [[0, inf]]


def test_a_place_is_shut_while_something_stands_on_all_of_it():
    assert open_times(jumps(40, (8, 2), (8, 8))) == [[[40, inf]], [[0, 40]], ALWAYS]
    assert open_times(jumps(40, (9, 2), (9, 30))) == [ALWAYS] * 3


def test_what_only_passes_shuts_nothing():
    passing = MovingObstacle(DISC, np.array([0.0, 30.0]), np.array([(8.0, -10.0), (8.0, 20.0)]))
    assert open_times(passing) == [ALWAYS] * 3


@pytest.mark.parametrize("shape", [DISC, DIAMOND, square(0, 0, 2)])
def test_a_door_shuts_the_places_behind_it_only_if_there_is_no_way_round(shape):
    cart = jumps(40, DOOR, AWAY, shape)
    assert open_times(cart, obstacles=wall(5, 4, 6)) == [[[40, inf]], [[40, inf]], ALWAYS]
    assert open_times(cart, obstacles=wall(5, 2, 6)) == [ALWAYS] * 3


def test_a_door_that_shuts_later_leaves_the_robot_where_most_places_are():
    assert open_times(jumps(40, AWAY, DOOR), obstacles=wall(5, 4, 6)) == [ALWAYS, ALWAYS, [[0, 40]]]


def tour(rng, count):
    """Stops on both sides of x = 10, the eastern first, and when a steady drive is at each."""
    spots = rng.permutation([(x, y) for x in (2, 7, 13, 18, 23) for y in range(3, 24, 4)])
    west, east = spots[spots[:, 0] < 10][:2], spots[spots[:, 0] > 10][: count - 2]
    way = np.array([(12, 13), *east, (12, 13), (8, 13), *west])
    times = np.linalg.norm(np.diff(way, axis=0), axis=1).cumsum() * 1.3
    regions = {f"s{index}": square(*at, 1) for index, at in enumerate([*east, *west])}
    task = " & ".join(f"F[0,{times[-1] + 10:.0f}] {name}" for name in regions)
    world = {"workspace": Box.between([0, 0], [26, 26]), "robot_radius": 0.2, "regions": regions}
    return task, world, way, times


@pytest.mark.parametrize(("count", "system"), [(5, WALKER), (6, CART), (12, WALKER)])
@pytest.mark.parametrize("seed", range(2))
def test_the_order_suits_carts_that_park_on_two_stops(seed, count, system):
    task, world, way, times = tour(np.random.default_rng(seed), count)
    carts = jumps(times[0] + 6, way[1] + 40, way[1]), jumps(times[-1], way[-1], way[-1] + 40)
    planned(room(task, system, way[0], moving_obstacles=carts, **world))


@pytest.mark.parametrize("count", [5, 12])
@pytest.mark.parametrize("seed", range(2))
def test_the_order_suits_a_door_that_opens_late(seed, count):
    task, world, way, times = tour(np.random.default_rng(seed), count)
    walls = Box.between([10, -1], [10.4, 12.2]), Box.between([10, 13.8], [10.4, 27])
    cart = jumps(times[-4], (10.2, 13), (10.2, 40))
    scenario = room(task, WALKER, way[0], obstacles=walls, moving_obstacles=(cart,), **world)
    planned(scenario)
