"""Goals and outlines as RViz's tools publish them, and a request that comes before its input."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PointStamped, PoseStamped
from marker_rules import check_markers, layer
from nav_msgs.msg import OccupancyGrid as Grid
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as Route
from planner_client import Planner, Response
from ros_harness import PATIENCE, Graph
from std_srvs.srv import Trigger
from stl_rrt_planner.msg import TimedPlan
from visualization_msgs.msg import MarkerArray

from stl_rrt_planner import load_scenario
from stl_rrt_planner.files.shapes import read_shape

CORNERS = [[5.0, -1.0], [8.0, -1.0], [8.0, 0.0], [6.0, 0.0], [6.0, 2.0], [5.0, 2.0]]
BEFORE = "regions:\n  region1: {min: [0, 0], max: [1, 1]}\n"


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    file = tmp_path_factory.mktemp("clicks") / "regions.yaml"
    file.write_text(BEFORE)
    with Graph() as graph:
        patient = {"input_wait": PATIENCE, "pose_timeout": 600}
        planner = Planner(graph, regions_file=file, start_source="odom", **patient)
        goal, feedback = planner.pursue(task="F[0,60] room1")
        graph.until(lambda: "ready to plan" in planner.node.output and len(feedback) > 2)
        odometry = Odometry()
        odometry.header.frame_id = "map"
        odometry.header.stamp = graph.node.get_clock().now().to_msg()
        odometry.pose.pose.position.y = 3.0
        publisher, answer = publisher_to(graph, Odometry, "odom"), goal.get_result_async()
        graph.until(lambda: publisher.publish(odometry) or answer.done())
        yield planner, file, answer.result().result


def publisher_to(graph, kind, topic):
    publisher = graph.node.create_publisher(kind, topic, 10)
    graph.until(publisher.get_subscription_count, topic)
    return publisher


def test_a_request_waits_for_the_first_pose(started):
    assert started[2].status == Response.SUCCESS and list(started[2].plan.states[:2]) == [0, 3]


def test_a_clicked_goal_is_planned_and_driven_only_if_allowed(started):
    planner = started[0]
    graph = planner.graph
    goals = publisher_to(graph, PoseStamped, "goal_pose")
    handed, plans = (graph.listen(TimedPlan, x, 10) for x in ("execute_plan", planner.name("plan")))
    graph.until(lambda: planner.ask(task="(", execute=True).status == Response.INVALID_INPUT)
    for x, drive in ((6.0, False), (7.0, True)):
        assert planner.set("drive_goals", drive).successful
        goal = PoseStamped()
        goal.header.frame_id, goal.pose.position.x = "map", x
        plans.clear()
        goals.publish(goal)
        assert np.hypot(*np.subtract(graph.until(plans.copy)[0].states[-2:], [x, 0])) < 0.25
    assert graph.until(handed.copy) == plans


def test_clicked_points_become_a_region_that_is_planned_for_and_saved(started):
    planner, file, _ = started
    graph = planner.graph
    clicks = publisher_to(graph, PointStamped, "clicked_point")
    sketches = graph.listen(MarkerArray, planner.name("outline"))

    def click(corners):
        for x, y in corners:
            point, before = PointStamped(), len(sketches)
            point.header.frame_id, point.point.x, point.point.y = "map", float(x), float(y)
            clicks.publish(point)
            graph.until(lambda before=before: len(sketches) > before)
            check_markers(sketches[-1], "map")

    click([[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]])
    assert not graph.call(Trigger, planner.name("save_regions")).success
    assert "crosses" in planner.node.output
    click(CORNERS)
    assert len(layer(sketches[-1], "outline")) == 1 + len(CORNERS)
    click([[5.05, -0.95]])
    assert not layer(sketches[-1], "outline")
    end = np.array(planner.plan(task="G[50,60] region2").plan.states[-2:])
    assert read_shape({"outline": CORNERS}, 2, "").depth(end) > 0
    for _ in range(2):
        assert graph.call(Trigger, planner.name("save_regions")).success
    assert file.read_text().count("region2") == 1 and file.read_text().startswith(BEFORE)
    assert yaml.safe_load(file.read_text())["regions"]["region2"] == {"outline": CORNERS}


def test_the_planner_reports_its_health(started):
    reports = started[0].graph.listen(DiagnosticArray, "/diagnostics", 10)
    started[0].graph.until(lambda: reports)
    parts = {each.name.rpartition(": ")[2]: each for each in reports[-1].status}
    assert parts.keys() == {"planner", "map", "last request"}
    assert parts["planner"].level == parts["map"].level == DiagnosticStatus.OK


def test_a_vehicle_on_a_map_faces_along_a_clicked_arrow(started, tmp_path):
    graph, file = started[0].graph, tmp_path / "cart.yaml"
    walls = load_scenario("clinic")
    file.write_text(
        "system: {model: differential_drive, max_speed: 1, max_turn_rate: 1}\n"
        f"map: {Path(__file__).parents[2] / 'config/maps/clinic.yaml'}\n"
        f"start: {[*walls.start[:2].tolist(), 0]}\nplanner: {{time_limit: 60}}"
    )
    planner = Planner(graph, "cart", scenario=file)
    paths, maps = (graph.listen(k, planner.name(n)) for k, n in ((Route, "path"), (Grid, "map")))
    goal = PoseStamped()
    goal.pose.position.x, goal.pose.position.y = walls.start[:2].tolist()
    goal.pose.orientation.z, goal.pose.orientation.w = np.sin(1.0), np.cos(1.0)
    publisher_to(graph, PoseStamped, "cart/goal_pose").publish(goal)
    graph.until(lambda: maps and paths and paths[-1].poses)
    turn = paths[-1].poses[-1].pose.orientation
    assert abs(2 * np.arctan2(turn.z, turn.w) - 2) < 0.25
    assert np.array_equal(
        np.reshape(maps[0].data, walls.grid.blocked.shape) > 0, walls.grid.blocked
    )
