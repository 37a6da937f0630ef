# Reach a goal behind a block. The figures are from stlpy (Kurtz and Lin).
system: {model: double_integrator, max_speed: [1, 1], max_accel: [0.5, 0.5]}
workspace: {min: [0, 0], max: [10, 10]}
start: [1, 2]
regions:
  goal: {min: [7, 8], max: [8, 9]}
  block: {min: [3, 4], max: [5, 6]}
task: G[0,10] !block & F[0,10] goal
margin: 0.05
