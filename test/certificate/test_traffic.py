"""The certificate among moving obstacles and for fleets, against dense samples."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from random_motion import least_distance, random_motion, random_shape, random_system, sampled

from stl_rrt_planner.certificate import certify, certify_fleet
from stl_rrt_planner.dynamics.models import double_integrator, single_integrator
from stl_rrt_planner.dynamics.motion import roll_out
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.scenario.problem import Robot, Scenario

WALKER = single_integrator(2, 2.0)
DOT = Ball(np.zeros(2), 0.1)


def world(system, start, **more):
    size = len(system.position)
    workspace = Box.between([-200] * size, [200] * size)
    return Scenario(system, workspace, np.asarray(start, float), **{"task": "true", **more})


def fleet(motions, radius, systems=None, **more):
    robots = {
        name: Robot(each.states[0], "", (systems or {}).get(name, WALKER), radius)
        for name, each in motions.items()
    }
    first = next(iter(robots.values()))
    return world(first.system, first.start, **{"task": "", "robots": robots, **more})


def drive(start, velocity, seconds=10.0, system=WALKER):
    return roll_out(system, np.array(start, float), np.array([0, seconds]), np.array([velocity]))


def moving(shape, *rows):
    table = np.array(rows, float)
    return MovingObstacle(shape, table[:, 0], table[:, 1:])


@pytest.mark.parametrize("seed", range(20))
def test_a_robot_passes_a_moving_obstacle_just_when_its_samples_do(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng)
    motion, size = random_motion(rng, system), len(system.position)
    rows = np.sort(rng.uniform(-2, motion.times[-1] + 2, rng.integers(1, 7)))
    shape = random_shape(rng, np.zeros(size), 0.4)
    obstacle = MovingObstacle(shape, rows, rng.uniform(-5, 5, (len(rows), size)))
    times, states = sampled(system, motion)
    seen = system.positions(states) - obstacle.offsets_at(times)
    least, step = least_distance(shape, seen), np.linalg.norm(np.diff(seen, axis=0), axis=1).max()

    scenario = world(system, motion.states[0], moving_obstacles=(obstacle,))
    assert certify(scenario, motion, 0.0).clearance <= least + 1e-9

    def is_hit(radius):
        faults = certify(replace(scenario, robot_radius=radius), motion, 0.0).faults
        return any("moving obstacle 0" in fault for fault in faults)

    assert is_hit(least + 1e-4)
    assert least < step or not is_hit(least - step)


@pytest.mark.parametrize("seed", range(20))
def test_two_robots_pass_just_when_their_samples_stay_apart(seed):
    rng = np.random.default_rng(seed)
    systems = {"a": random_system(rng), "b": random_system(rng)}
    while len(systems["b"].position) != len(systems["a"].position):
        systems["b"] = random_system(rng)
    motions = {name: random_motion(rng, system) for name, system in systems.items()}
    end, system, (start, *_) = motions["a"].times[-1], systems["b"], motions["b"].states
    start = start + np.eye(len(start))[0] * rng.uniform(1, 3)
    times = motions["b"].times * end / motions["b"].times[-1]
    motions["b"] = roll_out(system, start, times, motions["b"].inputs)
    clock, paths = np.linspace(0, end, 5000), []
    for name, each in systems.items():
        times, states = sampled(each, motions[name], 2000)
        paths.append([np.interp(clock, times, axis) for axis in each.positions(states).T])
    gaps = np.linalg.norm(np.subtract(*paths), axis=0)

    def contacts(apart):
        verdict = certify_fleet(fleet(motions, apart / 2, systems), motions, 0.0)
        return [fault for fault in verdict.faults if fault.startswith("a and b")]

    assert contacts(gaps.min() + 1e-4)
    assert not contacts(0.99 * gaps.min() - np.abs(np.diff(gaps)).max())


@pytest.mark.parametrize(("lateness", "is_valid"), [(0.0, False), (0.39, False), (0.41, True)])
def test_an_obstacle_that_darts_across_between_the_knots_is_seen(lateness, is_valid):
    dart = moving(DOT, (5 + lateness - 1e-4, 5, -100), (5 + lateness + 1e-4, 5, 100))
    scenario = world(WALKER, [0, 0], robot_radius=0.3, moving_obstacles=(dart,))
    assert certify(scenario, drive([0, 0], [1, 0]), 0.0).valid == is_valid


@pytest.mark.parametrize(
    ("rows", "is_valid"),
    [
        ([(6, 5, 0), (7, 5, 9)], False),  # Before its first row it stands in the way.
        ([(-2, 5, 9), (-1, 5, 0)], False),  # And after its last.
        ([(3, 5, 0), (4, 5, 9)], True),
        ([(0, 1, 0), (10, 11, 0)], True),  # It keeps just ahead.
    ],
)
def test_an_obstacle_is_where_its_path_has_it(rows, is_valid):
    scenario = world(WALKER, [0, 0], robot_radius=0.3, moving_obstacles=(moving(DOT, *rows),))
    assert certify(scenario, drive([0, 0], [1, 0]), 0.0).valid == is_valid


def test_a_robot_may_ride_in_the_hollow_of_a_moving_outline():
    corners = [[-1, -1], [1, -1], [1, 1], [0.5, 1], [0.5, -0.5], [-0.5, -0.5], [-0.5, 1], [-1, 1]]
    cup = moving(Outline(np.array(corners, float)), (0, 0, 0), (10, 10, 0))
    scenario = world(WALKER, [0, 0], robot_radius=0.3, moving_obstacles=(cup,))
    assert certify(scenario, drive([0, 0], [1, 0]), 0.0).clearance == pytest.approx(0.5, abs=0.01)
    assert not certify(scenario, drive([0, 0], [1.03, 0]), 0.0).valid


@pytest.mark.parametrize(("height", "is_valid"), [(3.099, False), (3.101, True)])
def test_a_curve_that_bulges_towards_another_robot_is_seen(height, is_valid):
    cart = double_integrator(2, 9.0, 1.0)
    motions = {"a": drive([0, 0, 1, 1], [0, -0.2], system=cart), "b": drive([0, height], [1, 0])}
    assert certify_fleet(fleet(motions, 0.3, {"a": cart}), motions, 0.0).valid == is_valid


@pytest.mark.parametrize("pair", list(combinations(range(4), 2)))
def test_every_pair_is_compared(pair):
    motions = {f"r{lane}": drive([0, 3 * lane], [0, 0]) for lane in range(4)}
    for lane in pair:
        motions[f"r{lane}"] = drive([0, 3 * lane], [1, (4.5 - 3 * lane) / 7])
    (fault,) = certify_fleet(fleet(motions, 0.3), motions, 0.0).faults
    assert fault.startswith(f"r{pair[0]} and r{pair[1]} are")


def test_a_shared_term_has_to_be_met_by_one_robot_alone():
    motions = {"a": drive([0, 0], [1, 0]), "b": drive([0, 5], [1, 0])}
    regions = {"south": Box.between([4, -1], [6, 1]), "north": Box.between([4, 4], [6, 6])}
    scenario = fleet(motions, 0.3, regions=regions, task="F[0,9] north & F[0,9] south")
    verdict = certify_fleet(scenario, motions, 0.5)
    assert verdict.valid
    assert verdict.holders == {"F[0,9] north": "b", "F[0,9] south": "a"}
    (fault,) = certify_fleet(replace(scenario, task="F[0,9] (north & south)"), motions, 0.0).faults
    assert "No robot meets the shared term `F[0,9] (north & south)`" in fault


def test_every_robot_needs_a_plan_that_lasts_to_the_end():
    motions = {"a": drive([0, 0], [1, 0]), "b": drive([8, 0], [0, 0], seconds=2.0)}
    scenario = fleet(motions, 0.3)
    assert "b: The plan ends at 2 s" in certify_fleet(scenario, motions, 0.0).faults[0]
    assert not certify_fleet(scenario, {"a": motions["a"]}, 0.0).valid
