"""The certificate's figures for terms across robots and moving regions, against dense sampling."""

from dataclasses import replace

import numpy as np
import pytest
from small_room import CART, WALKER, room

from stl_rrt_planner import certify
from stl_rrt_planner.certificate.fleet import certify_fleet, certify_fleet_recording
from stl_rrt_planner.certificate.verdict import certify_recording
from stl_rrt_planner.dynamics.motion import roll_out
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.scenario.problem import Robot

SHAPES = [Ball(np.zeros(2), 1.5), Box.between([-1, -2], [1, 2])]


def drifting(system, start, rng):
    knots = np.concatenate([[0], np.sort(rng.uniform(0, 6, 3)), [6]])
    state = np.append(start, np.zeros(system.state_size - 2))
    return roll_out(system, state, knots, rng.uniform(-0.1, 0.1, (4, 2)))


def region(shape, rng):
    return MovingObstacle(shape, np.sort(rng.uniform(-1, 7, 4)), rng.uniform(3, 7, (4, 2)))


def dense_times(boat):
    """As many between each two rows of its path, however fast it is there."""
    rows = np.unique([0, 6, *boat.times.clip(0, 6)])
    return np.linspace(rows[:-1], rows[1:], 3000).ravel()


def assert_tight(bound, sampled):
    assert sampled - 0.02 < bound <= sampled + 0.002


@pytest.mark.parametrize("seed", range(6))
def test_a_moving_region_is_followed_between_the_knots(seed):
    rng = np.random.default_rng(seed)
    motion, boat = drifting(CART, [5, 5], rng), region(SHAPES[seed % 2], rng)
    times = dense_times(boat)
    depths = boat.shape.depth(motion.states_at(CART, times)[:, :2] - boat.offsets_at(times))
    tasks = {
        "F[0,6] boat": depths.max(),
        "G[0,6] boat": depths.min(),
        "G[0,6] !boat": -depths.max(),
    }
    for task, sampled in tasks.items():
        scenario = room(task, CART, (5, 5), moving_regions={"boat": boat})
        assert_tight(certify(scenario, motion, -20.0).robustness, sampled)


@pytest.mark.parametrize("seed", range(6))
def test_terms_across_robots_are_judged_on_the_joint_motion(seed):
    rng = np.random.default_rng(seed)
    systems, boat = {"p": CART, "q": WALKER}, region(SHAPES[seed % 2], rng)
    times = dense_times(boat)
    motions = {"p": drifting(CART, [4, 5], rng), "q": drifting(WALKER, [6, 5], rng)}
    robots = {name: Robot(motions[name].states[0], "", systems[name], 0.0) for name in systems}
    p, q = (motions[name].states_at(systems[name], times) for name in systems)
    gaps = np.linalg.norm(p[:, :2] - q, axis=1)
    depths = [boat.shape.depth(each[:, :2] - boat.offsets_at(times)) for each in (p, q)]
    tasks = {
        "G[0,6] dist(p, q) <= 3": 3 - gaps.max(),
        "G[0,6] dist(q, p) >= 1": gaps.min() - 1,
        "F[0,6] !(dist(p, q) >= 1)": 1 - gaps.min(),
        "F[0,6] (p.boat & q.boat)": np.minimum(*depths).max(),
        "G[0,6] p.vx + p.y - q.y <= 1": (1 - p[:, 2] - p[:, 1] + q[:, 1]).min(),
    }
    for task, sampled in tasks.items():
        fleet = room(task, robots=robots, moving_regions={"boat": boat})
        assert_tight(certify_fleet(fleet, motions, -20.0).robustness, sampled)


def test_a_region_that_passes_between_two_rows_of_a_recording_is_seen():
    rows = np.array([[0.0, 0, 5], [1, 5, 5], [2, 0, 5]])
    crane = MovingObstacle(SHAPES[0], rows[:, 0], rows[:, 1:])
    scenario = room("G[0,2] !crane", start=(5, 5), moving_regions={"crane": crane})
    assert "`G[0,2] !crane` fails" in certify_recording(scenario, [0, 2], [[5, 5]] * 2).faults[0]


def test_a_meeting_needs_both_robots_at_once_in_a_recording():
    robots = {name: Robot(np.array([x, 5.0]), "", WALKER, 0.1) for name, x in (("p", 1), ("q", 9))}
    fleet, times = room("F[0,12] (p.mid & q.mid)", robots=robots), np.array([0.0, 4, 8, 12])

    def drive(*xs):
        return times, np.column_stack([xs, np.full(4, 5.0)])

    early, late = drive(1, 4.6, 1, 1), drive(9, 9, 5.4, 9)
    assert not certify_fleet_recording(fleet, {"p": early, "q": late}).valid
    assert certify_fleet_recording(fleet, {"p": drive(1, 4.6, 4.6, 1), "q": late}).valid
    each_alone = replace(fleet, task="F[0,12] p.mid & F[0,12] q.mid")
    assert certify_fleet_recording(each_alone, {"p": early, "q": late}).valid
