"""Start the planner, the follower and a simulated robot. It waits for a request to execute."""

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
    scenario = DeclareLaunchArgument(
        "scenario", default_value="clinic", description="A scenario with a map, by file or name"
    )
    # This declares the other arguments: params_file, namespace, use_sim_time and rviz.
    robot = PythonLaunchDescriptionSource(str(SHARE / "launch" / "robot.launch.py"))
    shared = {
        "scenario": ParameterValue(LaunchConfiguration("scenario"), value_type=str),
        "use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool),
    }
    simulator = Node(
        package="stl_rrt_planner",
        executable="simulator_node",
        name="simulator",
        namespace=LaunchConfiguration("namespace"),
        parameters=[LaunchConfiguration("params_file"), shared],
        output="screen",
    )
    return LaunchDescription([scenario, IncludeLaunchDescription(robot), simulator])
