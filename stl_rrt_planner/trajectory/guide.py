"""A first guess at a trajectory along the scheduler's route."""

from __future__ import annotations

import numpy as np

from ..dynamics.motion import Trajectory
from ..search.corridor import Corridor


def guide(corridor: Corridor) -> Trajectory:
    """Pass each point of the route at its time, cruising.

    If the input moves the whole state at will, the inputs do exactly that. Otherwise the states
    do not quite follow from them, and the guess is only a place for a fit to begin.
    """
    world, lattice, points = corridor.world, corridor.lattice, corridor.schedule.points
    velocities = (points[1:] - points[:-1]) / lattice.durations[:, None]
    padded = np.vstack([velocities[:1], velocities, np.zeros_like(velocities[:1])])
    states, _ = world.mobility.cruise(points, (padded[1:] + padded[:-1]) / 2)
    states[0] = world.scenario.start
    size = world.system.state_size
    if world.mobility.ramp_time:
        _, inputs = world.mobility.cruise((points[1:] + points[:-1]) / 2, velocities)
    else:
        misses = states[1:] - lattice.arrivals(
            states, np.zeros((lattice.steps, world.system.input_size))
        )
        inputs = (np.linalg.pinv(lattice.maps[:, -1, :, size:-1]) @ misses[..., None])[..., 0]
    return Trajectory(lattice.times, states, inputs)
