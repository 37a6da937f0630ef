# One order, as of the stamp of its Orders message.

string id
string task
string state    # waiting, active, done, missed, displaced or cancelled
string robot    # in a fleet, who has it
float64 eta     # seconds until it is done; infinite for a standing duty, or without a plan for it
float64 slack   # the longest hold-up after which it can still be met; infinite if nothing bounds it
uint32 misses   # how many of its rounds or deadlines were missed
string message  # why, for a person
int32 priority
