# Stay at one of two places on the way to a goal. The figures are from stlpy (Kurtz and Lin).
system: {model: double_integrator, max_speed: [1, 1], max_accel: [0.5, 0.5]}
workspace: {min: [0, 0], max: [10, 10]}
start: [2, 2]
regions:
  goal: {min: [7, 8], max: [8, 9]}
  left: {min: [1, 6], max: [2, 7]}
  right: {min: [7, 4.5], max: [8, 5.5]}
  block: {min: [3, 4], max: [5, 6]}
task: F[0,15] (G[0,5] left | G[0,5] right) & G[0,20] !block & F[0,20] goal
margin: 0.05
