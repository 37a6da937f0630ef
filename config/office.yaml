# The world of the guide to tasks: an office floor with three rooms off a hall.
system: {model: double_integrator, max_speed: 1.0, max_accel: 0.5}
workspace: {min: [0, 0], max: [20, 12]}
start: [1.5, 1.5]
regions:
  dock: {center: [1.5, 1.5], size: [1.6, 1.6]}
  mail: {center: [3, 10], size: [1.6, 1.6]}
  lab: {center: [10.5, 10], radius: 0.9}
  kitchen: {vertices: [[16, 9], [19, 9], [17.5, 11.3]]}
  desk: {center: [18, 1.5], size: [1.6, 1.6]}
  lab_door: {min: [8, 6.3], max: [10, 7.7]}
  wet_floor: {min: [8, 0], max: [11, 4]}
  hall: {min: [0, 4], max: [20, 6.5]}
  west: {min: [0, 0], max: [3, 6.5]}
  east: {min: [17, 0], max: [20, 6.5]}
obstacles:
  - {min: [0, 6.8], max: [4, 7.2]}
  - {min: [5.5, 6.8], max: [8.2, 7.2]}
  - {min: [9.8, 6.8], max: [14.5, 7.2]}
  - {min: [16, 6.8], max: [20, 7.2]}
  - {min: [6.8, 7.2], max: [7.2, 12]}
  - {min: [12.8, 7.2], max: [13.2, 12]}
  - {center: [5.5, 2.8], radius: 0.8}
  - {center: [14, 2.5], size: [2, 1.6]}
robot_radius: 0.25
task: F[0,60] G[0,5] kitchen & F[0,100] lab & G[0,60] !wet_floor & G[0,120] F[0,90] dock
margin: 0.1
