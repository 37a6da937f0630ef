# A shape in the scenario's frame, in metres. Fill one form of the scenario file and leave the rest
# empty: {min, max}, {center, size}, {center, radius}, {vertices}, {a, b} or {outline}.

string name         # what the task calls a region; an obstacle needs none
float64[] min
float64[] max
float64[] center
float64[] size
float64 radius
float64[] vertices  # one point after another; the shape is their convex hull
float64[] a         # one row after another; the shape is a x <= b
float64[] b
float64[] outline   # the corners of a polygon in the plane, in order; it may be concave
float64[] path      # for an obstacle that moves: rows of a time and an offset, one after another

# A region asks a vehicle for a heading if either of these is not zero. Radians.
float64 yaw
float64 yaw_tolerance  # zero stands for 0.1

float64 max_speed      # of a speed zone, in m/s
float64 expected_wait  # of a gate, in seconds
