"""Three robots and one doorway, with each kind of fault, on a simulated clock."""

from dataclasses import replace

import numpy as np
import pytest
from fleet_drive import FleetDrive

from stl_rrt_planner import load_scenario
from stl_rrt_planner.geometry.shapes import Ball
from stl_rrt_planner.mission.mission import State

DOORWAY = load_scenario("doorway")
GOALS = {"ada": "north_east", "bo": "south_east", "cy": "west"}


def crossing(deadline=120, shared="", **changes):
    tasks = {name: f"F[0,{deadline}] {goal}" for name, goal in GOALS.items()}
    robots = {name: replace(robot, task=tasks[name]) for name, robot in DOORWAY.robots.items()}
    return replace(DOORWAY, robots=robots, task=shared, **changes)


def first_within(drive, metres):
    """Drive until a robot is so near the wall, and return its name."""

    def near():
        return next((name for name in GOALS if abs(drive.place(name)[0] - 4) < metres), None)

    drive.run(near)
    return near()


def has_said(drive, words):
    return any(words in message for _, message in drive.log)


def unmet(drive):
    assert drive.work.state is State.FAILED and drive.gap > 0
    return [name for name in GOALS if f"{name}'s" in drive.work.message]


@pytest.mark.parametrize("seed", range(2))
def test_random_pauses_and_lost_messages_delay_the_fleet_and_no_more(seed):
    rng, drive = np.random.default_rng(seed), FleetDrive(crossing(300), seed, lag=1 + 2 * seed)
    while drive.work.is_running:
        for follower in drive.followers.values():
            follower.held, follower.deaf = rng.random(2) < [0.25, 0.1]
        drive.run(drive.elapsed + rng.uniform(0.5, 4))
    assert drive.work.state is State.SUCCEEDED and drive.gap > 0.1, drive.log


def test_a_robot_that_is_held_for_long_is_planned_round_and_goes_on_when_resumed():
    drive = FleetDrive(crossing(), wait_limit=3.0)
    held = drive.followers[name := first_within(drive, 2.2)]
    held.held = True
    drive.run(lambda: has_said(drive, f"following a new plan, as {name} is held up"))
    drive.run(drive.elapsed + 8)
    held.held = False
    drive.run(drive.elapsed + 3)
    assert has_said(drive, f"{name} can take part again")
    assert drive.run().work.state is State.SUCCEEDED and drive.gap > 0.1, drive.log


def test_nobody_enters_a_doorway_in_which_a_robot_was_lost():
    drive = FleetDrive(crossing(), wait_limit=60.0)
    drive.followers[name := first_within(drive, 0.3)].dead = True
    drive.run(lambda: has_said(drive, f"as {name} is lost; it leaves out"))
    drive.run(drive.elapsed + 15)
    assert drive.gap > 0.1 and all(abs(drive.place(x)[0] - 4) > 0.3 for x in GOALS if x != name)


def test_the_shared_term_of_a_lost_robot_passes_to_another():
    drive = FleetDrive(crossing(60, shared="F[0,60] shelf"))
    (holder,) = (name for name, own in drive.answer.robots.items() if "shelf" in own.plan.task)
    drive.followers[holder].dead = True
    assert unmet(drive.run()) == [holder] and "shelf" not in drive.work.message


def test_a_goal_that_a_lost_robot_covers_does_not_stop_the_rest():
    regions = {**DOORWAY.regions, "north_east": Ball(DOORWAY.robots["cy"].start[:2], 0.4)}
    drive = FleetDrive(crossing(60, regions=regions))
    drive.followers["cy"].dead = True
    assert unmet(drive.run()) == ["ada", "cy"] and has_said(drive, "it leaves out ada's")


def test_a_follower_that_loses_the_fleet_stops_within_the_ground_that_it_holds():
    drive = FleetDrive(crossing(), lost_after=60.0)
    name = first_within(drive, 2.2)
    drive.followers[name].deaf = True
    before, ground = drive.place(name), drive.fleet.members[name].ground
    after = drive.run(drive.elapsed + 8).place(name)
    assert np.linalg.norm(ground - after, axis=1).min() < 0.1 < np.hypot(*(after - before))
    assert drive.followers[name].mission.reason == "yielding" and drive.gap > 0.1


def test_a_robot_that_is_carried_off_its_path_halts_all_until_there_is_a_new_plan():
    drive = FleetDrive(crossing())
    robot = drive.run(1.0).followers["cy"].robot
    robot.truth = replace(robot.truth, position=np.array([5.5, 1.0]))
    assert drive.run().work.state is State.SUCCEEDED and drive.gap > 0.1
    assert has_said(drive, "cy is not where it should be")


def test_robots_that_start_against_a_wall_and_each_other_still_pass_with_room():
    fleet, starts = crossing(), {"ada": [3.58, 0.5], "bo": [3.58, 1.13], "cy": [4.42, 4.5]}
    robots = {x: replace(fleet.robots[x], start=np.array([*starts[x], 0, 0])) for x in starts}
    robots["idle"] = replace(robots["ada"], start=np.array([4.44, 0.4, 0, 0]), task="")
    drive = FleetDrive(replace(fleet, robots=robots))
    assert len(drive.answer.plan.warnings) == 4 and drive.run(8.0).gap > 0
    drive.gap = np.inf
    assert drive.run().work.state is State.SUCCEEDED and drive.gap > 0.15, drive.log
    assert np.allclose(drive.place("idle"), [4.44, 0.4])
