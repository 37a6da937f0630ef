"""The certificate of a swept footprint, against dense samples."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.vehicle_generated import sampled_clearance
from stl_rrt_planner.certificate import certify, certify_recording
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.dynamics.vehicle import Vehicle
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope
from stl_rrt_planner.scenario.problem import Scenario

HALF = [[-0.5, 0.3], [1, 0.3], [1, 0.2], [0.3, 0.2]]
FORKS = Outline(np.vstack([HALF, np.array(HALF[::-1]) * [1, -1]]))
VEHICLE = Vehicle(2.0, 2.0, 3.0, footprint=FORKS)
HALL = Scenario(VEHICLE, Box.between([-9, -9], [9, 9]), np.zeros(3), "true")


def driven(inputs, durations):
    states = [HALL.start]
    for control, seconds in zip(np.array(inputs, float), durations, strict=True):
        states.append(VEHICLE.advance(states[-1], control, np.array(seconds)))
    return Trajectory(np.append(0, np.cumsum(durations)), np.array(states), np.array(inputs, float))


def random_case(seed):
    rng = np.random.default_rng(seed)
    inputs = rng.uniform(-1.5, 1.5, (4, 2)) * (rng.random((4, 2)) < 0.75)
    places = 1.8 * np.exp(1j * rng.uniform(0, 7, 4)) * rng.uniform(0.9, 1.6, 4)
    a, b, c, d = np.column_stack([places.real, places.imag])
    still = (
        Ball(a, 0.3),
        Polytope.from_vertices(b + 0.3 * rng.normal(size=(4, 2))),
        Outline(c + FORKS.corners / 2),
    )
    path = d + np.vstack([np.zeros(2), rng.normal(size=(2, 2))])
    moving = MovingObstacle(Box.between([0, 0], [0.2, 0.4]), np.array([0.3, 1.1, 2.5]), path)
    scenario = replace(
        HALL, obstacles=still, moving_obstacles=(moving,), robot_radius=rng.choice([0, 0.15])
    )
    return scenario, driven(inputs, rng.uniform(0.3, 1.2, 4))


def assert_agrees(verdict, sampled, radius):
    """The bound is under the samples' clearance, and as near to it as they are to the truth."""
    assert verdict.clearance <= max(sampled, 0.0) + 1e-9
    if sampled < radius:
        assert not verdict.valid
    elif sampled > radius + 0.01:
        assert verdict.valid, verdict.faults
        assert verdict.clearance > sampled - 0.015


def test_the_clearance_of_random_arcs_is_that_of_dense_samples():
    passed = []
    for seed in range(30):
        scenario, motion = random_case(seed)
        times = np.linspace(0, motion.times[-1], 1000)
        sampled = sampled_clearance(scenario, times, motion.states_at(VEHICLE, times))
        assert_agrees(verdict := certify(scenario, motion, 0.0), sampled, scenario.robot_radius)
        passed.append(verdict.valid)
    assert 5 < sum(passed) < 25


def test_a_recordings_rows_are_joined_with_a_steady_turn():
    for seed in range(20):
        scenario, motion = random_case(seed)
        times = np.linspace(0, motion.times[-1], 1000)
        poses = np.column_stack([np.interp(times, motion.times, axis) for axis in motion.states.T])
        verdict = certify_recording(scenario, motion.times, motion.states)
        assert_agrees(verdict, sampled_clearance(scenario, times, poses), scenario.robot_radius)


def test_a_turned_map_is_the_same_as_its_cells():
    for seed in range(12):
        blocked = np.random.default_rng(seed).random((16, 16)) < 0.03
        grid = OccupancyGrid(blocked, 0.5, (-2.0, -5.0), 0.4)
        square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        cells = [Outline(grid.to_world(cell[::-1] + square)) for cell in np.argwhere(blocked)]
        motion = random_case(seed)[1]
        times = np.linspace(0, motion.times[-1], 1000)
        poses = motion.states_at(VEHICLE, times)
        sampled = sampled_clearance(replace(HALL, obstacles=tuple(cells)), times, poses)
        assert_agrees(certify(replace(HALL, grid=grid), motion, 0.0), sampled, 0.0)


def test_a_body_wholly_among_blocked_cells_is_not_clear():
    solid = OccupancyGrid(np.ones((20, 20), bool), 1.0, (-10.0, -10.0))
    (fault,) = certify(replace(HALL, grid=solid), driven([[1, 0]], [1]), 0.0).faults
    assert "inside a blocked cell" in fault


@pytest.mark.parametrize(("distance", "is_clear"), [(1.0445, True), (1.0435, False)])
def test_a_pin_that_a_fork_passes_between_two_knots(distance, is_clear):
    """The fork's tip is 1.044 m from the axle, and a whole turn ends as it began."""
    pin = Ball(np.array([0.0, distance + 1e-4]), 1e-4)
    verdict = certify(replace(HALL, obstacles=(pin,)), driven([[0, 2]], [np.pi]), 0.0)
    assert verdict.valid == is_clear


def test_forks_go_round_a_post_that_their_hull_would_hit():
    scenario = replace(HALL, obstacles=(Ball(np.array([2.0, 0.0]), 0.1),))
    assert certify(scenario, driven([[1, 0]], [1.4]), 0.0).clearance == pytest.approx(0.1, abs=6e-3)
    (fault,) = certify(scenario, driven([[1, 0]], [1.7]), 0.0).faults
    assert fault.startswith("The footprint is inside obstacles[0]")
