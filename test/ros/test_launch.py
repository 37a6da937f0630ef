"""The launch files, where the real `ros2 launch` is installed."""

import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest
from rcl_interfaces.srv import GetParameters
from ros_harness import PATIENCE
from stl_rrt_planner.msg import FleetStatus

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="the ROS wheels have no `ros2`")

ON_SIMULATED_TIME = """
/**: {ros__parameters: {use_sim_time: true, max_speed: 0.4}}
/**/stl_planner: {ros__parameters: {map_source: topic, start_source: pose, use_sim_time: true}}
/**/follower: {ros__parameters: {use_sim_time: true}}
"""


@contextmanager
def launched(graph, file, **arguments):
    given = [f"{name}:={value}" for name, value in arguments.items()]
    command = ["ros2", "launch", "-n", "stl_rrt_planner", file, f"namespace:={graph.namespace}"]
    with subprocess.Popen([*command, *given]) as launch:
        try:
            yield
        finally:
            launch.send_signal(signal.SIGINT)
            launch.wait(PATIENCE)


def test_all_nodes_take_one_clock_and_the_same_remappings(graph, tmp_path):
    file = tmp_path / "robot.yaml"
    file.write_text(ON_SIMULATED_TIME)
    topics = {"map": "costmap", "odom": "wheels", "scan": "lidar", "cmd_vel": "base", "tf": "tf"}
    remaps = {f"{ours}_topic": theirs for ours, theirs in topics.items()}
    with launched(graph, "demo.launch.py", params_file=file, use_sim_time="false", **remaps):
        for node in ("stl_planner", "follower", "simulator"):
            answer = graph.call(GetParameters, f"{node}/get_parameters", names=["use_sim_time"])
            assert answer.values[0].bool_value is False
        for topic in ("costmap", "costmap_updates", "wheels", "tf", "tf_static"):
            graph.until(lambda topic=topic: graph.node.count_subscribers(topic) == 2, topic)
        for topic in ("costmap", "wheels", "lidar", "base"):
            graph.until(lambda topic=topic: graph.node.count_publishers(topic) == 1, topic)


def test_the_fleet_demo_has_a_follower_and_a_base_for_each_robot(graph):
    statuses = graph.listen(FleetStatus, "fleet/status")
    with launched(graph, "fleet_demo.launch.py"):
        graph.until(lambda: statuses and statuses[-1].activities == ["standing"] * 3)
