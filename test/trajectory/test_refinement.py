from dataclasses import replace

import numpy as np
import pytest
from small_room import CART, WALKER, planned, room, scheduled, square, wall

from stl_rrt_planner import certify
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.scenario.problem import Settings
from stl_rrt_planner.trajectory.corridor import Corridor
from stl_rrt_planner.trajectory.guide import guide
from stl_rrt_planner.trajectory.scp import Iterate, fitted, refinements


def test_a_detour_round_a_disc_is_near_its_true_length():
    pillar, goal = Ball(np.array([5.0, 5.0]), 1.8), {"a": square(9, 5, 0.21)}
    scenario = room("F[0,30] a", start=(1, 5), obstacles=(pillar,), robot_radius=0.2, regions=goal)
    shortest = 2 * np.sqrt(4**2 - 2**2) + 2 * np.pi / 3
    assert shortest - 0.02 < planned(scenario, stop_at_first=False).length < 1.01 * shortest


def test_a_visit_on_the_way_costs_nothing():
    regions = {"line": Box.between([4, 0], [5, 10]), "a": square(9, 4.3, 0.21)}
    result = planned(room("F[0,9] line & F[0,9] a", regions=regions), stop_at_first=False)
    assert result.length == pytest.approx(np.hypot(8, 3.3), rel=2e-3)


@pytest.mark.parametrize("objective", ["length", "time", "effort"])
def test_every_refinement_is_valid(objective):
    scenario = room("F[0,30] G[0,2] a & F[0,40] c & G[0,25] !mid", CART, obstacles=(square(4, 2),))
    corridor = Corridor(*scheduled(scenario))
    first = fitted(Iterate(corridor, guide(corridor)), "energy")
    fits = [first, *refinements(first, objective)]
    assert len(fits) > 1
    for fit in fits:
        assert certify(scenario, fit.motion, scenario.margin).faults == ()


def test_a_cart_rounds_a_corner_without_stopping_and_ends_at_rest():
    block = Box.between([3, -1], [11, 6])
    result = planned(room("F[0,30] b", CART, obstacles=(block,)), stop_at_first=False)
    arrival = result.schedule[0].start
    times = np.append(np.linspace(0.2 * arrival, 0.8 * arrival), 30)
    speeds = np.linalg.norm(result.trajectory.states_at(CART, times)[:, 2:], axis=1)
    assert speeds[:-1].min() > 0.6 * speeds.max()
    assert speeds[-1] < 0.01


def standing_off(scenario, metres=0.15):
    return replace(scenario, settings=Settings(stand_off=metres))


@pytest.mark.parametrize("system", [WALKER, CART], ids=["walker", "cart"])
@pytest.mark.parametrize("is_map", [False, True], ids=["shapes", "map"])
def test_a_stand_off_is_kept_where_it_is_nearly_free(system, is_map):
    blocked = np.zeros((50, 50), bool)
    blocked[:30, 20:22] = True
    world = {"grid": OccupancyGrid(blocked, 0.2)} if is_map else {"obstacles": wall(4, 6, 9)}
    scenario = room("F[0,40] a", system, robot_radius=0.2, **world)
    close, seen = planned(scenario, stop_at_first=False), []
    wide = planned(standing_off(scenario), stop_at_first=False, on_plan=seen.append)
    assert close.clearance < 0.23 and seen[0].clearance > 0.27 and wide.clearance > 0.3
    assert wide.length < 1.04 * close.length


def test_a_stand_off_closes_no_door_and_costs_no_deadline():
    door = room("F[0,40] a", obstacles=wall(4, 6, 6.5), robot_radius=0.2)
    assert planned(standing_off(door, 1.0), stop_at_first=False).clearance > 0.21
    soonest = planned(door, objective="time", stop_at_first=False).cost
    planned(standing_off(replace(door, task=f"F[0,{1.02 * soonest:.2f}] a"), 1.0))


@pytest.mark.parametrize("stand_off", [0.0, 0.15])
@pytest.mark.parametrize("system", [WALKER, CART], ids=["walker", "cart"])
def test_refining_leaves_the_plan_going_early_and_then_waiting(system, stand_off):
    obstacles = (*wall(4, 6, 7), square(6.5, 4))
    scenario, seen = room("F[0,90] a", system, obstacles=obstacles, robot_radius=0.2), []
    planned(standing_off(scenario, stand_off), stop_at_first=False, on_plan=seen.append)
    assert len(seen) > 1 and seen[0].slack > 55
    assert min(each.slack for each in seen) > seen[0].slack - 1
