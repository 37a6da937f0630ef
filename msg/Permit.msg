# From the fleet node to one follower: how far it may drive. The follower answers with a Report.

std_msgs/Header header              # the fleet's frame
builtin_interfaces/Time plan_stamp  # the stamp of the plan that is meant; any other must stand
float64 time                        # do not pass the place that the plan has at these seconds
