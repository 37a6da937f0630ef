# The positions p with normals[i] . p <= offsets[i] + rates[i] * t for every row in force.
# Row i is in force from starts[i] to ends[i], both included, in seconds of the plan.

float64[] normals  # one row after another
float64[] offsets
float64[] rates
float64[] starts
float64[] ends
float64[] gains    # the k of d(slack)/dt >= -k * slack; zero where the encoding promises none
