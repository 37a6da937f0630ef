# From a follower to the fleet node, in answer to a Permit: where it is, and how far it has come.

std_msgs/Header header                # the time of the pose, and the Permit's frame
builtin_interfaces/Time permit_stamp  # the stamp of the Permit that is now in force
builtin_interfaces/Time plan_stamp    # the stamp of the present or last plan; zero before the first
uint8 state                           # as in FollowerStatus
string reason                         # likewise
string message                        # why, for a person
float64 progress                      # it has passed every place that the plan has before this time
float64[] position                    # x and y; empty if there is no usable pose
float64[] velocity                    # likewise
float64 battery_level -1.0            # from 0 to 1; negative if the robot measures none
