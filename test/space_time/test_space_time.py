"""One robot among moving obstacles."""

import numpy as np
import pytest
from small_room import CART, WALKER, room

from benchmarks.traffic_generated import recheck_plan
from benchmarks.traffic_generator import generate_moving
from stl_rrt_planner import plan
from stl_rrt_planner.dynamics.models import double_integrator
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.geometry.traffic import Traffic
from stl_rrt_planner.infeasibility import prove_infeasible

BOTH = pytest.mark.parametrize("system", [WALKER, CART], ids=["walker", "cart"])
# A corridor along y = 2, with a bay at x = 3.
CORRIDOR = (
    Box.between([-1, -1], [11, 1.5]),
    Box.between([-1, 2.5], [2.5, 11]),
    Box.between([3.5, 2.5], [11, 11]),
)


def disc(radius, *rows):
    table = np.array(rows, float)
    return MovingObstacle(Ball(np.zeros(table.shape[1] - 1), radius), table[:, 0], table[:, 1:])


def path_of(scenario, times):
    result = plan(scenario, time_limit=120, stop_at_first=True)
    assert result.status == "success", result.message
    assert recheck_plan(scenario, result) == []
    return result.trajectory.states_at(scenario.system, np.array(times, float))[:, :2]


def among(task, system, *moving, **more):
    return room(task, system, (1, 2), robot_radius=0.25, moving_obstacles=moving, **more)


@BOTH
def test_it_steps_into_a_bay_for_an_oncoming_cart(system):
    cart = disc(0.45, (0, 9, 2), (18, -3, 2))
    (passed,) = path_of(among("F[0,25] a", system, cart, obstacles=CORRIDOR), [9])
    assert passed[1] > 2.6


@BOTH
def test_it_waits_for_a_door_to_open(system):
    door = MovingObstacle(
        Box.between([5, -1], [5.3, 11]), np.r_[20.0, 21], np.array([[0, 0], [0, 12.0]])
    )
    (waiting,) = path_of(among("F[0,30] a", system, door), [20])
    assert waiting[0] < 5


@BOTH
def test_it_overtakes_what_is_too_slow_to_follow(system):
    (late,) = path_of(among("G[11,12] a", system, disc(0.6, (0, 2.5, 2), (40, 8, 2))), [11])
    assert late[0] > 7


@BOTH
def test_it_gives_way_at_its_goal_and_comes_back(system):
    sweeper = disc(1.5, (10, 8, 9), (30, 8, -5))
    (away,) = path_of(among("F[0,11] a & G[29,30] a", system, sweeper), [20])
    assert np.linalg.norm(away - [8, 2]) > 1.7


def test_a_patrol_steps_out_of_its_place_for_a_while():
    sweeper = disc(1.5, (20, 8, 9), (34, 8, -5))
    assert len(path_of(among("G[0,40] F[0,12] a", WALKER, sweeper), [27]))


def test_an_early_arrival_does_not_tie_it_to_the_place():
    sweeper = disc(1.5, (20, 8, 9), (34, 8, -5))
    task = "F[0,12] G[0,1] (x >= 7.5) & G[39,40] a"
    assert len(path_of(among(task, WALKER, sweeper), [27]))


def test_a_drone_dodges_in_space():
    changes = {
        "workspace": Box.between([0, 1.7, 0], [10, 2.3, 4]),
        "regions": {"pad": Box.between([8, 1, 0], [9, 3, 1.5])},
        "moving_obstacles": (disc(0.8, (0, 9, 2, 1), (12, -3, 2, 1)),),
    }
    scenario = room("F[0,15] pad", double_integrator(3, 1.0, 1.0), (1, 2, 1), **changes)
    assert path_of(scenario, [15])[0, 0] > 6


@pytest.mark.parametrize("seed", [0, 2, 5, 14])
def test_a_generated_task_is_planned_and_not_refuted(seed):
    scenario = generate_moving(seed).scenario
    assert prove_infeasible(scenario, scenario.margin or 0.0, thorough=False, expired=bool) is None
    assert len(path_of(scenario, [0]))


def test_what_moves_does_not_hide_a_proof():
    result = plan(among("F[0,3] a", WALKER, disc(0.3, (0, 5, 5), (9, 5, 9))), time_limit=120)
    assert result.status == "infeasible"


@pytest.mark.parametrize("seed", range(5))
def test_an_edge_is_free_while_both_of_its_ends_are(seed):
    rng = np.random.default_rng(seed)
    rows, spread = (np.arange(6) * 4.0, rng.uniform(0, 6, (6, 2))), 0.25
    shape = Box.between([-0.6, -0.1], [0.6, 0.1]) if seed % 2 else Ball(np.zeros(2), 0.4)
    traffic = Traffic([MovingObstacle(shape, *rows)], 0.2, np.array([-9.0, -9.0]))
    tails, turns, begins = rng.uniform(0, 6, (600, 2)), *rng.uniform(0, 20, (2, 600))
    ends = np.stack([tails, tails + 2 * spread * np.c_[np.cos(turns), np.sin(turns)]], axis=1)
    which, enter, leave = traffic.blocked(ends.reshape(-1, 2), spread, 0.0)
    edges, is_free = which // 2, np.ones(600, bool)
    is_free[edges[(enter < begins[edges] + 1) & (leave > begins[edges])]] = False
    assert 0.5 < is_free.mean() < 1
    assert traffic.clears(begins, begins + 1, ends)[is_free].all()
