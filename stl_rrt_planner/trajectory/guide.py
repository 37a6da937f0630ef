"""A first guess at a trajectory along the scheduler's route."""

from __future__ import annotations

import numpy as np

from ..dynamics.motion import Trajectory
from .corridor import Corridor


def guide(corridor: Corridor) -> Trajectory:
    """Pass each point of the route at its time, cruising.

    If the input moves the whole state at will, the inputs do exactly that. Otherwise the states
    do not quite follow from them, and the guess is only a place for a fit to begin.
    """
    problem, time_grid, points = corridor.problem, corridor.time_grid, corridor.schedule.points
    velocities = (points[1:] - points[:-1]) / time_grid.durations[:, None]
    padded = np.vstack([velocities[:1], velocities, np.zeros_like(velocities[:1])])
    states, _ = problem.mobility.cruise(points, (padded[1:] + padded[:-1]) / 2)
    states[0] = problem.scenario.start
    size = problem.system.state_size
    if problem.mobility.ramp_time:
        _, inputs = problem.mobility.cruise((points[1:] + points[:-1]) / 2, velocities)
    else:
        misses = states[1:] - time_grid.arrivals(
            states, np.zeros((time_grid.steps, problem.system.input_size))
        )
        inputs = (np.linalg.pinv(time_grid.maps[:, -1, :, size:-1]) @ misses[..., None])[..., 0]
    return Trajectory(time_grid.times, states, inputs)
