# A spacecraft in orbit beside the space station holds each of four viewpoints for 402 s.
#
# The figures are those of case study 2 in Marchesini, Liu, Lindemann and Dimarogonas,
# "Sampling-Based Planning Under STL Specifications: A Forward Invariance Approach" (2025),
# on the authors' geometry, with times in seconds.
format: 1
system:
  model: clohessy_wiltshire
  mean_motion: 0.00113
  max_speed: [0.5, 0.5, 0.5]
  max_accel: [1.5, 1.5, 1.5]
workspace: {center: [0, 0, 0], size: [240, 240, 240]}
start: [-100, 0, -50]
regions:
  view1: {center: [-100, 100, 0], size: [70, 70, 70]}
  view2: {center: [-100, -100, 0], size: [70, 70, 70]}
  view3: {center: [0, 0, 100], size: [70, 70, 70]}
  view4: {center: [100, 100, 0], size: [70, 70, 70]}
obstacles:
  - vertices: [
      [-39.43, -63.8, 0], [-39.43, 63.8, 0], [39.43, -63.8, 0], [39.43, 63.8, 0],
      [0, -39.43, -63.8], [0, -39.43, 63.8], [0, 39.43, -63.8], [0, 39.43, 63.8],
      [-63.8, 0, -39.43], [63.8, 0, -39.43], [-63.8, 0, 39.43], [63.8, 0, 39.43]]
task: >
  F[1002,1398] G[0,402] view1 & F[2502,2904] G[0,402] view2 &
  F[3498,3900] G[0,402] view3 & F[5000,5400] G[0,402] view4
margin: 1.58
