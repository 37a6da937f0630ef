"""What releases have offered on ROS. These lists, and `released_interfaces.txt`, only ever grow."""

import ast
from pathlib import Path

import pytest
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

ROOT = Path(__file__).parents[2]
BASE = {"drive": "differential", "stamped": False, "max_speed": 0.5, "max_accel": 1.0}
BASE |= {"max_turn_rate": 2.0, "max_turn_accel": 4.0}
PARAMETERS = {
    "stl_planner": {
        "scenario": "room_service",
        "map_source": "scenario",
        "start_source": "scenario",
        "encoding": "auto",
        "objective": "length",
        "unknown_cells": "blocked",
        "pose_timeout": 0.5,
        "padding": 0.0,
        "path_samples": 100,
        "max_queued_requests": 8,
        "worker_grace": 5.0,
    },
    "follower": {
        **BASE,
        "base_frame": "base_link",
        "rate": 20.0,
        "pose_source": "odom",
        "pose_timeout": 0.5,
        "tolerance": 0.1,
        "replan_time": 0.5,
        "record_file": "",
    },
    "simulator": {**BASE, "scenario": "clinic", "yaw": 0.0, "noise": 0.01, "seed": 0},
}
EXECUTABLES = {
    "stl_planner": "planner_node",
    "follower": "follower_node",
    "simulator": "simulator_node",
}
POSE = "PoseWithCovarianceStamped"
# A node, the parameters that it is started with, and then what it publishes, reads and serves.
NAMES = [
    (
        "stl_planner",
        {"map_source": "topic", "start_source": "odom"},
        "~/path:Path ~/plan:TimedPlan ~/tree:MarkerArray ~/world:MarkerArray "
        "execute_plan:TimedPlan",
        "map:OccupancyGrid odom:Odometry",
        "plan_stl:PlanSTL ~/compute_plan/_action/send_goal:ComputePlan_SendGoal",
    ),
    ("stl_planner", {"start_source": "pose"}, "", f"pose:{POSE}", ""),
    (
        "follower",
        {},
        "cmd_vel:Twist ~/status:FollowerStatus",
        "execute_plan:TimedPlan odom:Odometry map:OccupancyGrid",
        "~/stop:Trigger",
    ),
    (
        "follower",
        {"pose_source": "pose", "stamped": True},
        "cmd_vel:TwistStamped",
        f"pose:{POSE}",
        "",
    ),
    (
        "simulator",
        {},
        "odom:Odometry ~/ground_truth:Odometry map:OccupancyGrid",
        "cmd_vel:Twist ~/add_obstacle:Shape",
        "",
    ),
]
ARGUMENTS = {
    "planner": {"scenario", "params_file", "namespace", "use_sim_time", "rviz"},
    "robot": {"params_file", "planner.launch.py"},
    "demo": {"scenario", "robot.launch.py"},
}


def declarations(path):
    """The fields and constants of an interface file, each after the number of its section."""
    for number, section in enumerate(path.read_text(encoding="utf-8").split("\n---")):
        lines = (" ".join(line.partition("#")[0].split()) for line in section.splitlines())
        yield from (f"{path.parent.name}/{path.name} {number} {line}" for line in lines if line)


def test_released_fields_and_constants_remain():
    released = Path(__file__).with_name("released_interfaces.txt").read_text().splitlines()
    files = {ROOT / line.split()[0] for line in released}
    assert set(released) <= {line for path in files for line in declarations(path)}


@pytest.mark.parametrize("node", PARAMETERS)
def test_released_parameters_keep_their_defaults(graph, node):
    graph.start(EXECUTABLES[node])
    names = list(PARAMETERS[node])
    values = graph.call(GetParameters, f"{node}/get_parameters", names=names).values
    assert dict(zip(names, map(parameter_value_to_python, values), strict=True)) == PARAMETERS[node]


@pytest.mark.parametrize(("node", "parameters", "published", "read", "served"), NAMES)
def test_released_topics_and_services_remain(graph, node, parameters, published, read, served):
    graph.start(EXECUTABLES[node], **parameters)
    graph.until(lambda: node in graph.node.get_node_names(), node)

    def offers(listing, names):
        found = {
            f"{name.removeprefix(graph.namespace + '/')}:{kind.rpartition('/')[2]}"
            for name, kinds in listing(node, graph.namespace)
            for kind in kinds
        }
        return set(names.replace("~", node).split()) <= found

    for listing, names in (
        (graph.node.get_publisher_names_and_types_by_node, published),
        (graph.node.get_subscriber_names_and_types_by_node, read),
        (graph.node.get_service_names_and_types_by_node, served),
    ):
        assert graph.until(lambda listing=listing, names=names: offers(listing, names), names)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_launch_files_still_name_their_arguments_and_includes(name):
    """`launch` is not among the wheels, so the files are read and not run."""
    tree = ast.parse((ROOT / "launch" / f"{name}.launch.py").read_text(encoding="utf-8"))
    assert ARGUMENTS[name] <= {node.value for node in ast.walk(tree) if type(node) is ast.Constant}
