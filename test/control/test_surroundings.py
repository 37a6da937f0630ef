"""A robot that drives a straight path with a poor scanner, towards doors and gates."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

from stl_rrt_planner.control.base import Base, Command, Pose
from stl_rrt_planner.control.body import Body
from stl_rrt_planner.control.course import Course
from stl_rrt_planner.control.path import TimedPath
from stl_rrt_planner.control.surroundings import Surroundings
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.scenario.operations import Battery, Gate
from stl_rrt_planner.simulation.base import SimulatedBase, with_obstacle
from stl_rrt_planner.simulation.battery import SimulatedBattery
from stl_rrt_planner.simulation.door import Door
from stl_rrt_planner.simulation.floor import Floor

STEP, DISC = 0.1, Body(0.15)
LONG = Body(0.0, np.array([[0.7, 0.2], [0.7, -0.2], [-0.2, -0.2], [-0.2, 0.2]]))
DOOR = Box.between([2.0, 0.5], [2.2, 1.5])
WALLS = (([2, 0], [2.2, 0.5]), ([2, 1.5], [2.2, 2]), ([3.9, 0], [4, 2]))
EMPTY = OccupancyGrid(np.zeros((20, 40), bool), 0.1)
WARD = reduce(with_obstacle, (Box.between(*wall) for wall in WALLS), EMPTY)
SHUT = with_obstacle(WARD, DOOR)


def straight(*xs, y=1.0, yaw=None):
    yaws = None if yaw is None else np.full(len(xs), yaw)
    places = np.column_stack([xs, np.full(len(xs), y)])
    return Course.along(TimedPath(10.0 * np.arange(len(xs)), places, yaws=yaws), 0.0)


class Robot:
    """Its scanner sees `view` degrees, and gives `near` for a beam that ends within 0.45 m."""

    def __init__(self, near=np.nan, view=360, x=0.6, grid=WARD):
        self.base, self.floor = (
            SimulatedBase(Base(), np.array([x, 1.0]), 0, 0.003, 0),
            Floor(SHUT, DISC, 0),
        )
        self.around, self.command = Surroundings(Base(), DISC), Command()
        self.near, self.view, self.grid, self.has_failed = near, np.radians(view), grid, False

    def scan(self):
        scan = self.floor.scan(self.base.truth, 0.01)
        ranges = np.where(scan.ranges < 0.45, self.near, scan.ranges)
        ranges, seen = (
            ranges + (np.nan if self.has_failed else 0),
            abs(scan.angles) <= self.view / 2,
        )
        return replace(scan, angles=scan.angles[seen], ranges=ranges[seen], range_min=0.45)

    def drive(self, seconds, wanted, step=STEP):
        for _ in range(round(seconds / step)):
            self.around.monitor.advance(self.base.truth.time, self.command)
            pose, _ = self.around.update(self.base.measure(), self.command, self.grid, self.scan())
            self.command = self.around.limited(Base().limited(wanted, self.command, step), pose)
            self.base.command(self.command)
            self.base.advance(step, self.floor.gap)
        return self


@pytest.mark.parametrize("view", [360, 87])
@pytest.mark.parametrize("near", [np.nan, np.inf], ids=["NaN", "no return"])
def test_the_robot_stops_for_a_door_in_its_blind_zone_for_as_long_as_that_is_shut(near, view):
    robot = Robot(near, view).drive(7, Command(0.4)).drive(70, Command(0.4), step=2.0)
    assert not robot.base.contacts and robot.floor.gap(robot.base.truth.position) < 0.1
    assert not robot.around.fault


def test_the_robot_waits_where_it_can_see_the_way_clear():
    robot, course = Robot(view=87).drive(2.5, Command()), straight(0.6, 3.0)
    blockage = robot.around.blockage(course, 0.0, 0.1)
    assert blockage.by_staying == blockage.first < 1.4
    robot.drive(blockage.stop_at / 0.2, Command(0.2)).drive(0.5, Command())
    robot.floor.solid = WARD
    assert robot.drive(STEP, Command()).around.blockage(course, 0.0, 0.1).first == np.inf


def test_a_blank_scan_is_a_fault_and_erases_nothing():
    robot = Robot().drive(2.5, Command())
    known, robot.has_failed = robot.around.layer.stay.sum(), True
    assert "scanner has failed" in robot.drive(10, Command(), step=1.0).around.fault
    assert len(robot.around.layer.points) > 0.6 * known > 10
    robot.has_failed = False
    assert not robot.drive(STEP, Command()).around.fault


@pytest.mark.parametrize(("grid", "is_fault"), [(SHUT, False), (WARD, True)])
def test_a_known_wall_that_fills_the_blind_zone_explains_a_blank_scan(grid, is_fault):
    robot = Robot(view=87, x=1.65, grid=grid).drive(STEP, Command())
    assert robot.scan().is_blank and bool(robot.around.fault) is is_fault


@pytest.mark.parametrize(
    ("y", "yaw", "blocked"), [(1.0, 0.0, False), (1.25, 0.0, True), (1.0, 1.0, True)]
)
def test_the_map_blocks_a_vehicle_by_its_footprint(y, yaw, blocked):
    around = Surroundings(Base(), LONG)
    around.update(Pose(0.0, np.array([0.5, y]), yaw, np.zeros(2)), Command(), WARD, None)
    assert (around.blockage(straight(0.5, 3.0, y=y, yaw=yaw), 0.0, 0.1).by_map < 1.4) is blocked


@pytest.mark.parametrize("grid", [WARD, with_obstacle(WARD, Box.between([2.1, 0], [2.1001, 2]))])
def test_a_gate_blocks_no_course_and_the_body_waits_clear_of_it_on_each_side(grid):
    robot, course = Robot(grid=grid), straight(0.6, 3.0, 0.6, yaw=0.0)
    robot.around = around = Surroundings(Base(), LONG, {"door": Gate(DOOR)})
    assert robot.drive(2.5, Command()).around.blockage(course, 0.0, 0.1).first == np.inf
    there, back = around.passages(course)
    xs = course.point_at(np.array([*there[1:], *back[1:]]))[:, 0]
    assert xs == pytest.approx([1.1, 2.6, 2.6, 1.1], abs=0.06)
    assert not around.passages(straight(0.2, 1.0, yaw=0.0))


def test_a_simulated_door_opens_after_its_delay_and_does_not_shut_on_the_robot():
    floor, before, within = Floor(WARD, DISC, 0), np.array([1.5, 1.0]), np.array([2.1, 1.0])
    door = floor.doors["door"] = Door(DOOR, delay=2.0)
    states = []
    for door.is_requested, place in (
        [(False, before)] + [(True, before)] * 2 + [(False, within), (False, before)]
    ):
        floor.advance(1.0, place)
        states.append(floor.gap(within) > 0)
    assert states == [False, False, True, True, False]


def test_a_simulated_battery_drains_and_charges_only_at_rest_in_a_charger():
    battery = SimulatedBattery(Battery(0.5, 0.1, 0.01, 0.001, ("dock",), 0.02), {"dock": DOOR}, 2.0)
    levels = []
    for x, speed, seconds in ((0.0, 0.0, 10), (2.1, 0.5, 10), (2.1, 0.0, 10), (2.1, 0.0, 100)):
        battery.advance(seconds, Pose(0.0, np.array([x, 1.0]), 0.0, np.array([speed, 0.0])))
        levels.append(battery.level)
    assert levels == pytest.approx([0.48, 0.36, 0.54, 1.0])
