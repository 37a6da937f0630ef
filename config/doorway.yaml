# Three robots and one doorway. Two cross it eastwards and one westwards, and one of them, which the
# planner chooses, calls at the shelf on its way.
system: {model: double_integrator, max_speed: 0.5, max_accel: 0.5}
workspace: {min: [0, 0], max: [8, 5]}
regions:
  north_east: {center: [7, 4], size: [1.2, 1.2]}
  south_east: {center: [7, 1], size: [1.2, 1.2]}
  west: {center: [1, 2.5], size: [1.2, 1.2]}
  shelf: {center: [5.2, 4.3], size: [1.2, 1.2]}
obstacles:
  - {min: [3.9, 0], max: [4.1, 1.95]}
  - {min: [3.9, 3.05], max: [4.1, 5]}
robot_radius: 0.3
margin: 0.2
robots:
  ada: {start: [1, 1], task: "G[58,60] north_east"}
  bo: {start: [1, 4], task: "G[58,60] south_east"}
  cy: {start: [7, 2.5], task: "G[58,60] west"}
task: F[0,50] G[0,2] shelf
