# A delivery robot in a clinic, as in demo.launch.py. It loads at the pharmacy, then goes to the
# ward, and is back on its dock at the end. It keeps out of the wet floor until that has dried.
format: 1
# Slower than the base's 0.5 m/s, which leaves it time to turn and to catch up.
system: {model: single_integrator, max_speed: 0.35}
map: maps/clinic.yaml
start: [1.0, 1.0]
robot_radius: 0.2
regions:
  dock:      {center: [1.0, 1.0], size: [1.2, 1.2]}
  pharmacy:  {center: [1.6, 5.5], size: [1.6, 1.2]}
  ward:      {center: [8.8, 5.5], size: [1.4, 1.4]}
  wet_floor: {min: [4.0, 0.1], max: [6.0, 2.3]}
task: >-
  F[0,30] G[0,3] pharmacy & F[30,70] ward & G[0,60] !wet_floor & G[115,120] dock
# With no margin given, a plan takes half of the most it can have: ample room for tracking error.
