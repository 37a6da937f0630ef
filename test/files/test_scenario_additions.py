"""Outlines, paths, disturbances and fleets in a scenario file, and the warnings about it."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

from stl_rrt_planner import InvalidInputError, load_scenario, plan, read_plan, write_plan
from stl_rrt_planner.dynamics.tube import Tube
from stl_rrt_planner.geometry.shapes import Ball, Box

ELL = [[1, 1], [7, 1], [7, 2], [2, 2], [2, 7], [1, 7]]
DISC = {"center": [5, 5], "radius": 0.5}
PAIR = {"one": {"start": [1, 1]}, "two": {"start": [3, 1], "robot_radius": 0.4, "task": "a"}}


@pytest.fixture
def read(tmp_path):
    def read(**changes):
        keys = {
            "system": {"model": "double_integrator", "max_speed": 1, "max_accel": 0.5},
            "workspace": {"min": [0, 0], "max": [10, 10]},
            "start": None if "robots" in changes else [9, 9],
            "regions": {"a": DISC},
            "task": "F[0,30] a",
        }
        path = tmp_path / "scenario.yaml"
        path.write_text(yaml.safe_dump(keys | changes))
        return load_scenario(path)

    return read


def test_an_outline_may_repeat_its_first_corner(read):
    scenario = read(regions={"a": {"outline": [*ELL, ELL[0]]}})
    assert scenario.regions["a"].corners.tolist() == ELL
    assert scenario.warnings == ()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"regions": {"a": {"outline": [[0, 0], [2, 2], [2, 0], [0, 2]]}}},
            "crosses or touches itself at (1, 1)",
        ),
        ({"regions": {"a": {"outline": [[0, 0], [1, 1], [2, 2]]}}}, "flat"),
        ({"regions": {"a": {"outline": [[1, 1], [1, 1], [1, 1]]}}}, "3 to 500 different corners"),
        ({"regions": {"a": {"outline": []}}}, "regions.a.outline"),
        ({"regions": {"a": {**DISC, "path": [[0, 0]]}}}, "regions.a.path[0]: expected 3"),
        ({"workspace": {"outline": ELL}, "start": [3, 3]}, "outside workspace by 1"),
        ({"obstacles": [{"outline": ELL}], "start": [1.5, 5]}, "inside obstacles[0]"),
        ({"obstacles": [{**DISC, "path": [[1, 0, 0], [1, 2, 0]]}]}, "times must rise"),
        ({"obstacles": [{**DISC, "path": []}]}, "obstacles[0].path"),
        ({"obstacles": [{**DISC, "path": [[5, 4, 4]]}]}, "inside moving obstacle 0 at time 0"),
        ({"disturbance": -1}, "cannot be negative"),
        ({"disturbance": DISC}, "must allow a disturbance of zero"),
        ({"robots": PAIR, "start": [1, 1]}, "each robot has its own start"),
        ({"robots": PAIR, "system": None}, "robots.one: the key 'system' is missing"),
        ({"robots": PAIR, "robot_radius": 1.7}, "nearer than the sum of their radii, 2.1 m"),
        ({"robots": {"one": {"start": [1, 11]}}}, "robots.one.start"),
        ({"robots": {"one": {"start": [1, 1], "task": "b"}}}, "robots.one.task"),
        ({"robots": {f"r{i}": {"start": [1, 1]} for i in range(201)}}, "must be 1 to 200"),
    ],
)
def test_a_mistake_is_named(read, changes, words):
    with pytest.raises(InvalidInputError) as error:
        read(**changes)
    assert words in str(error.value)


def test_a_path_stands_still_beyond_its_ends(read):
    scenario = read(obstacles=[DISC, {**DISC, "path": [[2, 0, 0], [4, 2, -2]]}])
    (moving,) = scenario.moving_obstacles
    assert len(scenario.obstacles) == 1
    assert moving.offsets_at(np.array([0, 3, 9])).tolist() == [[0, 0], [1, -1], [2, -2]]


def test_a_disturbance_has_the_form_of_an_input_limit(read):
    assert read(disturbance=0).disturbance is None
    ball, box = read(disturbance=0.05).disturbance, read(disturbance=[0.1, 0]).disturbance
    assert isinstance(ball, Ball) and ball.radius == 0.05
    assert isinstance(box, Box) and box.high == pytest.approx([0.1, 0], abs=1e-8)


def test_a_robot_takes_the_scenarios_system_and_radius(read):
    fleet = read(robots=PAIR, robot_radius=0.2)
    one, two = fleet.alone("one"), fleet.alone("two")
    assert (one.robot_radius, one.task, one.start.tolist()) == (0.2, "true", [1, 1, 0, 0])
    assert (two.robot_radius, two.task, two.robots) == (0.4, "a", {})


def test_a_time_limit_of_one_second_is_not_the_default(read):
    assert read().settings.first_plan_limit == 10
    assert read(planner={"time_limit": 1}).settings.first_plan_limit == 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"regions": {"a": {"vertices": ELL}}}, "drops the corner (2, 2)"),
        ({"start": [9, 9, -0.78]}, "read as vx and not as a yaw"),
    ],
)
def test_a_warning_reaches_the_log_and_the_plan_file(read, changes, words, caplog, tmp_path):
    write_plan(plan(read(**changes), stop_at_first=True, time_limit=60), tmp_path / "plan.json")
    (warning,) = read_plan(tmp_path / "plan.json").warnings
    assert words in warning
    assert caplog.messages == [warning]


@pytest.mark.parametrize(
    "changes",
    [
        {"regions": {"a": {"vertices": [[1, 1], [4, 1], [7, 1], [7, 7]]}}},
        {"regions": {"a": {"vertices": [[1, 1], [7, 7], [7, 1], [1, 7], [4, 3]]}}},
        {"start": [9, 9, 0]},
        {"start": [9, 9, -0.5, 0]},
    ],
    ids=["corner on a side", "cloud of points", "at rest", "whole state"],
)
def test_what_is_plainly_meant_gets_no_warning(read, changes):
    assert read(**changes).warnings == ()


def test_a_fleets_plans_and_tubes_read_back(read, tmp_path):
    own = plan(read(), stop_at_first=True, time_limit=60)
    tube = Tube(-np.ones((2, 4)), np.eye(4), np.array([0.0, 30.0]), np.full((2, 4), 0.1))
    own = replace(own, slack=2.5, feedback=tube.gain, tube=tube)
    write_plan(replace(own, trajectory=None, robots={"one": own}), tmp_path / "plan.json")
    fleet = read_plan(tmp_path / "plan.json")
    back = fleet.robots["one"]
    assert fleet.trajectory is None and back.slack == 2.5 and back.schedule == own.schedule
    assert (back.trajectory.states == own.trajectory.states).all()
    assert (back.tube.widths == tube.widths).all() and (back.tube.gain == tube.gain).all()
