# The planner and the follower on a robot. docs/reference/ros_missions.md has every parameter.
/**:
  ros__parameters:
    # The base, for the follower and the simulator.
    drive: differential
    stamped: false
    max_speed: 0.5
    max_accel: 1.0
    max_turn_rate: 2.0
    max_turn_accel: 4.0

/**/stl_planner:
  ros__parameters:
    map_source: topic
    start_source: odom
    padding: 0.1  # Room for tracking error: as much as the follower's tolerance.

/**/follower:
  ros__parameters:
    pose_source: odom
    tolerance: 0.1
