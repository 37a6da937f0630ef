"""Start the fleet node, and a follower and a simulated robot for each of the scenario's robots."""

from typing import Any

from launch.actions import OpaqueFunction

from launch import LaunchContext, LaunchDescription
from stl_rrt_planner.files.document import read_document
from stl_rrt_planner.files.shipped import find_scenario
from stl_rrt_planner.ros.launching import SHARE, argument, node, rviz


def start_robots(context: LaunchContext) -> list[Any]:
    keys = read_document(find_scenario(context.launch_configurations["scenario"])).mapping()
    names = keys["robots"].mapping() if "robots" in keys else ()
    followers = [node("follower_node", "follower", name) for name in names]
    return followers + [node("simulator_node", "simulator", name, robot=name) for name in names]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            argument("scenario", "doorway"),
            argument("params_file", str(SHARE / "config" / "robot.params.yaml")),
            *map(argument, ["namespace", "use_sim_time", "rviz", "state_file"]),
            node("fleet_node", "fleet", takes=["state_file"]),
            OpaqueFunction(function=start_robots),
            rviz(),
        ]
    )
