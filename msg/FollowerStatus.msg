# What the follower is doing, and how far its task has come. Sent whenever either changes.

uint8 IDLE=0        # no plan yet
uint8 FOLLOWING=1
uint8 PAUSED=2      # held up, for `reason`; the task goes on
uint8 REPLANNING=3
uint8 SUCCEEDED=4   # every term is met
uint8 FAILED=5
uint8 STOPPED=6     # by a request, an empty plan or a shutdown

std_msgs/Header header
uint8 state
string message      # why, for a person
builtin_interfaces/Time start_time  # the task's time 0, which replanning does not move
string[] terms      # the task's top-level conjuncts
string[] verdicts   # for each term: pending, met or violated
uint32 replans      # how many new plans the follower has taken up for this task
string reason       # while PAUSED: blocked, stalled, input, requested, yielding, gate or confirm

# As of the header's stamp. A change in these alone sends no message.
float64 slack           # the longest hold-up after which the task can still be met; may be infinite
string next_stop        # the condition that it meets next; empty if none is left
float64 next_stop_time  # when, in seconds from start_time
