# How the fleet's task is going. Sent whenever that changes.

uint8 IDLE=0        # no plan yet
uint8 FOLLOWING=1
uint8 REPLANNING=3  # the robots that get a new plan stand still meanwhile
uint8 SUCCEEDED=4   # every term is met
uint8 FAILED=5      # the robots have done what they could, and the message names what is left
uint8 STOPPED=6     # by a request or a shutdown

std_msgs/Header header
uint8 state
string message      # why, for a person
string[] robots
string[] activities # for each robot, such as "driving", "waiting for north", "done" or "lost"
uint32 replans
string[] terms      # the top-level conjuncts of all tasks; a robot's own has its name before it
string[] verdicts   # for each term: pending, met or violated
