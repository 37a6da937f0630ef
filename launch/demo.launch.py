"""Start the planner, the follower and a simulated robot. It waits for a request to execute."""

from launch.actions import IncludeLaunchDescription

from launch import LaunchDescription
from stl_rrt_planner.ros.launching import argument, launch_file, node


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            argument("scenario", "clinic"),
            IncludeLaunchDescription(launch_file("robot.launch.py")),
            node("simulator_node", "simulator"),
        ]
    )
