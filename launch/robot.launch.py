"""Start the planner and the follower, for a robot that gives a map and a pose."""

from launch.actions import IncludeLaunchDescription

from launch import LaunchDescription
from stl_rrt_planner.ros.launching import SHARE, argument, launch_file, node


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            argument("params_file", str(SHARE / "config" / "robot.params.yaml")),
            *map(argument, ["state_file", "scan_topic", "cmd_vel_topic"]),
            IncludeLaunchDescription(launch_file("planner.launch.py")),
            node("follower_node", "follower", takes=["state_file"]),
        ]
    )
