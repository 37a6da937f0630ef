"""Two planners in namespaces of their own, on simulated time, with a live map and pose."""

from math import cos, nan, pi, sin

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from marker_rules import check_markers, layer, points_of
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from planner_client import Planner, Response, positions_of
from ros_harness import Graph
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import MarkerArray

from stl_rrt_planner.ros.frames import Frames, tf2_ros
from stl_rrt_planner.ros.maps import MapListener
from stl_rrt_planner.ros.runtime import LATCHED

SCENARIO = """
frame_id: floor
system: {model: double_integrator, max_speed: 1, max_accel: 1}
start: [1, 1]
robot_radius: 0.2
regions: {goal: {center: [7, 1], size: [1, 1]}}
task: F[0,40] goal
"""


def floor_map(wall=0, frame="floor", cells=None):
    """A floor of 8 by 6 m. A wall of this value rises from its lower edge to y = 4 at x = 4."""
    values = np.zeros((60, 80), np.int8)
    values[:40, 40] = wall
    message = OccupancyGrid(data=values.ravel()[:cells].tolist())
    message.header.frame_id = frame
    message.info.width, message.info.height, message.info.resolution = 80, 60, 0.1
    return message


class Robot:
    """What a robot publishes to its planner. The topics are not ordered, so `until` asks again."""

    def __init__(self, graph, scenario):
        self.graph = graph
        live = {"scenario": scenario, "map_source": "topic", "start_source": "odom"}
        self.planner = Planner(graph, "rover", use_sim_time=True, **live)
        self._clock = graph.node.create_publisher(Clock, "/clock", 1)
        self._odom = graph.node.create_publisher(Odometry, "rover/odom", 1)
        self._map = graph.node.create_publisher(OccupancyGrid, "rover/map", LATCHED)
        self.now, self.pose = Time(sec=1000), None

    def place(self, x, y, yaw=0.0, speed=0.0, frame="floor", age=0):
        self.pose = Odometry()
        self.pose.header.frame_id, self.pose.header.stamp = frame, Time(sec=self.now.sec - age)
        pose = self.pose.pose.pose
        pose.position.x, pose.position.y, self.pose.twist.twist.linear.x = x, y, speed
        pose.orientation.z, pose.orientation.w = sin(yaw / 2), cos(yaw / 2)

    def map(self, **options):
        self._map.publish(floor_map(**options))

    def publish(self):
        self._clock.publish(Clock(clock=self.now))
        if self.pose is not None:
            self._odom.publish(self.pose)

    def until(self, wanted, **fields):
        def attempt():
            self.publish()
            response = self.planner.ask(**fields)
            return wanted(response) and response

        return self.graph.until(attempt, "the wanted answer")

    def refused(self, why):
        assert self.until(lambda r: why in r.message).status == Response.UNAVAILABLE

    def planned(self, wanted=lambda _: True, **fields):
        return self.until(lambda r: r.status == Response.SUCCESS and wanted(r), **fields)


def detours(response):
    return positions_of(response.path)[:, 1].max() > 4.2


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    """The robot, the other planner, and the refusals from before the robot published anything."""
    scenario = tmp_path_factory.mktemp("live") / "floor.yaml"
    scenario.write_text(SCENARIO)
    with Graph() as graph:
        robot = Robot(graph, scenario)
        station = Planner(graph, "station", scenario="iss_inspection", start_source="pose")
        yield robot, station, [robot.planner.ask(), station.ask()]


@pytest.fixture
def robot(started):
    robot = started[0]
    robot.now = Time(sec=robot.now.sec + 100)
    robot.map()
    robot.place(1.0, 1.0)
    robot.planned(lambda r: not detours(r) and r.plan.header.stamp == robot.now)
    return robot


def test_without_a_map_or_a_pose_nothing_is_guessed(started):
    no_map, no_pose = started[2]
    assert no_map.status == no_pose.status == Response.UNAVAILABLE
    assert "rover/map" in no_map.message and "station/pose" in no_pose.message


def test_odometry_gives_the_position_and_the_velocity(robot):
    robot.place(2.0, 3.0, yaw=pi / 2, speed=0.5)
    response = robot.planned(lambda r: r.plan.states[0] == 2)
    assert np.allclose(response.plan.states[:4], [2, 3, 0, 0.5])
    assert list(robot.planner.plan(start=[5.0, 5.0]).plan.states[:4]) == [5, 5, 0, 0]


@pytest.mark.parametrize(
    ("pose", "why"),
    [
        ({"age": 2}, "stale, 2.00 s old"),
        ({"age": -30}, "in the future"),
        ({"frame": "nowhere"}, "'nowhere' and cannot be transformed to 'floor'"),
        ({"frame": ""}, "no frame_id"),
        ({"yaw": nan}, "NaN"),
        ({"speed": nan}, "NaN"),
    ],
)
def test_an_unusable_pose_is_refused_unless_the_request_has_a_start(robot, pose, why):
    robot.place(1.0, 1.0, **pose)
    robot.refused(why)
    robot.planner.plan(start=[1.0, 1.0])


@pytest.mark.skipif(tf2_ros is None, reason="tf2_ros is optional, and not among the ROS wheels")
def test_a_pose_in_another_frame_is_transformed(robot):
    link = tf2_ros.TransformStamped(child_frame_id="odom")
    link.header.frame_id, link.transform.translation.x = "floor", 3.0
    link.transform.rotation.z = link.transform.rotation.w = sin(pi / 4)
    broadcaster = tf2_ros.StaticTransformBroadcaster(robot.graph.node)
    broadcaster.sendTransform(link)
    robot.place(2.0, 1.0, speed=0.5, frame="odom")
    robot.planned(lambda r: np.allclose(r.plan.states[:4], [2, 2, 0, 0.5]))

    link.child_frame_id, link.header.stamp = "drifting", Time(sec=robot.now.sec - 3)
    broadcaster = tf2_ros.TransformBroadcaster(robot.graph.node)
    robot.place(2.0, 1.0, frame="drifting")
    robot.until(lambda r: broadcaster.sendTransform(link) or "transform is stale" in r.message)


def test_each_request_is_planned_on_the_latest_map(robot):
    robot.map(wall=100)
    assert robot.planned(detours).plan.clearance >= 0.2
    robot.map(cells=100)
    robot.refused("80 by 60 cells but holds 100")
    robot.map(frame="nowhere")
    robot.refused("'nowhere' and cannot be transformed")


def test_a_map_that_is_published_again_keeps_what_was_computed_from_it(robot):
    node = robot.graph.node
    publisher = node.create_publisher(OccupancyGrid, "map", LATCHED)
    changes, heard = [], robot.graph.listen(OccupancyGrid, "map")
    listener = MapListener(node, Frames(node), lambda: changes.append(None))
    message, grids = floor_map(), []
    for stamp, cell, count in ((1, 0, 1), (2, 0, 1), (3, 100, 2)):
        message.header.stamp, message.data[0] = Time(sec=stamp), cell
        publisher.publish(message)
        robot.graph.until(lambda n=stamp, count=count: len(heard) == n and len(changes) >= count)
        grids.append(listener.latest("floor", "blocked"))
    assert grids[0] is grids[1] and grids[2].blocked[0, 0] and len(changes) == 2


def test_unknown_cells_are_blocked_unless_the_parameter_frees_them(robot):
    robot.map(wall=-1)
    assert not robot.planned(detours).plan.unknown_is_free
    assert robot.planner.set("unknown_cells", "free").successful
    response = robot.planner.plan()
    assert robot.planner.set("unknown_cells", "blocked").successful
    assert response.plan.unknown_is_free and not detours(response)


def test_a_start_on_unknown_cells_is_told_of_the_parameter(robot):
    robot.map(wall=-1)
    response = robot.until(lambda r: r.status != Response.SUCCESS, start=[4.05, 1.0])
    assert response.status == Response.INVALID_INPUT and "unknown_cells to free" in response.message


def test_a_pose_that_touches_a_wall_starts_beside_it(robot):
    robot.map(wall=100)
    robot.place(3.85, 1.0)
    response = robot.planned(lambda r: r.warnings)
    assert "touches" in response.summary and 3.7 < response.plan.states[0] < 3.8


def test_the_polytope_moves_with_the_simulated_clock(robot):
    worlds = robot.graph.listen(MarkerArray, robot.planner.name("world"))
    plan = robot.planned(task="G[30,40] goal", start=[1.0, 1.0]).plan

    def leftmost():
        robot.publish()
        outline = layer(worlds[-1], "polytope") if worlds else []
        return points_of(outline[0])[:, 0].min() if outline else nan

    robot.graph.until(lambda: leftmost() <= 1, "the set around the start")
    robot.now = Time(sec=plan.header.stamp.sec + 35)
    robot.graph.until(lambda: leftmost() >= 6.5, "the set inside the goal")
    for world in worlds:
        check_markers(world, "floor")


def test_two_namespaced_planners_keep_apart(started, robot):
    graph, station = robot.graph, started[1]
    poses = graph.node.create_publisher(PoseWithCovarianceStamped, "station/pose", 1)
    pose = PoseWithCovarianceStamped()
    pose.header.frame_id, pose.header.stamp = "map", graph.node.get_clock().now().to_msg()
    pose.pose.pose.position.x, pose.pose.pose.position.z = -100.0, -60.0
    assert station.set("pose_timeout", 600).successful
    graph.until(lambda: poses.publish(pose) or "pose" not in station.ask(task="(").message)

    sent = [planner.send() for planner in (station, robot.planner)]
    orbit, drive = map(graph.result, sent)
    assert orbit.status == drive.status == Response.SUCCESS
    assert list(orbit.plan.states[:6]) == [-100, 0, -60, 0, 0, 0]
    for planner, response in ((station, orbit), (robot.planner, drive)):
        # A refusal leaves the topics alone, and by its answer they have been published.
        assert planner.ask(task="(").status != Response.SUCCESS
        paths = graph.listen(Path, planner.name("path"))
        assert graph.until(paths.copy) == [response.path]
    for node in graph.node.get_node_names_and_namespaces():
        for topic, _ in graph.node.get_publisher_names_and_types_by_node(*node):
            shared = "/rosout", "/parameter_events", "/diagnostics"
            is_ours = node[0] == "stl_planner" and topic not in shared
            assert not is_ours or topic.startswith(f"{node[1]}/")
