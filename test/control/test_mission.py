from dataclasses import replace

import numpy as np
import pytest
from driving import Drive

from stl_rrt_planner.control.base import DRIVES, Base, Command
from stl_rrt_planner.control.mission import State
from stl_rrt_planner.control.simulation import with_obstacle
from stl_rrt_planner.dynamics.models import double_integrator, single_integrator
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.scenario.problem import Scenario

EMPTY = OccupancyGrid(np.zeros((80, 120), bool), 0.05)
ROOM = Scenario(
    system=single_integrator(2, 0.35),
    workspace=EMPTY.extent,
    start=np.array([0.7, 0.7]),
    task="F[0,16] G[0,2] near & F[16,45] far",
    regions={"near": Box.between([0.3, 2.6], [1.3, 3.6]), "far": Ball(np.array([5.2, 2.0]), 0.5)},
    grid=with_obstacle(EMPTY, Box.between([2.0, 0.0], [2.2, 1.8])),
    robot_radius=0.2,
    margin=0.15,
)


def block(drive, shape):
    drive.scenario = replace(drive.scenario, grid=with_obstacle(drive.scenario.grid, shape))


def assert_done(drive):
    assert drive.run().mission.state is State.SUCCEEDED, drive.mission.message
    assert set(drive.mission.verdicts) == {"met"}
    assert not drive.faults()


def assert_gave_up(drive, *words):
    assert drive.run().mission.state is State.FAILED
    assert all(word in drive.mission.message for word in words), drive.mission.message
    assert drive.mission.step(drive.robot.truth.time, drive.robot.measure(), None) == Command()


@pytest.mark.parametrize("kind", DRIVES)
@pytest.mark.parametrize("system", [ROOM.system, double_integrator(2, 0.35, 0.3)])
def test_an_undisturbed_task_needs_no_new_plan(kind, system):
    scenario = replace(ROOM, system=system, start=np.pad(ROOM.start, (0, system.state_size - 2)))
    drive = Drive(scenario, Base(kind), yaw=-2.0)
    assert_done(drive)
    assert not drive.requests


@pytest.mark.parametrize("kind", DRIVES)
def test_a_blocked_path_is_replanned_with_the_first_visit_done_and_the_deadline_kept(kind):
    drive = Drive(ROOM, Base(kind))
    while drive.mission.verdicts[0] != "met":
        drive.run(drive.robot.truth.time + 1)
    block(drive, Ball(drive.path.positions[drive.path.positions[:, 0] > 0][-1] - [1.3, -0.3], 0.4))
    assert_done(drive)
    request = drive.requests[0]
    assert str(request.task.operand) == "far"
    assert request.start + request.task.window.end == pytest.approx(45)


@pytest.mark.parametrize("kind", DRIVES)
def test_a_task_that_needs_no_motion_lasts_its_time(kind):
    drive = Drive(replace(ROOM, task="G[0,5] !near"), Base(kind))
    assert_done(drive)
    assert drive.robot.truth.time == pytest.approx(5.2, abs=0.25)
    assert np.abs(np.array(drive.rows)[:, 1:] - ROOM.start).max() < 0.03


def test_a_change_away_from_the_path_is_no_reason_to_replan():
    drive = Drive(ROOM).run(3)
    block(drive, Ball(np.array([4.0, 0.2]), 0.2))
    assert_done(drive)
    assert not drive.requests


def test_a_walled_off_goal_stops_the_robot_with_the_reason():
    drive = Drive(ROOM).run(3)
    block(drive, Box.between([3.5, 0], [3.7, 4]))
    assert_gave_up(drive, "the map blocks the path", "no new plan", "far")
    assert drive.robot.truth.position[0] < 2


def test_a_robot_that_is_held_up_still_makes_its_whole_dwell():
    drive = Drive(replace(ROOM, task="F[0,40] (G[0,4] near & F[4,25] far)")).run(1)
    drive.stuck = True
    drive.run(30).stuck = False
    assert_done(drive)
    assert drive.mission.replans


def test_catching_up_does_not_break_a_speed_limit_of_the_task():
    task, system = "G[0,35] vx <= 0.3 & F[0,35] far", double_integrator(2, 0.35, 0.3)
    scenario = replace(ROOM, task=task, system=system, start=np.array([1, 2.5, 0, 0]), margin=0.08)
    drive = Drive(scenario).run(2)
    drive.stuck = True
    drive.run(6).stuck = False
    assert drive.run().mission.state is State.SUCCEEDED, drive.mission.message
    times, xs, _ = np.transpose(drive.rows)
    assert (np.diff(xs) / np.diff(times)).max() <= 0.3


def test_a_robot_that_stays_stuck_gives_up_before_the_deadline():
    drive = Drive(ROOM)
    drive.stuck = True
    assert_gave_up(drive, "cannot keep the plan's timing")
    assert drive.robot.truth.time < 16


def test_a_robot_that_is_pushed_aside_goes_on_from_where_it_is():
    drive = Drive(ROOM).run(2)
    drive.robot.truth.position[0] += 0.5
    assert_done(drive)
    assert drive.requests[0].position[0] > 1


def test_a_violated_term_ends_the_task_and_is_named():
    drive = Drive(replace(ROOM, task="G[0,30] !near & F[0,40] far")).run(2)
    drive.robot.truth.position[:] = 0.8, 3.0
    assert_gave_up(drive, "G[0,30] !near is violated")
    assert drive.mission.verdicts == ("violated", "pending")


def test_padding_lost_at_a_cramped_start_is_won_back():
    drive = Drive(replace(ROOM, start=np.array([1.72, 0.7])), noise=0.002)
    assert_done(drive)
    assert drive.mission.replans == 1


def test_after_a_pause_the_base_starts_from_rest():
    drive = Drive(ROOM).run(5)
    assert drive.mission.pause("no pose") == Command()
    assert drive.mission.state is State.PAUSED
    drive.robot.command(Command())
    for _ in range(20):
        drive.robot.advance(0.05)
    assert drive.mission.step(drive.robot.truth.time, drive.robot.measure(), None).speed < 0.06
    assert_done(drive)
