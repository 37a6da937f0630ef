"""The simulated scanner and floor, and what the follower makes of a scan and of its own motion."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

from stl_rrt_planner.control.base import DRIVES, Base, Command, Pose
from stl_rrt_planner.control.body import Body
from stl_rrt_planner.control.collision_monitor import CollisionMonitor
from stl_rrt_planner.control.jump_filter import JumpFilter
from stl_rrt_planner.control.obstacle_layer import ObstacleLayer
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.mission.stall import StallDetector
from stl_rrt_planner.simulation.base import SimulatedBase, with_obstacle
from stl_rrt_planner.simulation.floor import PERSON_RADIUS, Floor

EMPTY = OccupancyGrid(np.zeros((80, 120), bool), 0.05)
WALLS = Box.between([0, 0], [6, 0.1]), Box.between([0, 0], [0.1, 4])
CORNER = reduce(with_obstacle, WALLS, EMPTY)
RADIUS, STEP = 0.2, 0.05
DISC, NOTHING = Body(RADIUS), np.empty((0, 2))


def standing(x, y, yaw=0.0, time=0.0):
    return Pose(time, np.array([x, y], float), yaw, np.zeros(2))


@pytest.mark.parametrize("seed", range(4))
def test_a_beam_ends_where_it_first_meets_a_blocked_cell(seed):
    rng = np.random.default_rng(seed)
    blocked = rng.random((40, 40)) < 0.05
    blocked[19:22, 19:22] = False
    grid = OccupancyGrid(blocked, 0.1, tuple(rng.normal(size=2)), rng.uniform(-3, 3))
    pose = standing(*grid.to_world(rng.uniform(20, 21, 2)), yaw=rng.uniform(-3, 3))
    scan = Floor(grid, DISC, seed).scan(pose, noise=0.0)
    beams = np.column_stack([np.cos(scan.angles + pose.yaw), np.sin(scan.angles + pose.yaw)])
    lengths, met = np.minimum(scan.ranges, scan.reach)[:, None], np.isfinite(scan.ranges)
    starts = np.tile(pose.position, (len(beams), 1))
    assert grid.clears(starts, starts + (lengths - 1e-6) * beams, 0.0).all()
    assert met.sum() > 100 and grid.distance((starts + lengths * beams)[met]).max() < 1e-9


def test_a_wall_stops_the_simulated_base_and_it_can_back_away():
    floor, robot = Floor(CORNER, DISC, 0), SimulatedBase(Base(), np.ones(2), np.pi, 0.0, 0)
    for speed, gap in ((0.5, 0.0), (-0.2, 0.58)):
        for _ in range(60):
            robot.command(Command(speed))
            robot.advance(STEP, floor.gap)
        assert floor.gap(robot.truth.position) == pytest.approx(gap, abs=0.03)
    assert robot.contacts


def test_people_stroll_and_keep_off_the_walls_and_the_robot():
    floor, robot = Floor(CORNER, DISC, 0), np.array([1.5, 1.5])
    floor.add_strollers(4, robot, np.zeros(2), np.full(2, 3.0))
    places = []
    for _ in range(300):
        floor.advance(0.1, robot)
        places.append([person.position for person in floor.people])
    assert np.ptp(places, axis=0).max(axis=1).min() > 0.5
    assert CORNER.distance(np.vstack(places)).min() >= PERSON_RADIUS
    assert np.hypot(*(np.vstack(places) - robot).T).min() > PERSON_RADIUS + RADIUS


def test_the_layer_holds_what_the_map_lacks_until_a_beam_passes_through_it():
    floor, layer = Floor(CORNER, DISC, 0), ObstacleLayer(DISC)

    def watch(start, end):
        for time in np.arange(start, end, 0.2):
            pose = standing(1.0, 1.0, yaw=time, time=time)
            layer.update(floor.scan(pose, 0.01), pose, CORNER)

    watch(0, 1)
    assert not len(layer.points)
    floor.add_walker(np.array([2.0, 1.5]))
    watch(1, 2)
    assert np.hypot(*(layer.points - [2.0, 1.5]).T) == pytest.approx(PERSON_RADIUS, abs=0.04)
    assert not layer.shapes(np.ones(2))
    watch(2, 4)
    covering = np.max([shape.depth(layer.points) for shape in layer.shapes(np.ones(2))], axis=0)
    assert covering.min() > 0
    floor.people.clear()
    watch(4, 4.1)
    assert not len(layer.points)


@pytest.mark.parametrize("seed", range(4))
def test_a_base_at_full_speed_stops_short_of_a_wall_though_scans_and_commands_lag(seed):
    rng = np.random.default_rng(seed)
    base = Base(DRIVES[seed % 2], rng.uniform(0.2, 1.2), rng.uniform(0.4, 2.0))
    robot = SimulatedBase(base, np.array([3.0, 2.5]), rng.uniform(-3.1, -1.6), 0.0, seed)
    floor, monitor = Floor(CORNER, DISC, seed), CollisionMonitor(base, DISC)
    commands, scans = [Command()] * 3, []
    for step in range(round((3.5 / base.max_speed + 4) / STEP)):
        monitor.advance(robot.truth.time, commands[-1])
        if step % 4 == 0:
            scans.append(floor.scan(robot.truth, 0.01))
        if step % 4 == 1:
            monitor.see(scans[-1])
        wanted = base.limited(Command(base.max_speed), commands[-1], STEP)
        commands.append(monitor.limited(wanted, NOTHING, NOTHING))
        robot.command(commands[-3])
        robot.advance(STEP, floor.gap)
    assert not robot.contacts
    assert floor.gap(robot.truth.position) < 0.1


@pytest.mark.parametrize(
    ("grid", "error_before", "error_after", "left"),
    [(CORNER, 0.0, 0.12, 0.0), (CORNER, 0.12, 0.0, 0.0), (EMPTY, 0.0, 0.12, 0.06)],
    ids=["a wrong jump", "a right jump", "nothing in sight"],
)
def test_a_jump_of_the_localiser_is_checked_against_the_scan(grid, error_before, error_after, left):
    jumps, floor = JumpFilter(), Floor(grid, DISC, 0)
    for time, error in ((0.0, error_before), (0.2, error_after)):
        truth = standing(1.0, 1.2, yaw=0.7, time=time)
        told = replace(truth, position=truth.position + error * np.array([0.6, -0.8]))
        jumps.note(told)
        jumps.check(floor.scan(truth, 0.01), told, grid)
    miss = np.linalg.norm(jumps.corrected(told).position - truth.position)
    assert miss == pytest.approx(left, abs=0.04 if grid is CORNER else 1e-9)


@pytest.mark.parametrize("obeys", [False, True])
@pytest.mark.parametrize("command", [Command(0.1), Command(left=0.3), Command(turn=np.pi)])
def test_a_stall_is_a_command_that_has_no_effect(command, obeys):
    detector, start = StallDetector(), standing(1.0, 1.0)
    for time in np.arange(0, 3.5, STEP):
        told = start.moved(command, time)
        detector.note(told if obeys else replace(start, time=time), told)
    assert detector.stalled is not obeys


def test_a_base_that_sets_off_with_some_lag_has_not_stalled():
    detector, start, command = StallDetector(), standing(1.0, 1.0), Command(0.5)
    for time in np.arange(0, 8, STEP):
        told, measured = (start.moved(command, max(time - since, 0.0)) for since in (4.0, 4.8))
        detector.note(replace(measured, time=time), replace(told, time=time))
        assert not detector.stalled
