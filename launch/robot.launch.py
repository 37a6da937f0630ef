"""Start the planner and the follower, for a robot that gives a map and a pose."""

from pathlib import Path

from ament_index_python import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

SHARE = Path(get_package_share_directory("stl_rrt_planner"))


def generate_launch_description() -> LaunchDescription:
    params_file = DeclareLaunchArgument(
        "params_file",
        default_value=str(SHARE / "config" / "robot.params.yaml"),
        description="A ROS parameters file for all the nodes",
    )
    # This declares the other arguments: scenario, namespace, use_sim_time and rviz.
    planner = PythonLaunchDescriptionSource(str(SHARE / "launch" / "planner.launch.py"))
    clock = ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)
    follower = Node(
        package="stl_rrt_planner",
        executable="follower_node",
        name="follower",
        namespace=LaunchConfiguration("namespace"),
        parameters=[{"use_sim_time": clock}, LaunchConfiguration("params_file")],
        output="screen",
    )
    return LaunchDescription([params_file, IncludeLaunchDescription(planner), follower])
