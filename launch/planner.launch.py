"""Start the planner node, and RViz if asked."""

from pathlib import Path

from ament_index_python import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription

CONFIG = Path(get_package_share_directory("stl_rrt_planner"), "config")


def start_nodes(context: LaunchContext) -> list[Node]:
    namespace = LaunchConfiguration("namespace")
    clock = {"use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)}
    # The file goes first: only then do the arguments override its wildcard sections.
    parameters = []
    if params_file := context.launch_configurations["params_file"]:
        # launch_ros would only warn of a missing file, and start with the defaults.
        if not Path(params_file).is_file():
            raise FileNotFoundError(f"params_file: there is no file {params_file}")
        parameters.append(params_file)
    parameters.append(clock)
    if context.launch_configurations["scenario"]:
        scenario = ParameterValue(LaunchConfiguration("scenario"), value_type=str)
        parameters.append({"scenario": scenario})
    return [
        Node(
            package="stl_rrt_planner",
            executable="planner_node",
            name="stl_planner",
            namespace=namespace,
            parameters=parameters,
            output="screen",
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=namespace,
            arguments=["-d", str(CONFIG / "planner.rviz")],
            parameters=[clock],
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        ("scenario", "", "A scenario file or a shipped one's name; overrides params_file's"),
        ("params_file", "", "A ROS parameters file for the node stl_planner"),
        ("namespace", "", "The namespace of the node and of all its names"),
        ("use_sim_time", "false", "Take the time from /clock; overrides params_file's"),
        ("rviz", "false", "Start RViz with the planner's displays"),
    ]
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in arguments
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start_nodes)])
