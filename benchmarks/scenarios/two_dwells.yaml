# Stay at two places and end at a third. The figures are from STLPlanning (Sun, Chen, Mitra and Fan).
system: {model: single_integrator, max_speed: 1}
workspace: {min: [-1.45, -1.45], max: [1.45, 1.45]}
start: [-1, -1]
regions:
  red: {min: [0, -1], max: [0.9, -0.5]}
  green: {min: [0.2, 0.8], max: [0.7, 1.2]}
  blue: {min: [-0.4, -0.4], max: [0.4, 0.4]}
  end: {center: [1, 1], size: [0.2, 0.2]}
task: F[0,15] G[0,5] red & F[0,15] G[0,5] green & G[0,15] !blue & G[20,20] end
margin: 0.05
