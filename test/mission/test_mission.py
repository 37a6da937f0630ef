from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from driving import Drive

from stl_rrt_planner.control.base import DRIVES, Base, Command
from stl_rrt_planner.dynamics.models import double_integrator, single_integrator
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.mission.mission import State
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.simulation.base import with_obstacle

EMPTY = OccupancyGrid(np.zeros((80, 120), bool), 0.05)
ROOM = Scenario(
    system=single_integrator(2, 0.35),
    workspace=EMPTY.extent,
    start=np.array([0.7, 0.7]),
    task="F[0,24] G[0,2] near & F[16,45] far",
    regions={"near": Box.between([0.3, 2.6], [1.3, 3.6]), "far": Ball(np.array([5.2, 2.0]), 0.5)},
    grid=with_obstacle(EMPTY, Box.between([2.0, 0.0], [2.2, 1.8])),
    robot_radius=0.2,
    margin=0.15,
)


# The only way to `far` is through this door, in a wall at x = 3.6.
DOOR = Box.between([3.5, 1.4], [3.7, 2.6])
WALLS = Box.between([3.5, 0], [3.7, 1.4]), Box.between([3.5, 2.6], [3.7, 4])
WARD = replace(ROOM, task="F[0,60] far", grid=reduce(with_obstacle, WALLS, EMPTY))
HALL = replace(ROOM, task="F[0,60] far", grid=EMPTY, start=np.array([0.7, 2.0]))
MIDWAY = Ball(np.array([3.0, 2.0]), 0.3)


def assert_done(drive):
    assert drive.run().mission.state is State.SUCCEEDED, drive.log
    assert set(drive.verdicts) == {"met"}
    assert not drive.faults()
    assert not drive.robot.contacts


def assert_gave_up(drive, *words):
    assert drive.run().mission.state is State.FAILED
    assert all(word in drive.mission.message for word in words), drive.mission.message
    assert drive.mission.step(drive.now, drive.robot.measure()) == Command()


def speeds(drive, start, end):
    rows = np.array([row for row in drive.rows if start <= row[0] <= end])
    return np.hypot(*np.diff(rows[:, 1:], axis=0).T) / np.diff(rows[:, 0])


@pytest.mark.parametrize(
    ("kind", "system"),
    [("differential", ROOM.system), ("holonomic", double_integrator(2, 0.35, 0.3))],
)
def test_an_undisturbed_task_needs_no_new_plan(kind, system):
    scenario = replace(ROOM, system=system, start=np.pad(ROOM.start, (0, system.state_size - 2)))
    drive = Drive(scenario, Base(kind), yaw=-2.0, sees=system is ROOM.system)
    assert_done(drive)
    assert not drive.requests


@pytest.mark.parametrize("kind", DRIVES)
def test_a_blocked_path_is_replanned_with_the_first_visit_done_and_the_deadline_kept(kind):
    drive = Drive(ROOM, Base(kind))
    drive.run(lambda: drive.verdicts[0] == "met")
    drive.put(Ball(drive.path.positions[-1] - [1.3, -0.3], 0.4))
    assert_done(drive)
    request = drive.requests[0]
    assert str(request.task.operand) == "far"
    assert request.start + request.task.window.end == pytest.approx(45)


@pytest.mark.parametrize("kind", DRIVES)
def test_a_task_that_needs_no_motion_lasts_its_time(kind):
    drive = Drive(replace(ROOM, task="G[0,5] !near"), Base(kind))
    assert_done(drive)
    assert drive.now == pytest.approx(5.2, abs=0.25)
    assert np.abs(np.array(drive.rows)[:, 1:] - ROOM.start).max() < 0.03


def test_a_change_away_from_the_path_is_no_reason_to_replan():
    drive = Drive(ROOM).run(3)
    drive.put(Ball(np.array([4.0, 0.2]), 0.2))
    assert_done(drive)
    assert not drive.requests


@pytest.mark.parametrize("mapped", [True, False])
def test_the_robot_goes_round_what_stays_and_does_not_stop_to_plan(mapped):
    drive = Drive(HALL, sees=not mapped).run(1)
    drive.put(MIDWAY, mapped)
    drive.run(lambda: drive.mission.replans)
    assert speeds(drive, 2, drive.now).min() > 0.15
    assert_done(drive)


@pytest.mark.parametrize("mapped", [True, False])
def test_the_robot_waits_at_a_blocked_door_until_it_clears(mapped):
    drive = Drive(WARD, sees=not mapped).run(1)
    drive.planner_is_gone = True
    clear = drive.put(DOOR, mapped)
    drive.run(20)
    assert (drive.mission.state, drive.mission.reason) == (State.PAUSED, "blocked")
    assert drive.command.speed == 0 and 2.5 < drive.robot.truth.position[0] < 3.2
    assert len(drive.log) < 12
    clear()
    assert_done(drive)
    assert not drive.mission.replans


def test_a_walled_off_goal_is_given_up_only_when_it_is_too_late_and_with_the_reason():
    drive = Drive(replace(WARD, task="F[0,20] far")).run(1)
    drive.put(Box.between([3.5, 0], [4.3, 4]))
    drive.run(2).planner_is_gone = True
    assert_gave_up(drive, "F[0,20] far is violated", "the map blocks the path", "walled off")
    # The edge of `far` is 1.7 m from where the robot waits, and the base can do 0.5 m/s.
    assert drive.now == pytest.approx(20 - 1.6 / 0.5, abs=0.7)


@pytest.mark.parametrize(("deadline", "waits"), [(200, True), (32, False)])
def test_a_long_detour_is_put_off_unless_the_deadline_needs_it(deadline, waits):
    grid = OccupancyGrid(np.zeros((160, 80), bool), 0.05)
    walls = Box.between([1.9, 0], [2.1, 0.2]), Box.between([1.9, 1.2], [2.1, 4.5])
    scenario = replace(
        ROOM,
        workspace=grid.extent,
        grid=reduce(with_obstacle, walls, grid),
        regions={"far": Ball(np.array([3.3, 0.7]), 0.4)},
        task=f"F[0,{deadline}] far",
    )
    drive = Drive(scenario)
    clear = drive.put(Box.between([1.9, 0.2], [2.1, 1.2]))
    drive.run(8)
    assert drive.mission.replans == (not waits)
    if waits:
        clear()
    assert_done(drive)


def test_a_term_that_cannot_wait_for_a_blocked_door_is_done_first():
    task = "F[0,90] far & F[20,40] near & G[0,30] y >= 1"
    drive = Drive(replace(WARD, start=np.array([3.0, 2.0]), task=task))
    clear = drive.put(DOOR)
    drive.planner_is_gone = True  # It would only search in vain for a way through the door.
    drive.run(lambda: drive.requests and len(drive.requests[-1].terms) < 3).planner_is_gone = False
    assert drive.requests[-1].terms == tuple(drive.mission.terms[1:])
    drive.run(lambda: drive.mission.replans).planner_is_gone = True
    drive.run(lambda: drive.verdicts[1] == "met").planner_is_gone = False
    clear()
    assert_done(drive)


@pytest.mark.parametrize("seed", range(2))
def test_the_robot_touches_nobody_in_a_crowd(seed):
    drive = Drive(replace(HALL, task="F[0,120] far"), Base(DRIVES[seed]), seed=seed, sees=True)
    drive.floor.add_strollers(6, HALL.start, np.array([1.0, 0.8]), np.array([5.0, 3.2]))
    assert_done(drive)
    assert drive.nearest < 0.3


def test_the_robot_stops_for_someone_who_steps_in_front_and_plans_nothing_for_a_passer_by():
    drive = Drive(HALL, sees=True).run(3)
    crossing = drive.robot.truth.position + np.array([1.1, 0])
    drive.floor.add_walker(
        crossing - [0, 0.8], [(crossing, 0.5), (crossing + np.array([0, 1.6]), 0)]
    )
    assert_done(drive)
    assert speeds(drive, 3, 7).min() < 0.05
    assert not drive.requests


def test_a_robot_that_is_held_up_still_makes_its_whole_dwell():
    drive = Drive(replace(ROOM, task="F[0,40] (G[0,4] near & F[4,25] far)")).run(1)
    drive.stuck = True
    drive.run(20).stuck = False
    assert_done(drive)


def test_catching_up_does_not_break_a_speed_limit_of_the_task():
    task, system = "G[0,35] vx <= 0.3 & F[0,35] far", double_integrator(2, 0.35, 0.3)
    scenario = replace(ROOM, task=task, system=system, start=np.array([1, 2.5, 0, 0]), margin=0.08)
    drive = Drive(scenario).run(2)
    drive.stuck = True
    drive.run(6).stuck = False
    assert drive.run().mission.state is State.SUCCEEDED, drive.mission.message
    times, xs, _ = np.transpose(drive.rows)
    assert (np.diff(xs) / np.diff(times)).max() <= 0.3


def test_a_detour_that_only_the_full_speed_of_the_base_allows_is_still_taken():
    slow = replace(HALL, system=single_integrator(2, 0.3), task="F[0,17] far")
    drive = Drive(slow)
    drive.put(Box.between([2.8, 0.9], [3.2, 3.1]))
    drive.run(lambda: drive.mission.replans).planner_is_gone = True
    assert_done(drive)
    assert drive.requests[0].conditions.speed_up > 1


def test_a_late_robot_does_not_drive_into_a_place_that_has_closed():
    regions = {**HALL.regions, "gate": Box.between([2.5, -1], [3.5, 5])}
    drive = Drive(replace(HALL, regions=regions, task="G[12,22] !gate & F[0,40] far")).run(1)
    drive.planner_is_gone = drive.stuck = True
    drive.run(12).stuck = False
    assert_done(drive)
    assert any("would violate G[12,22] !gate" in message for *_, message in drive.log)


@pytest.mark.parametrize("yaw", [0.0, 1.5])
def test_a_base_that_does_not_move_is_reported_within_seconds(yaw):
    drive = Drive(HALL, yaw=yaw)
    drive.stuck = True
    drive.run(4)
    assert (drive.mission.state, drive.mission.reason) == (State.PAUSED, "stalled")
    drive.run(8).stuck = False
    assert_done(drive)
    assert [reason for _, _, reason, _ in drive.log] == ["", "stalled", "", ""]


def test_a_robot_that_stays_stuck_gives_up_before_the_deadline():
    drive = Drive(replace(ROOM, task="F[0,10] near"))
    drive.stuck = True
    assert_gave_up(drive, "F[0,10] near is violated", "does not move")
    assert 6 < drive.now < 7


def test_a_robot_that_is_pushed_aside_goes_on_from_where_it_is():
    drive = Drive(ROOM).run(2)
    drive.robot.truth.position[0] += 0.5
    assert_done(drive)
    assert drive.requests[0].position[0] > 1


@pytest.mark.parametrize("depth", [0.15, 0.35])
def test_a_localiser_that_jumps_into_a_wall_is_no_failure(depth):
    drive = Drive(replace(HALL, grid=with_obstacle(EMPTY, Box.between([0, 2.33], [4, 2.6])))).run(3)
    drive.error[1] = depth
    drive.run(9).error[1] = 0
    assert_done(drive)


@pytest.mark.parametrize("sees", [False, True])
@pytest.mark.parametrize("yaw", [0.0, 1.6, 3.0])
def test_a_start_beside_a_wall_wins_its_padding_back(yaw, sees):
    start = np.array([1.73, 0.7])
    drive = Drive(replace(ROOM, task="F[0,40] far", start=start), yaw=yaw, noise=0.002, sees=sees)
    assert drive.route.padding < 0.02
    drive.run(6)
    assert drive.mission.replans == 1
    assert ROOM.grid.distance(drive.path.positions).min() >= 0.299
    if yaw == 0:
        assert_done(drive)
    assert not drive.robot.contacts


def test_a_violated_term_ends_the_task_and_is_named():
    drive = Drive(replace(ROOM, task="G[0,30] !near & F[0,40] far")).run(2)
    drive.robot.truth.position[:] = 0.8, 3.0
    assert_gave_up(drive, "G[0,30] !near is violated")
    assert drive.verdicts == ("violated", "pending")


def test_the_rest_of_the_task_can_go_on_after_a_term_is_lost():
    drive = Drive(replace(ROOM, task="F[0,9] near & F[0,60] far"), carry_on=True)
    drive.stuck = True
    drive.run(7).stuck = False
    assert drive.verdicts == ("violated", "pending")
    assert drive.mission.message.startswith("F[0,9] near is violated, and the rest goes on")
    assert_gave_up(drive, "F[0,9] near is violated")
    assert drive.verdicts == ("violated", "met")
    assert ROOM.regions["near"].depth(np.array(drive.rows)[:, 1:]).max() < 0


def test_after_a_pause_the_base_starts_from_rest():
    drive = Drive(ROOM).run(3)
    drive.executive.is_paused = True
    assert drive.run(3.1).command == Command()
    assert drive.mission.state is State.PAUSED
    drive.run(5).executive.is_paused = False
    assert drive.run(drive.now + 0.01).command.speed < 0.06
    assert_done(drive)


@pytest.mark.parametrize("blind", [False, True])
def test_deadlines_are_judged_while_paused(blind):
    drive = Drive(replace(ROOM, task="F[0,10] near")).run(1)
    drive.executive.is_paused, drive.blind = not blind, blind
    assert_gave_up(
        drive, "F[0,10] near is violated", "no pose" if blind else "a pause was requested"
    )
    assert drive.now < 10


def test_without_a_pose_no_term_is_met():
    drive = Drive(replace(ROOM, task="G[0,3] !near")).run(1)
    drive.blind = True
    assert drive.run(6).verdicts == ("pending",)
    drive.blind = False
    assert_done(drive)


def test_slack_is_the_hold_up_that_the_robot_can_afford():
    for excess, state in ((-1.0, State.SUCCEEDED), (3.0, State.FAILED)):
        drive = Drive(replace(HALL, task="F[0,16] far"), yaw=3.0).run(0.1)
        assert drive.mission.next_stop[0] == "far"
        drive.executive.is_paused = True
        drive.run(drive.mission.slack + excess).executive.is_paused = False
        assert drive.run().mission.state is state


def test_a_supervised_robot_keeps_to_its_permit_and_its_path():
    drive = Drive(HALL, supervised=True).run(3)
    assert drive.mission.reason == "yielding"
    assert drive.robot.truth.position == pytest.approx(HALL.start, abs=0.01)
    drive.mission.permit = 5.0
    drive.run(12)
    assert drive.robot.truth.position == pytest.approx(drive.path.at(np.array([5.0]))[0], abs=0.03)
    assert drive.mission.progress == pytest.approx(5.0, abs=0.2)
    clear = drive.put(Ball(np.array([4.0, 2.0]), 0.3))
    drive.mission.permit = np.inf
    assert drive.run(16).mission.state is State.REPLANNING
    assert drive.command.speed == 0
    clear()
    assert_done(drive)
    assert drive.mission.progress >= drive.path.times[-1]
    assert not drive.requests
