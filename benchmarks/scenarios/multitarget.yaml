# Visit one target from each of five pairs. The figures are from stlpy (Kurtz and Lin).
system: {model: double_integrator, max_speed: [1, 1], max_accel: [0.5, 0.5]}
workspace: {min: [0, 0], max: [10, 10]}
start: [5, 2]
regions:
  g0a: {min: [5.42, 4.9], max: [6.42, 5.9]}
  g0b: {min: [3.81, 5.81], max: [4.81, 6.81]}
  g1a: {min: [3.94, 8.03], max: [4.94, 9.03]}
  g1b: {min: [8.67, 3.45], max: [9.67, 4.45]}
  g2a: {min: [7.13, 4.76], max: [8.13, 5.76]}
  g2b: {min: [5.11, 8.33], max: [6.11, 9.33]}
  g3a: {min: [0.64, 0.78], max: [1.64, 1.78]}
  g3b: {min: [0.18, 7.49], max: [1.18, 8.49]}
  g4a: {min: [7, 7.83], max: [8, 8.83]}
  g4b: {min: [8.81, 7.19], max: [9.81, 8.19]}
obstacles:
  - {min: [4.94, 6.44], max: [6.94, 8.44]}
task: >
  F[0,25] (g0a | g0b) & F[0,25] (g1a | g1b) & F[0,25] (g2a | g2b) &
  F[0,25] (g3a | g3b) & F[0,25] (g4a | g4b)
margin: 0.05
