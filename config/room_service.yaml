# A service robot calls at three rooms, in one of two orders, and keeps returning to its charger.
#
# The figures are those of case study 1 in Marchesini, Liu, Lindemann and Dimarogonas,
# "Sampling-Based Planning Under STL Specifications: A Forward Invariance Approach" (2025),
# on the authors' floor plan.
format: 1
system:
  model: linear
  states: [x, y]
  A: [[-0.049, -0.029], [-0.071, -0.049]]
  B: [[1, 0], [0, 1]]
  input_bounds: {min: [-5, -5], max: [5, 5]}
workspace: {min: [-10, -10], max: [10, 10]}
start: [3.2, 8.07]
regions:
  room1: {center: [-6.71, -5.18], size: [2.56, 2.56]}
  room2: {center: [2.68, -5.56], size: [2.59, 2.59]}
  room3: {center: [-6.49, 6.78], size: [2.24, 2.24]}
  charger: {center: [1.9, 7.45], size: [3.47, 3.47]}
obstacles:
  - {center: [7.87, -6.15], size: [4.07, 7.54]}
  - {center: [7.3, 6.43], size: [5.21, 6.94]}
  - {center: [-1.83, -5.55], size: [1.58, 8.68]}
  - {center: [-7.74, 1.44], size: [4.23, 3.72]}
  - {center: [-1.74, 8.44], size: [1.83, 2.82]}
  - {center: [2.74, 0.44], size: [1.29, 1.22]}
robot_radius: 0.2
task: >
  (F[20,25] room1 & F[120,150] room2 & G[0,200] F[0,100] charger & G[255,265] room3) |
  (F[20,25] room2 & F[120,150] room3 & G[0,200] F[0,100] charger & G[255,265] room1)
margin: 0.12
