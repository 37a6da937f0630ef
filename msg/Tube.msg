# The states x with normals[i] . (x - planned x) <= offsets[k][i] at times[k], for every face i.
# Between two times, each offset changes linearly.

float64[] times    # rising seconds of the plan
float64[] normals  # one face after another, each as long as the state
float64[] offsets  # for one time after another, an offset for each face
