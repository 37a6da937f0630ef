"""The arguments and the nodes of the package's launch files. This needs ROS alone, no solver."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ament_index_python import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_context import LaunchContext
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.logging import launch_config
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from .view import framed

SHARE = Path(get_package_share_directory("stl_rrt_planner"))
# Each argument's default and description.
_ARGUMENTS = {
    "scenario": ("", "A scenario file or a shipped one's name; overrides params_file's"),
    "params_file": ("", "A ROS parameters file for all the nodes"),
    "namespace": ("", "The namespace of the nodes and of all their names"),
    "use_sim_time": ("", "Whether all nodes take the time from /clock; overrides params_file's"),
    "rviz": ("false", "Start RViz with the planner's displays"),
    "people": ("2", "How many simulated people stroll about"),
    "state_file": ("", "Where orders are kept for a restart; overrides params_file's"),
    "map_topic": ("map", "The map, or a costmap such as global_costmap/costmap"),
    "odom_topic": ("odom", "The odometry"),
    "pose_topic": ("pose", "A localiser's pose, such as amcl_pose"),
    "scan_topic": ("scan", "The laser scan"),
    "cmd_vel_topic": ("cmd_vel", "The base's commands"),
    "tf_topic": ("/tf", "Or tf, within the namespace as in Nav2; the static topic follows it"),
}


def argument(name: str, default: str = "") -> Any:
    usual, description = _ARGUMENTS[name]
    return DeclareLaunchArgument(name, default_value=default or usual, description=description)


def launch_file(name: str) -> Any:
    return PythonLaunchDescriptionSource(str(SHARE / "launch" / name))


def node(
    executable: str, name: str, below: str = "", takes: Sequence[str] = (), **parameters: Any
) -> Any:
    """One of the package's nodes, in the namespace or `below` it.

    Every node takes the file, the clock and the remappings in one way, so that they cannot differ.
    Each argument that it `takes` sets the parameter of that name, if it is given.
    """

    def start(context: LaunchContext) -> Any:
        given = context.launch_configurations
        # The file goes first: only then do the arguments override its wildcard sections.
        sources: list[Any] = []
        if params_file := given.get("params_file"):
            # launch_ros would only warn of a missing file, and start with the defaults.
            if not Path(params_file).is_file():
                raise FileNotFoundError(f"params_file: there is no file {params_file}")
            sources.append(params_file)
        values = _clock(context) | parameters
        for text in filter(given.get, ("scenario", *takes)):
            values[text] = ParameterValue(LaunchConfiguration(text), value_type=str)
        return Node(
            package="stl_rrt_planner",
            executable=executable,
            name=name,
            namespace="/".join(filter(None, [given.get("namespace", "").rstrip("/"), below])),
            parameters=sources + [values] * bool(values),
            remappings=_remappings(context),
            output="screen",
        )

    return _later(start)


def rviz() -> Any:
    """RViz, if the argument asks for it, looking at the whole of the scenario."""

    def start(context: LaunchContext) -> Any:
        clock, config = _clock(context), Path(launch_config.log_dir, "planner.rviz")
        scenario = context.launch_configurations.get("scenario", "")
        config.write_text(framed(SHARE / "config" / config.name, scenario), encoding="utf-8")
        return Node(
            package="rviz2",
            executable="rviz2",
            namespace=LaunchConfiguration("namespace"),
            arguments=["-d", str(config)],
            parameters=[clock] * bool(clock),
            remappings=_remappings(context),
        )

    return _later(start, condition=IfCondition(LaunchConfiguration("rviz")))


def _later(start: Callable[[LaunchContext], Any], condition: Any = None) -> Any:
    """A node that is made once the arguments have their values."""
    return OpaqueFunction(function=lambda context: [start(context)], condition=condition)


def _clock(context: LaunchContext) -> dict[str, Any]:
    if not context.launch_configurations.get("use_sim_time"):
        return {}
    return {"use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)}


def _remappings(context: LaunchContext) -> list[tuple[str, str]]:
    """The remappings that the arguments ask for.

    Only what differs from the default is given, which leaves an including file's in force.
    """
    topics = {
        default: context.launch_configurations.get(name, default)
        for name, (default, _) in _ARGUMENTS.items()
        if name.endswith("_topic")
    }
    topics["/tf_static"] = topics["/tf"] + "_static"
    return [(ours, theirs) for ours, theirs in topics.items() if ours != theirs]
