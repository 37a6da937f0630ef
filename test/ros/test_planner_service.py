"""One planner node on the room scenario: its service, its topics and its parameters."""

import os
import re
from dataclasses import replace
from math import inf, nan
from pathlib import Path as File

import numpy as np
import pytest
import yaml
from builtin_interfaces.msg import Time
from marker_rules import check_markers, layer
from nav_msgs.msg import Path
from planner_client import Planner, Response, positions_of, trajectory_of
from rcl_interfaces.srv import DescribeParameters, ListParameters
from ros_harness import Graph
from scipy.linalg import expm
from stl_rrt_planner.action import ComputePlan
from stl_rrt_planner.msg import Shape, TimedPlan
from visualization_msgs.msg import MarkerArray

from stl_rrt_planner import load_scenario
from stl_rrt_planner.certificate import certify
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.ros.conversions import seconds

ROOM = load_scenario("room_service")
MANUAL = (File(__file__).parents[2] / "docs/reference/ros.md").read_text("utf-8")
TASK = "F[0,60] room1 & G[90,100] charger"
SQUARE = {"min": [0.0, 0.0], "max": [1.0, 1.0]}
MISTAKES = [
    ({"task": "F[0,60] room1 &"}, "^"),
    ({"task": "F[0,60] rom1"}, "room1"),
    ({"task": "F[60,0] room1"}, "^"),
    ({"task": "!" * 100_000 + "room1"}, "limit"),
    ({"start": [1.0]}, "start"),
    ({"start": [nan, 0.0]}, "start"),
    ({"start": [2.74, 0.44]}, "obstacles[5]"),
    ({"start": [50.0, 0.0]}, "workspace"),
    ({"margin": -0.5}, "margin"),
    ({"margin": nan}, "margin"),
    ({"time_limit": -1.0}, "time_limit"),
    ({"time_limit": nan}, "time_limit"),
    ({"time_limit": inf}, "time_limit"),
    ({"start_time": Time(sec=-1)}, "start_time"),
    ({"regions": [Shape(**SQUARE)]}, "name"),
    ({"regions": [Shape(name="a", **SQUARE)] * 2}, "twice"),
    ({"regions": [Shape(name="a")]}, "regions.a"),
    ({"regions": [Shape(name="a", radius=1.0, **SQUARE)]}, "regions.a"),
    ({"obstacles": [Shape(center=[0.0, 0.0, 0.0], radius=1.0)]}, "obstacles[0]"),
    ({"obstacles": [Shape(center=[0.0, 0.0], radius=nan)]}, "obstacles[0]"),
    ({"obstacles": [Shape(vertices=[0.0, 0.0, 1.0])]}, "rows of 2"),
    ({"obstacles": [Shape(a=[1.0, 0.0], b=[1.0])]}, "obstacles[0]"),
    ({"obstacles": [Shape(outline=[0.0, 0.0, 2.0, 2.0, 2.0, 0.0, 0.0, 2.0])]}, "crosses"),
    ({"obstacles": [Shape(path=[0.0, 1.0], **SQUARE)]}, "rows of 3"),
    ({"obstacles": [Shape(path=[2.0, 0.0, 0.0, 1.0, 0.0, 0.0], **SQUARE)]}, "must rise"),
    ({"regions": [Shape(name="a", path=[0.0, 0.0, 0.0], **SQUARE)]}, "path"),
    ({"obstacle_time": nan}, "obstacle_time"),
    ({"objective": "lenght"}, "'length'"),
    ({"disturbance": Shape(radius=-1.0)}, "disturbance"),
    ({"disturbance": Shape(min=[1.0, 1.0], max=[2.0, 2.0])}, "disturbance"),
]


@pytest.fixture(scope="module")
def planner():
    with Graph() as graph:
        yield Planner(graph)


def assert_certified(response, scenario):
    verdict = certify(scenario, trajectory_of(response.plan), response.plan.margin)
    assert verdict.valid, verdict.faults


def test_an_empty_request_plans_the_scenario(planner):
    response = planner.plan()
    plan = response.plan
    assert_certified(response, ROOM)
    assert plan.robustness >= plan.margin == ROOM.margin
    assert (plan.header.frame_id, plan.state_names) == ("map", ["x", "y"])
    assert {region.name for region in plan.regions} == set(ROOM.regions)
    assert plan.schedule and plan.encoding and plan.guarantee and len(plan.polytope.offsets)
    assert {"first_solution", "total"} <= set(plan.timing_names)


def test_a_request_replaces_parts_of_the_scenario_for_itself_alone(planner):
    task = "F[0,40] bay & F[50,90] room2"
    response = planner.plan(
        task=task,
        start=[0.0, 3.0],
        regions=[
            Shape(name="bay", center=[6.0, 0.0], radius=1.0),
            Shape(name="room2", min=[-5.0, 0.0], max=[-3.0, 2.0]),
        ],
        obstacles=[Shape(vertices=[0.0, 0.0, 1.0, 0.0, 1.0, 3.0, 0.0, 2.0])],
        margin=0.0,
        seed=7,
    )
    regions = {"bay": Ball(np.array([6.0, 0.0]), 1.0), "room2": Box.between([-5, 0], [-3, 2])}
    added = Box.from_vertices([[0, 0], [1, 0], [1, 3], [0, 2]])
    start, obstacles = np.array([0.0, 3.0]), (*ROOM.obstacles, added)
    changed = replace(ROOM, task=task, start=start, regions=regions, obstacles=obstacles)
    assert_certified(response, changed)
    assert (response.plan.margin, response.plan.seed, len(response.plan.obstacles)) == (0, 7, 1)
    assert "bay" in planner.ask(task=task).message
    assert_certified(planner.plan(), ROOM)


@pytest.mark.parametrize(("fields", "named"), MISTAKES)
def test_a_bad_request_is_told_why_and_the_next_one_works(planner, fields, named):
    response = planner.ask(**fields)
    assert response.status == Response.INVALID_INPUT and named in response.message
    assert response.summary.startswith("INVALID_INPUT: ") and "\n" not in response.summary
    assert response.path.header.frame_id == "map"
    assert not response.path.poses and not len(response.plan.times)
    planner.plan(task="F[0,5] charger")


def test_a_brief_answer_fits_a_screen_and_ends_in_its_summary(planner):
    whole, brief = planner.plan(), planner.plan(brief=True)
    assert len(repr(brief)) < 80 * 24 < len(repr(whole))
    assert repr(brief).endswith(f"summary={brief.summary!r})")
    assert (
        brief.summary.startswith(f"SUCCESS: {whole.plan.length:.4g} m") and "room1" in brief.summary
    )
    assert (brief.plan.length, brief.plan.slack) == (whole.plan.length, whole.plan.slack)
    assert "F[0,60] >>>rom1" in planner.ask(task="F[0,60] rom1").summary


def test_a_request_chooses_its_objective(planner):
    assert planner.plan(task=TASK, objective="effort").plan.objective == "effort"
    assert planner.plan(task=TASK).plan.objective == "length"


def test_an_outline_is_kept_concave_and_a_dropped_corner_is_warned_of(planner):
    corners = [5.0, -1.0, 8.0, -1.0, 8.0, 0.0, 6.0, 0.0, 6.0, 2.0, 5.0, 2.0]
    asked = {"task": "G[30,40] bay", "start": [7.0, 1.0]}
    response = planner.plan(regions=[Shape(name="bay", outline=corners)], **asked)
    bay = Outline(np.reshape(corners, (-1, 2)))
    assert bay.depth(trajectory_of(response.plan).states[-1]) >= response.plan.margin
    assert list(response.plan.regions[-1].outline) == corners and not response.warnings
    for _ in range(3):
        response = planner.plan(regions=[Shape(name="bay", vertices=corners)], **asked)
    (warning,) = response.warnings
    assert "regions.bay" in warning and "Warning: regions.bay" in response.summary
    planner.ask(task="(")
    assert planner.node.output.count(warning) == 1


def test_an_obstacle_with_a_path_is_avoided_from_the_time_that_is_given(planner):
    # It covers the goal until 30 s on its own clock, which is 20 s on the plan's.
    mover = Shape(center=[6.0, 0.0], radius=1.5, path=[30.0, 0.0, 0.0, 32.0, 0.0, 30.0])
    asked = {"regions": [Shape(name="bay", center=[6.0, 0.0], radius=1.0)], "obstacles": [mover]}
    response = planner.plan(task="F[0,25] bay", obstacle_time=10.0, **asked)
    disc, offsets = Ball(np.array([6.0, 0.0]), 1.5), np.array([[0.0, 0.0], [0.0, 30.0]])
    moving = (MovingObstacle(disc, np.array([20.0, 22.0]), offsets),)
    regions = {"bay": replace(disc, radius=1.0)}
    assert_certified(
        response, replace(ROOM, task="F[0,25] bay", regions=regions, moving_obstacles=moving)
    )
    assert (response.plan.obstacles, response.plan.obstacle_time) == ([mover], 10)


def test_a_disturbance_gets_a_gain_and_a_tube_that_holds_the_worst_push(planner):
    trees = planner.graph.listen(MarkerArray, planner.name("tree"))
    response = planner.plan(task="F[0,60] room1", disturbance=Shape(radius=0.02))
    plan, tube = response.plan, response.plan.tube
    assert "tube" in response.summary and plan.disturbance.radius == 0.02
    closed = ROOM.system.state_matrix + ROOM.system.input_matrix @ np.reshape(plan.feedback, (2, 2))
    normals = np.reshape(tube.normals, (-1, 2))
    offsets = np.reshape(tube.offsets, (len(tube.times), -1))
    for push in ROOM.system.input_matrix.T * 0.02:
        for time, bounds in zip(tube.times, offsets, strict=True):
            error = np.linalg.solve(closed, (expm(closed * time) - np.eye(2)) @ push)
            assert (normals @ error <= bounds + 1e-9).all()
    planner.graph.until(lambda: trees and layer(trees[-1], "tube"))
    check_markers(trees[-1], "map")


def test_a_repeated_refusal_is_logged_once(planner):
    for task in ["F[0,60] kitchen"] * 3 + ["("] * 2:
        planner.ask(task=task)
    assert planner.node.output.count("there is no region 'kitchen'") == 1


def test_the_path_is_the_plan_with_its_times_and_headings(planner):
    response = planner.plan(task=TASK, start_time=Time(sec=500))
    path, trajectory = response.path, trajectory_of(response.plan)
    assert path.header.stamp == response.plan.header.stamp == Time(sec=500)
    assert {pose.header.frame_id for pose in path.poses} == {path.header.frame_id} == {"map"}
    times = np.array([seconds(pose.header.stamp) - 500 for pose in path.poses])
    assert times[0] == 0 and times[-1] >= 100 and (np.diff(times) >= 0).all()
    positions = positions_of(path)[:, :2]
    assert np.allclose(positions, trajectory.states_at(ROOM.system, times), atol=5e-3)
    moves = np.diff(positions, axis=0)
    lengths = np.linalg.norm(moves, axis=1)
    assert lengths.max() <= 1.51 * response.plan.length / 100
    turns = [pose.pose.orientation for pose in path.poses[:-1]]
    yaws = np.array([2 * np.arctan2(turn.z, turn.w) for turn in turns])
    assert np.allclose(moves, lengths[:, None] * np.c_[np.cos(yaws), np.sin(yaws)], atol=1e-5)


def test_late_subscribers_get_the_last_of_each_topic(planner):
    graph = planner.graph
    response = planner.plan(task=TASK, regions=[Shape(name="50% of $é", **SQUARE)])
    # A refusal leaves the topics alone, and by its answer they have been published.
    assert planner.ask(task="(").status == Response.INVALID_INPUT
    paths = graph.listen(Path, planner.name("path"))
    plans = graph.listen(TimedPlan, planner.name("plan"))
    worlds, trees = (graph.listen(MarkerArray, planner.name(name)) for name in ("world", "tree"))
    graph.until(lambda: paths and plans and trees and layer(trees[-1], "path"))
    graph.until(lambda: worlds and len(layer(worlds[-1], "labels")) == 5)
    assert paths == [response.path] and plans == [response.plan]
    assert {label.text for label in layer(worlds[-1], "labels")} == {*ROOM.regions, "50% of $é"}
    assert layer(worlds[-1], "polytope")
    for array in worlds + trees:
        check_markers(array, "map")

    # A failed search takes the old plan off the topics.
    response = planner.ask(task="G[0,10] room1")
    assert response.status == Response.INFEASIBLE
    graph.until(lambda: not paths[-1].poses and not layer(trees[-1], "path"))
    assert paths[-1].header.frame_id == "map"


def test_better_plans_are_published_before_the_answer(planner):
    stamp = Time(sec=700)
    paths = planner.graph.listen(Path, planner.name("path"), 100)
    publishers = planner.graph.node.count_publishers
    planner.graph.until(lambda: publishers(planner.name("path")))
    planner.graph.until(lambda: planner.plan(task="F[0,5] charger") and paths)
    response = planner.plan(stop_at_first=False, start_time=stamp)
    planner.graph.until(lambda: sum(path.header.stamp == stamp for path in paths) >= 2)
    planner.graph.until(lambda: paths[-1] == response.path)


def test_only_execute_hands_a_plan_to_the_follower(planner):
    graph = planner.graph
    refused = planner.ask(task=TASK, execute=True)
    assert refused.status == Response.UNAVAILABLE and "no follower" in refused.message
    handed = []
    follower = graph.node.create_subscription(TimedPlan, "execute_plan", handed.append, 10)
    graph.until(lambda: planner.ask(task="(", execute=True).status == Response.INVALID_INPUT)
    planner.plan(task=TASK)
    assert planner.ask(task="G[0,10] room1", execute=True).status == Response.INFEASIBLE
    response = planner.plan(task=TASK, execute=True)
    assert graph.until(lambda: handed) == [response.plan]
    graph.node.destroy_subscription(follower)


def test_the_manual_names_every_field_and_its_requests_are_planned(planner):
    for kind in (ComputePlan.Goal, ComputePlan.Result, ComputePlan.Feedback, TimedPlan, Shape):
        assert [
            name for name in kind.get_fields_and_field_types() if f"`{name}`" not in MANUAL
        ] == []
    requests = [yaml.safe_load(text) for text in re.findall(r'"({task: .*})"', MANUAL)]
    assert requests
    for request in requests:
        regions = [
            Shape(name=each["name"], vertices=list(map(float, each["vertices"])))
            for each in request.pop("regions", [])
        ]
        planner.plan(regions=regions, **request)


def test_every_parameter_is_described_and_documented(planner):
    call = planner.graph.call
    names = call(ListParameters, planner.name("list_parameters")).result.names
    names = sorted(set(names) - {"use_sim_time", "start_type_description_service"})
    described = call(DescribeParameters, planner.name("describe_parameters"), names=names)
    assert "scenario" in names
    for name, descriptor in zip(names, described.descriptors, strict=True):
        assert descriptor.description and f"| `{name}` |" in MANUAL


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("encoding", "fast"),
        ("objective", 3),
        ("padding", -0.1),
        ("padding", nan),
        ("padding", "wide"),
        ("pose_timeout", True),
        ("path_samples", 0),
        ("path_samples", 2.5),
        ("scenario", "iss_inspection"),
    ],
)
def test_a_bad_parameter_is_refused_and_the_old_value_stays(planner, name, value):
    before = planner.get(name)
    result = planner.set(name, value)
    assert not result.successful and (name in result.reason or "type" in result.reason)
    assert planner.get(name) == before


def test_parameters_apply_to_the_next_request(planner):
    changes = {"encoding": "invariant", "objective": "effort", "path_samples": 10}
    defaults = {"encoding": "auto", "objective": "length", "path_samples": 100}
    assert all(planner.set(*item).successful for item in changes.items())
    response = planner.plan()
    assert all(planner.set(*item).successful for item in defaults.items())
    assert (response.plan.encoding, response.plan.objective) == ("invariant", "effort")
    assert len(response.path.poses) <= len(response.plan.times) + 10


def test_padding_adds_to_the_radius_as_far_as_the_start_allows(planner):
    assert planner.set("padding", 1).successful
    roomy = planner.plan(task="F[0,60] room2", start=[1.0, 4.0])
    tight = planner.plan(task="F[0,60] room2", start=[2.74, -0.67])
    assert planner.set("padding", 0).successful
    assert (roomy.plan.robot_radius, roomy.plan.padding) == (0.2, 1.0)
    start = np.array([1.0, 4.0])
    assert_certified(roomy, replace(ROOM, task="F[0,60] room2", start=start, robot_radius=1.2))
    assert 0.2 < tight.plan.padding < 0.3 and "padding" in tight.message


def test_a_thousand_mixed_requests_are_answered_in_flat_memory(planner):
    def megabytes():
        pids = (planner.node.process.pid, planner.worker())
        pages = [int(File(f"/proc/{pid}/statm").read_text().split()[1]) for pid in pids]
        return np.array(pages) * os.sysconf("SC_PAGE_SIZE") / 1e6

    def request(index):
        if index % 2:
            return MISTAKES[index // 2 % len(MISTAKES)][0], Response.INVALID_INPUT
        if index % 8 == 2:
            return {"task": f"G[0,{index}] room1"}, Response.INFEASIBLE
        # New text and new shapes each time, so that a cache without a bound would show.
        spot = Shape(name=f"spot{index}", center=[3.0, 7.0 + index / 1e4], radius=0.5)
        return {"task": f"F[0,20] {spot.name}", "regions": [spot], "seed": index}, Response.SUCCESS

    for first in range(0, 1000, 5):
        if first == 300:
            settled = megabytes()
        batch = [request(index) for index in range(first, first + 5)]
        for sent, (_, status) in zip(
            [planner.send(**each) for each, _ in batch], batch, strict=True
        ):
            assert planner.graph.result(sent).status == status, sent.result().message
    assert (megabytes() - settled < 5).all()
