# A forklift puts its forks into a pallet, backs out, and takes it through a door to the loading bay.
# Then it reverses into its parking place. Its axle keeps off the walkway.
system: {model: ackermann, max_speed: 1.5, max_reverse_speed: 0.9, min_turning_radius: 1.4}
footprint:
  [[-1.4, 0.5], [0.3, 0.5], [0.3, 0.33], [1.3, 0.33], [1.3, 0.21], [0.3, 0.21],
   [0.3, -0.21], [1.3, -0.21], [1.3, -0.33], [0.3, -0.33], [0.3, -0.5], [-1.4, -0.5]]
workspace: {min: [0, 0], max: [18, 11]}
start: [2.2, 1.6, 0]
regions:
  pallet: {center: [3.5, 8.95], size: [0.3, 0.3], yaw: 1.5708, yaw_tolerance: 0.1}
  bay: {center: [16, 8.5], size: [0.8, 0.8], yaw: 0, yaw_tolerance: 0.2}
  parking: {center: [15.8, 1.9], size: [0.6, 0.6], yaw: 1.5708, yaw_tolerance: 0.2}
  walkway: {min: [6.5, 7.5], max: [9.8, 11]}
obstacles:
  # The hall's walls, and the one with the door.
  - {outline: [[-0.2, -0.2], [18.2, -0.2], [18.2, 11], [18, 11], [18, 0], [0, 0], [0, 11], [-0.2, 11]]}
  - {min: [-0.2, 11], max: [18.2, 11.2]}
  - {min: [9.8, 0], max: [10.1, 3.9]}
  - {min: [9.8, 5.7], max: [10.1, 11]}
  # The pallet's three runners, and the racks beside it.
  - {min: [2.86, 9.5], max: [2.98, 10.7]}
  - {min: [3.44, 9.5], max: [3.56, 10.7]}
  - {min: [4.02, 9.5], max: [4.14, 10.7]}
  - {min: [0.3, 9.3], max: [2.4, 10.8]}
  - {min: [4.6, 9.3], max: [6.2, 10.8]}
  # A pillar, and the crates on each side of the parking place.
  - {center: [6.6, 3.2], radius: 0.35}
  - {min: [13, 0.2], max: [14.8, 2.6]}
  - {min: [16.8, 0.2], max: [17.8, 2.6]}
task: F[0,9] (G[0,3] pallet & F[0,19] (G[0,3] bay & F[0,14] parking)) & G[0,42] !walkway
margin: 0.04
planner: {stand_off: 0.15}
