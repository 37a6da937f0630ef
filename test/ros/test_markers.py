"""The markers of every kind of shape and plan, and the RViz file that shows them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from marker_rules import check_markers, layer, points_of
from visualization_msgs.msg import Marker
from yard import DOCKING, YARD

from stl_rrt_planner import load_scenario
from stl_rrt_planner.control.reference import sample_reference
from stl_rrt_planner.dynamics.models import single_integrator
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope
from stl_rrt_planner.mission.jobs import Answer, Job, solve
from stl_rrt_planner.ros.planner.markers import Canvas
from stl_rrt_planner.ros.view import framed
from stl_rrt_planner.scenario.problem import Scenario, Settings


def answer_to(scenario):
    job = Job(scenario, {"settings": Settings(time_limit=60.0)}, stop_at_first=True)
    return solve(job, report=print, cancelled=lambda: False)


def of_every_shape(dimension, task="F[0,30] ball & F[0,60] hull & G[70,80] box"):
    """Given in integers, which must not reach a float field."""
    ones = np.ones(dimension, int)
    simplex = np.vstack([0 * ones, 3 * np.eye(dimension, dtype=int)])
    return Scenario(
        system=single_integrator(dimension, max_speed=2),
        workspace=Ball(0 * ones, 12),
        start=-5.0 * ones,
        task=task,
        regions={
            "ball": Ball(5 * ones, 1),
            "hull": Polytope.from_vertices(simplex - 4),
            "box": Box.between(2 * ones, 4 * ones),
            " ": Box.between(2 * ones, 3 * ones),
        },
        obstacles=(Ball(0 * ones, 1), Polytope.from_vertices(simplex + np.eye(dimension)[0] * 5)),
    )


@pytest.mark.parametrize(
    "scenario",
    [
        of_every_shape(2),
        of_every_shape(3),
        of_every_shape(2, "G[0,10] !box"),
        of_every_shape(2, "!box"),
        *map(load_scenario, ("room_service", "iss_inspection", "clinic")),
    ],
)
def test_every_marker_rule_holds_throughout_a_plan(scenario):
    canvas, answer = Canvas(scenario), answer_to(scenario)
    assert answer.plan.status == "success", answer.plan.message
    check_markers(canvas.array(canvas.search(answer)), "map")
    world, system, trajectory = canvas.world(), scenario.system, answer.plan.trajectory
    for time in np.linspace(0, trajectory.times[-1], 15):
        array = canvas.array(world + canvas.polytope(answer, time))
        check_markers(array, "map")
        position = system.positions(trajectory.states_at(system, np.array([time])))[0]
        corners = points_of(layer(array, "polytope")[0])[:, : len(position)]
        assert Polytope.from_vertices(corners).depth(position) > -1e-6


def test_an_empty_or_flat_polytope_breaks_no_rule():
    scenario = of_every_shape(2, "G[20,30] box")
    canvas, answer = Canvas(scenario), answer_to(scenario)
    for width in (0.0, -1.0):
        slab = {"normals": np.array([[1.0, 0.0], [-1.0, 0.0]]), "offsets": np.array([width, 0.0])}
        rest = dict.fromkeys(("rates", "starts", "ends", "gains"), np.zeros(2))
        plan = replace(answer.plan, polytope=replace(answer.plan.polytope, **slab, **rest))
        markers = canvas.polytope(replace(answer, plan=plan), 0.0)
        check_markers(canvas.array(markers), "map")
        assert len(markers) == (width == 0)


def test_a_box_has_twelve_edges_however_often_its_faces_are_given():
    scenario = replace(of_every_shape(3, "G[0,9] x <= 0"), workspace=Box.between([-9] * 3, [9] * 3))
    outline = Canvas(scenario).polytope(answer_to(scenario), 5.0)[0]
    assert len(outline.points) == 2 * 12


def test_a_failed_search_draws_no_path():
    scenario = of_every_shape(2, "G[0,10] box")
    canvas, answer = Canvas(scenario), answer_to(scenario)
    array = canvas.array(canvas.search(answer) + canvas.polytope(answer, 0.0))
    check_markers(array, "map")
    assert answer.plan.status == "infeasible" and not layer(array, "path")


def test_the_path_changes_colour_with_time():
    scenario = of_every_shape(2, "G[0,5] x <= -4 & F[5,12] ball")
    canvas = Canvas(scenario)
    (path,) = layer(canvas.array(canvas.search(answer_to(scenario))), "path")
    reds = [colour.r for colour in path.colors]
    assert reds == sorted(reds) and reds[-1] > reds[0] + 0.3


def test_solids_face_outwards():
    for solid in Canvas(of_every_shape(3)).world():
        if solid.type == Marker.TRIANGLE_LIST:
            faces = points_of(solid).reshape(-1, 3, 3)
            normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
            assert ((faces[:, 0] - faces.mean(axis=(0, 1))) * normals).sum(axis=1).min() > 0


def test_rviz_asks_for_the_last_message_of_each_latched_topic():
    config = yaml.safe_load((Path(__file__).parents[2] / "config" / "planner.rviz").read_text())
    topics = [display["Topic"] for display in config["Visualization Manager"]["Displays"]]
    latched = {each["Value"] for each in topics if each["Durability Policy"] == "Transient Local"}
    assert latched >= {"map", "stl_planner/world", "stl_planner/tree", "stl_planner/path"}


@pytest.mark.parametrize("name", ["iss_inspection", "clinic"])
def test_rviz_starts_outside_the_world_and_looks_at_it(name):
    config = yaml.safe_load(framed(Path(__file__).parents[2] / "config" / "planner.rviz", name))
    view, world = config["Visualization Manager"]["Views"]["Current"], load_scenario(name)
    focus = np.array([view["Focal Point"][axis] for axis in "XYZ"[: world.workspace.dimension]])
    assert view["Distance"] > world.diameter and world.workspace.depth(focus) > 0


def test_an_outline_is_drawn_without_its_notch():
    ell = Outline(np.array([[0, 0], [4, 0], [4, 1], [1, 1], [1, 3], [0, 3]], float))
    scenario = replace(of_every_shape(2), workspace=ell, regions={"ell": ell}, obstacles=())
    array = Canvas(scenario).array(Canvas(scenario).world())
    check_markers(array, "map")
    a, b, c = points_of(layer(array, "regions")[0]).reshape(-1, 3, 3).transpose(1, 0, 2)
    assert np.cross(b - a, c - a)[:, 2].sum() / 2 == pytest.approx(6)
    assert len(layer(array, "workspace")[0].points) == 2 * 6


@pytest.mark.parametrize("dimension", [2, 3])
def test_an_obstacle_is_drawn_where_its_path_has_it(dimension):
    scenario, offsets = of_every_shape(dimension), np.outer([0, 4], np.ones(dimension))
    moving = [MovingObstacle(each, np.array([2.0, 6.0]), offsets) for each in scenario.obstacles]
    canvas = Canvas(replace(scenario, moving_obstacles=tuple(moving)))
    for time, shift in ((0.0, 0), (3.0, 1), (9.0, 4)):
        array = canvas.array(canvas.world() + canvas.moving(time))
        check_markers(array, "map")
        assert [each.pose.position.y for each in layer(array, "moving")] == [shift] * 2
    assert len(layer(array, "tracks")) == 2


def test_a_vehicle_is_drawn_with_its_footprint_its_stops_and_its_site():
    canvas, answer = (
        Canvas(YARD),
        Answer(DOCKING, sample_reference(YARD.system, DOCKING.trajectory)),
    )
    array = canvas.array(canvas.world() + canvas.moving(10.0) + canvas.search(answer))
    check_markers(array, "map")
    assert all(layer(array, name) for name in ("floor", "zones", "gates", "headings"))
    assert [each.text for each in layer(array, "times")] == ["24 s (52%)"]
    assert layer(array, "moving regions")[0].pose.position.x == 4
    assert points_of(layer(array, "footprints")[0])[:, 1].max() == pytest.approx(7.8)
