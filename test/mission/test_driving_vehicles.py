"""Vehicles, planned and driven in the lock-step loop, and judged on their true poses."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from driving import Drive

from stl_rrt_planner.control.base import Base
from stl_rrt_planner.dynamics.vehicle import Heading, Vehicle, ackermann
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.mission.mission import State
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.simulation.base import with_obstacle

FOOTPRINT = Outline(np.array([[0.6, 0.2], [0.6, -0.2], [-0.2, -0.2], [-0.2, 0.2]]))
KINDS = {
    "differential": (Vehicle(0.35, 0.2, 0.8, 0.0, FOOTPRINT), Base()),
    "car": (
        replace(ackermann(0.35, 0.2, 1.0), footprint=FOOTPRINT),
        Base("ackermann", max_reverse_speed=0.3, min_turning_radius=0.8),
    ),
}
EMPTY = OccupancyGrid(np.zeros((50, 80), bool), 0.1)
# A bay 0.8 m wide, whose dock faces out of it. The heading at the start is on the seam at -pi.
BAY = Box.between([0, 0], [1.0, 1.0]), Box.between([2.0, 0], [3, 1.0])


def yard(kind, **options):
    model, base = KINDS[kind]
    scenario = Scenario(
        system=model,
        workspace=EMPTY.extent,
        start=np.array([7.0, 2.8, -3.14]),
        task="F[0,70] G[0,2] dock",
        regions={"dock": Box.between([1.3, 0.3], [1.7, 0.7])},
        headings={"dock": Heading(1.57, 0.2)},
        grid=reduce(with_obstacle, BAY, EMPTY),
    )
    return Drive(scenario, base, yaw=-3.14, **options)


def assert_docked(drive):
    assert drive.run().mission.state is State.SUCCEEDED, drive.log
    assert not drive.faults() and not drive.robot.contacts


@pytest.mark.parametrize("kind", KINDS)
def test_a_vehicle_backs_into_a_bay_on_its_first_plan(kind):
    drive = yard(kind)
    assert_docked(drive)
    assert not drive.mission.replans


@pytest.mark.parametrize("kind", KINDS)
def test_a_vehicle_drives_round_a_thing_that_only_its_scanner_shows(kind):
    drive = yard(kind, sees=True)
    drive.put(Ball(drive.path.at(np.array([9.0]))[0], 0.3), mapped=False)
    assert_docked(drive)
    assert drive.mission.replans


@pytest.mark.parametrize("kind", KINDS)
def test_a_vehicle_that_is_knocked_round_plans_from_its_new_heading(kind):
    drive = yard(kind).run(4)
    drive.robot.truth = replace(drive.robot.truth, yaw=drive.robot.truth.yaw - 0.8)
    assert_docked(drive)
    assert "off the path" in str(drive.log)
