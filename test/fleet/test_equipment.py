"""Fleets with vehicles, batteries, speed zones, gates and rules for everyone."""

import numpy as np
import pytest
import shapely

from benchmarks.generator import scenario_from
from stl_rrt_planner import certify_fleet, plan
from stl_rrt_planner.certificate.footprint import placed
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.fleet.bodies import covering_balls

WORLD = """
workspace: {min: [0, 0], max: [12, 6]}
margin: 0.05
regions:
  west: {center: [1.5, 3], size: [1, 1]}
  east: {center: [10.5, 3], size: [1, 1]}
  dock: {center: [6, 5], size: [0.4, 0.4]}
  wet: {min: [5, 0], max: [7, 4]}
"""
WALKERS = "system: {model: single_integrator, max_speed: 1}\nrobot_radius: 0.3\n"
TRUCKS = """
system: {model: differential_drive, max_speed: 1, max_reverse_speed: 0.3, max_turn_rate: 1}
footprint: [[0.8, 0.25], [0.8, -0.25], [-0.2, -0.25], [-0.2, 0.25]]
"""
DOOR = "obstacles: [{min: [5.8, -1], max: [6.2, 2.5]}, {min: [5.8, 3.5], max: [6.2, 7]}]\n"
SWAP = """
robots:
  p: {start: [1.5, 3], task: 'F[0,60] east'}
  q: {start: [10.5, 3], task: 'F[0,60] west'}
"""


def planned(*parts):
    scenario = scenario_from(WORLD + "".join(parts))
    result = plan(scenario, time_limit=300, stop_at_first=True)
    assert result.status == "success", result.message
    motions = {name: each.trajectory for name, each in result.robots.items()}
    assert certify_fleet(scenario, motions, result.margin).faults == ()
    return scenario, result


def sampled(scenario, result):
    times = np.linspace(0, result.robots["p"].trajectory.times[-1], 3001)
    own = result.robots.items()
    return times, {
        n: each.trajectory.states_at(scenario.robots[n].system, times) for n, each in own
    }


def driven(scenario, name, times, inputs):
    robot, times, inputs = scenario.robots[name], np.array(times, float), np.array(inputs, float)
    states = [robot.start]
    for held, seconds in zip(inputs, np.diff(times), strict=True):
        states.append(robot.system.advance(states[-1], held, seconds))
    return Trajectory(times, np.array(states), inputs)


def test_everyone_keeps_a_rule_for_everyone():
    scenario, result = planned(WALKERS, SWAP, "everyone: G !wet")
    for path in sampled(scenario, result)[1].values():
        assert scenario.regions["wet"].depth(path).max() <= -0.049


def test_robots_that_pass_in_a_slow_zone_keep_its_speed():
    zone = "speed_zones: [{min: [4, 0], max: [8, 6], max_speed: 0.2}]\n"
    times, paths = sampled(*planned(WALKERS, SWAP, DOOR, zone))
    for path in paths.values():
        speeds = np.linalg.norm(np.diff(path, axis=0), axis=1) / times[1]
        assert speeds[abs(path[1:, 0] - 6) < 1.9].max() <= 0.2001


def test_each_robot_waits_for_a_gate():
    gate = "gates: {door: {min: [5.8, 2.5], max: [6.2, 3.5], expected_wait: 5}}\n"
    for each in planned(WALKERS, SWAP, DOOR, gate)[1].robots.values():
        (wait,) = (entry for entry in each.schedule if entry.term == "gates.door")
        assert wait.end - wait.start >= 5 - 1e-6


def test_robots_share_one_charger():
    battery = "battery: {level: 0.3, reserve: 0.1, per_metre: 0.03, chargers: [dock], "
    result = planned(WALKERS, SWAP, battery, "charge_rate: 0.02}")[1]
    stays = [e for each in result.robots.values() for e in each.schedule if e.term == "battery"]
    first, second = sorted(stays, key=lambda each: each.start)
    assert first.end < second.start


@pytest.mark.parametrize(
    "other",
    ["{start: [10.5, 3, 3.14], task: 'F[0,60] west'}", "{start: [1.5, 3.52, 0]}"],
    ids=["head-on", "parked-side-by-side"],
)
def test_vehicles_keep_their_footprints_apart(other):
    robots = f"robots: {{p: {{start: [1.5, 3, 0], task: 'F[0,60] east'}}, q: {other}}}"
    scenario, result = planned(TRUCKS, robots)
    corners = scenario.vehicle.footprint.corners
    bodies = [
        shapely.polygons(placed(corners, each)) for each in sampled(scenario, result)[1].values()
    ]
    assert shapely.distance(*bodies).min() > 0


@pytest.mark.parametrize(("y", "is_clear"), [(4.07, False), (4.11, True)])
def test_the_certificate_sees_a_corner_that_swings_into_a_neighbour(y, is_clear):
    """The corner is 0.838 m from the axle, and the neighbour is 0.25 m wide on that side."""
    robots = f"robots: {{p: {{start: [3, 3, 0]}}, q: {{start: [2.7, {y}, 0]}}}}"
    scenario = scenario_from(f"{WORLD}{TRUCKS}{robots}\ntask: 'true'")
    motions = {"p": [[0, 0.5]], "q": [[0, 0]]}
    motions = {name: driven(scenario, name, [0, 6.2], held) for name, held in motions.items()}
    faults = certify_fleet(scenario, motions, 0.0).faults
    assert not faults if is_clear else "p and q touch" in faults[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_discs_cover_the_footprint_at_every_instant(seed):
    rng = np.random.default_rng(seed)
    scenario = scenario_from(f"{WORLD}{TRUCKS}robots: {{p: {{start: [3, 3, 0]}}}}\ntask: 'true'")
    motion = driven(scenario, "p", np.arange(6) * 2, rng.uniform(-1, 1, (5, 2)))
    times, outline = rng.uniform(0, 10, 500), rng.uniform([-0.2, -0.25], [0.8, 0.25], (40, 2))
    outline[:4] = scenario.vehicle.footprint.corners
    points = placed(outline, motion.states_at(scenario.system, times))
    balls = covering_balls(scenario.alone("p"), motion)
    depths = [each.shape.depth(points - each.offsets_at(times)[:, None]) for each in balls]
    assert np.max(depths, axis=0).min() >= 0
