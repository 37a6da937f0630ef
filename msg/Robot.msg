# One robot of a fleet, in a request. What is left empty comes from the scenario's `robots`.

string name      # also its namespace, below the fleet node's
string task      # what this robot must do itself
float64[] start  # by default where its follower says that it is, or else the scenario's
