# A delivery robot's shift in the clinic, for `demo.launch.py scenario:=shift`. The follower takes
# its work as orders; the task here is one delivery, for `stl-rrt plan shift`.
format: 1
system: {model: single_integrator, max_speed: 0.35}
map: maps/clinic.yaml
start: [1.0, 1.0]
robot_radius: 0.2
regions:
  dock:     {center: [1.0, 1.0], size: [1.2, 1.2]}
  pharmacy: {center: [1.6, 5.5], size: [1.6, 1.2]}
  ward:     {center: [8.8, 5.5], size: [1.4, 1.4]}
  lab:      {center: [8.8, 1.2], size: [1.4, 1.4]}
  desk:     {center: [3.0, 1.0], size: [1.0, 1.0]}
# A small battery, so that a demo sees it charge: a full one lasts for about 80 m.
battery: {level: 0.6, reserve: 0.15, per_metre: 0.01, per_second: 0.0002, chargers: [dock],
          charge_rate: 0.02}
# People wait in the south corridor.
speed_zones:
  - {min: [4.0, 0.1], max: [6.0, 2.3], max_speed: 0.2}
gates:
  ward_door: {min: [7.6, 4.5], max: [7.7, 5.8], expected_wait: 4}
confirm: [pharmacy]
task: F[0,60] (pharmacy & F[0,90] ward)
