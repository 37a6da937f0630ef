# A certified plan with all that is needed to follow it. `times` is empty if there is no plan.

std_msgs/Header header           # the stamp is the plan's time 0
string task                      # as it was understood
uint32 seed
string encoding
string guarantee
string objective

float64 margin                   # the robustness that the plan was required to have
float64 robustness               # a certified lower bound; infinite if nothing bounds it
float64 clearance                # likewise
float64 length
float64 cost                     # the value of the objective
uint32 iterations
string[] timing_names            # first_solution, total, and each stage
float64[] timing_seconds

float64 robot_radius             # the body
float64 padding                  # what the plan keeps clear beyond the body
bool unknown_is_free             # how the unknown cells of the live map were taken
Shape[] regions                  # the scenario's and the request's
Shape[] obstacles                # the request's alone
ScheduleEntry[] schedule
TimeVaryingPolytope polytope     # the rows that constrain the position alone

string[] state_names
uint32[] position_indices        # which states are x, y and, in 3-D, z
float64[] times                  # N + 1 rising seconds from the stamp; a step can last minutes
float64[] states                 # N + 1 states, one after another
float64[] inputs                 # N inputs, each held over its step

# The same motion, sampled densely enough for linear interpolation.
float64[] reference_times
float64[] reference_positions    # one point after another
float64[] reference_velocities

float64 slack                    # the longest hold-up that the schedule absorbs; may be infinite
float64 obstacle_time            # the time on the obstacles' paths at the plan's time 0
Shape disturbance                # the request's alone
float64[] feedback               # K of u = inputs[k] + K (x - planned x), row after row; or empty
Tube tube                        # the states that this feedback stays in; or empty
bool supervised                  # drive no farther than each Permit allows, and never replan alone

# For a vehicle, and otherwise empty.
float64[] reference_yaws         # its heading at each of reference_times, not wrapped
float64[] footprint              # corners in the robot's frame, padded by robot_radius; or empty

# The scenario's, for the follower.
Shape[] speed_zones
Shape[] gates
string[] confirm                 # the regions at which the robot stays until it is told to go
Battery[<=1] battery
