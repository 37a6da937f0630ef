"""Distances and routes on the roadmap, against lengths that are known."""

import numpy as np
import pytest
from small_room import room, square

from stl_rrt_planner.budget import Budget
from stl_rrt_planner.constraints.tightened import TightenedProblem
from stl_rrt_planner.dynamics.models import single_integrator
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.navigation.roadmap import Roadmap
from stl_rrt_planner.stl.formula import Not, Region

WALL = Box.between([4, -1], [5, 8])
# From (1, 1), over the wall, to the nearest corner of `goal`.
OVER_THE_WALL = np.hypot(3, 7) + 1 + np.hypot(2, 6)
REGIONS = {"goal": square(8, 1, 2), "wall": WALL}


def laid(scenario, level=0):
    problem = TightenedProblem(scenario, 0.0, Budget())
    wanted = [problem.requirement(Region("goal")), problem.requirement(Not(Region("wall")))]
    return Roadmap(problem, wanted, level), *wanted


def wall_on_map():
    blocked = np.zeros((500, 500), bool)
    blocked[:400, 200:250] = True
    return OccupancyGrid(blocked, 0.02)


@pytest.mark.parametrize("level", range(3))
@pytest.mark.parametrize("kind", ["obstacle", "map", "keep-out"])
def test_the_way_over_a_wall_is_about_the_shortest(kind, level):
    changes = {"obstacle": {"obstacles": (WALL,)}, "map": {"grid": wall_on_map()}}.get(kind, {})
    roadmap, goal, outside = laid(room("true", regions=REGIONS, **changes), level)
    ground, place = roadmap.ground([outside] * (kind == "keep-out")), roadmap.where(goal)
    distances = np.where(place.nodes, ground.distances_from(0), np.inf)
    assert OVER_THE_WALL <= distances.min() <= 1.02 * OVER_THE_WALL
    assert ground.distances_to(place)[0] == pytest.approx(distances.min())
    leg = ground.leg(0, int(distances.argmin()))
    assert leg.length == pytest.approx(distances.min()) == pytest.approx(leg.seconds)


def test_a_keep_out_binds_only_while_it_is_in_force():
    roadmap, goal, _ = laid(room("true", regions=REGIONS))
    assert roadmap.open_ground.distances_to(roadmap.where(goal))[0] == pytest.approx(6, rel=0.01)


@pytest.mark.usefixtures("small_blocks")
def test_nodes_in_different_tiles_that_see_each_other_are_joined_straight():
    roadmap, *_ = laid(room("true", regions=REGIONS, grid=wall_on_map()))
    left = np.flatnonzero(roadmap.points[:, 0] < 3.9)[:20]
    straight = np.linalg.norm(roadmap.points[left, None] - roadmap.points[left], axis=2)
    assert not roadmap.is_dense
    assert roadmap.open_ground.distances_between(left) == pytest.approx(straight)
    assert len(roadmap.open_ground.leg(0, int(left[straight[0].argmax()])).points) == 2


@pytest.mark.parametrize("dimension", [1, 3])
def test_a_wall_cuts_off_a_place_on_a_line_but_is_flown_over_in_space(dimension):
    def box(*ends):
        return Box.between(*np.reshape(ends, (2, 3))[:, :dimension])

    regions = {"goal": box(7, 0, 0, 9, 2, 2), "wall": box(4, -1, -1, 5, 11, 8)}
    changes = {"workspace": box(0, 0, 0, 10, 10, 10), "obstacles": (regions["wall"],)}
    system = single_integrator(dimension, 1.0)
    roadmap, goal, _ = laid(room("true", system, (1,) * dimension, regions=regions, **changes))
    assert roadmap.reaches(goal) == (dimension == 3)


@pytest.mark.parametrize("goal", [square(3, 3, 0.4), Box.between([3, 1], [6, 2])])
def test_a_search_that_stops_at_a_place_gives_the_distances_of_a_whole_one(goal):
    scenario = room("true", regions={**REGIONS, "goal": goal}, grid=wall_on_map())
    for node in range(0, len(laid(scenario)[0].points), 3):
        (near, need, _), (whole, *_) = laid(scenario), laid(scenario)
        place, distances = near.where(need), whole.open_ground.distances_from(node)
        near.open_ground.distances_to(place)
        found = near.open_ground.distances_into(node, place)
        assert np.array_equal(found, np.where(place.nodes, distances, np.inf))
        far = int(np.nan_to_num(distances, posinf=0).argmax())
        assert near.open_ground.leg(node, far).length == whole.open_ground.leg(node, far).length
