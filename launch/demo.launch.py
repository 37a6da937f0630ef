"""Start the planner, the follower and a simulated robot among people. It waits for a task."""

from launch.actions import IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription
from stl_rrt_planner.ros.launching import argument, launch_file, node


def generate_launch_description() -> LaunchDescription:
    people = ParameterValue(LaunchConfiguration("people"), value_type=int)
    return LaunchDescription(
        [
            argument("scenario", "clinic"),
            argument("people"),
            IncludeLaunchDescription(launch_file("robot.launch.py")),
            node("simulator_node", "simulator", people=people),
        ]
    )
