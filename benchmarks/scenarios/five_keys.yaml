# Fetch each door's key before passing it. The figures are from STLPlanning (Sun, Chen, Mitra and Fan).
system: {model: single_integrator, max_speed: 3}
workspace: {min: [0.1, 0.1], max: [7.9, 7.9]}
start: [4.5, 2]
regions:
  door1: {min: [1.9, 0], max: [2.1, 1]}
  door2: {min: [5.9, 5], max: [6.1, 6]}
  door3: {min: [6, 1.9], max: [8, 2.1]}
  door4: {min: [0, 3.9], max: [2, 4.1]}
  door5: {min: [7, 5.9], max: [8, 6.1]}
  key1: {center: [5, 1], size: [1.1, 1.1]}
  key2: {center: [3, 3], size: [1.1, 1.1]}
  key3: {center: [1, 1], size: [1.1, 1.1]}
  key4: {center: [7, 1], size: [1.1, 1.1]}
  key5: {center: [3, 5], size: [1.1, 1.1]}
  goal: {min: [0.5, 6.5], max: [1.5, 7.5]}
obstacles:
  - {min: [0, 5.9], max: [7, 6.1]}
  - {min: [1.9, 1], max: [2.1, 4]}
  - {min: [2, 3.9], max: [4, 4.1]}
  - {min: [3.9, 4], max: [4.1, 6]}
  - {min: [5.9, 0], max: [6.1, 5]}
robot_radius: 0.18
task: >
  (!door1 U[0,30] key1) & (!door2 U[0,30] key2) & (!door3 U[0,30] key3) &
  (!door4 U[0,30] key4) & (!door5 U[0,30] key5) & F[0,30] goal
margin: 0.18
