"""Start the planner node, and RViz if asked."""

from launch import LaunchDescription
from stl_rrt_planner.ros.launching import argument, node, rviz


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *map(argument, ["scenario", "params_file", "namespace", "use_sim_time", "rviz"]),
            *map(argument, ["map_topic", "odom_topic", "pose_topic", "tf_topic"]),
            node("planner_node", "stl_planner"),
            rviz(),
        ]
    )
