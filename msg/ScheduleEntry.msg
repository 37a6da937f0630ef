# The plan meets `condition` from `start` to `end`, in seconds of the plan, for the task's `term`.

string term
string condition
float64 start
float64 end
