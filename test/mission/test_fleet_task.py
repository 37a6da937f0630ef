"""A fleet's task, judged on the poses that its robots report."""

from dataclasses import replace

import numpy as np
import pytest

from stl_rrt_planner import load_scenario
from stl_rrt_planner.errors import UnsupportedError
from stl_rrt_planner.mission.fleet.task import FleetTask
from stl_rrt_planner.result import Plan, Status
from stl_rrt_planner.stl.remainder import TRUE

DOORWAY = load_scenario("doorway")
SHELF, REST = np.array([5.2, 4.3]), np.zeros(2)
STARTS = {name: robot.start[:2] for name, robot in DOORWAY.robots.items()}


def fleet_task(shared, **own):
    robots = {name: replace(each, task=own.get(name, "")) for name, each in DOORWAY.robots.items()}
    return FleetTask(replace(DOORWAY, task=shared, robots=robots))


def unmet(task):
    return list(map(str, task.unmet()))


def remainder(task, time, places):
    own, shared = task.remainder(time, places)
    return {name: str(left) for name, left in own.items() if left != TRUE}, str(shared)


def test_any_robot_meets_a_shared_term_and_only_its_owner_an_own_one():
    task = fleet_task("F[0,50] shelf", ada="F[0,40] shelf")
    task.note("cy", 10.0, SHELF, REST)
    assert unmet(task) == ["ada's F[0,40] shelf"]
    assert task.is_open(["ada"]) and not task.is_open(["bo", "cy"])
    assert remainder(task, 15.0, STARTS) == ({"ada": "F[0,25] shelf"}, "true")


def test_a_violated_term_is_unmet_and_is_not_asked_for_again():
    task = fleet_task("F[0,5] shelf & F[0,50] north_east")
    for name, start in STARTS.items():
        task.note(name, 10.0, start, REST)
    assert remainder(task, 10.0, STARTS)[1] == "F[0,40] north_east"
    assert unmet(task) == ["F[0,5] shelf", "F[0,50] north_east"]


def test_a_shared_term_on_which_pasts_differ_stays_with_the_robot_that_took_it():
    task = fleet_task("G[0,50] !west & G[0,50] !shelf")
    taken = {"ada": "G[0,50] !shelf", "cy": "G[0,50] !west"}
    task.note_plans({name: Plan(Status.SUCCESS, "", text) for name, text in taken.items()})
    task.note("bo", 5.0, np.array([1.0, 2.5]), REST)
    own, shared = remainder(task, 10.0, STARTS | {"bo": np.array([1.0, 2.5])})
    assert own == {"cy": "G[0,40] !west"} and shared == "G[0,40] !shelf"


def test_a_task_that_a_pose_cannot_judge_is_refused():
    station = load_scenario("iss_inspection")
    robot = replace(DOORWAY.robots["ada"], system=station.system, start=station.start, task="")
    with pytest.raises(UnsupportedError, match="3-D"):
        FleetTask(replace(station, robots={"ada": robot}))
