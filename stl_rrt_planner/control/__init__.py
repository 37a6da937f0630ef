"""From a plan, a pose and a scan to a command. Nothing here asks for a plan.

A plan is sampled (`reference`) into a `TimedPath`, which is cut into a `Course`. A `Tracker` paces
the robot along that, and one of its two subclasses steers: `PointTracker` or `VehicleTracker`.
`Surroundings` finds where the map or the scan blocks the course, and its `CollisionMonitor` has the
last word on each command. `barrier` stands apart: it is the paper's law for linear systems.
"""
