# Four robots cross a stockroom to their bays, and share four picks on the way. A cart goes by.
system: {model: double_integrator, max_speed: 1.2, max_accel: 1.0}
workspace: {min: [0, 0], max: [16, 9]}
robot_radius: 0.35
robots:
  r1: {start: [1, 1.5], task: "G[29,30] bay1"}
  r2: {start: [1, 7.5], task: "G[29,30] bay2"}
  r3: {start: [15, 1.5], task: "G[29,30] bay3"}
  r4: {start: [15, 7.5], task: "G[29,30] bay4"}
regions:
  bay1: {center: [15, 5.4], size: [1.2, 1.2]}
  bay2: {center: [15, 3.6], size: [1.2, 1.2]}
  bay3: {center: [1, 5.4], size: [1.2, 1.2]}
  bay4: {center: [1, 3.6], size: [1.2, 1.2]}
  bolts: {center: [5, 8.2], radius: 0.55}
  paint: {center: [11, 8.2], radius: 0.55}
  tape: {center: [5, 0.8], radius: 0.55}
  wire: {center: [11, 0.8], radius: 0.55}
obstacles:
  - {min: [3.2, 1.8], max: [6.8, 3.4]}
  - {min: [3.2, 5.6], max: [6.8, 7.2]}
  - {min: [9.2, 1.8], max: [12.8, 3.4]}
  - {min: [9.2, 5.6], max: [12.8, 7.2]}
  - {center: [8, 8.2], size: [0.8, 1.2], path: [[0, 0, 0], [15, 0, -7.4], [30, 0, 0]]}
task: F[0,10] G[0,2] bolts & F[0,10] G[0,2] wire & F[10,20] G[0,2] paint & F[10,20] G[0,2] tape
margin: 0.1
