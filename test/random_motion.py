"""Random systems, shapes and motions, and exact distances, for property tests."""

from dataclasses import replace

import numpy as np
from scipy.linalg import expm
from scipy.optimize import nnls

from stl_rrt_planner.dynamics.models import clohessy_wiltshire, double_integrator, single_integrator
from stl_rrt_planner.dynamics.motion import roll_out
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope


def lagging(dimension, rate, wind=0.0):
    """The velocity follows the input at `rate` per second."""
    free = double_integrator(dimension, 1.0, [1.0] * dimension)
    lag = np.diag([0.0] * dimension + [rate] * dimension)
    return replace(
        free,
        state_matrix=free.state_matrix - lag,
        input_matrix=rate * free.input_matrix,
        drift=wind * lag.diagonal(),
        limits=(),
    )


def random_system(rng):
    dimension = int(rng.choice([2, 2, 3]))
    kind = rng.integers(7)
    if kind == 0:
        return single_integrator(dimension, 1.0)
    if kind == 1:
        bounded = single_integrator(dimension, rng.uniform(0.3, 1, dimension))
        return replace(bounded, drift=rng.uniform(-0.5, 0.5, dimension))
    if kind == 2:
        return double_integrator(dimension, 9.0, 0.3)
    if kind == 3:
        return clohessy_wiltshire(0.1, [9.0] * 3, [0.2] * 3)
    if kind == 4:
        return lagging(dimension, 10 ** rng.uniform(-0.5, 3), rng.uniform(-0.3, 0.3))
    free = single_integrator(dimension, 1.0) if kind == 5 else lagging(dimension, 1.0)
    coupling = rng.normal(0, 0.08, free.state_matrix.shape)
    return replace(free, state_matrix=free.state_matrix + coupling)


def random_shape(rng, centre, size):
    """A shape that holds `centre`."""
    dimension, kind = len(centre), rng.integers(3)
    if kind == 0:
        return Ball(centre + rng.uniform(-0.5, 0.5, dimension) * size, size)
    low, high = size * rng.uniform(0.1, 1, (2, dimension))
    if kind == 1:
        return Box.between(centre - low, centre + high)
    turn = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
    return Polytope.from_vertices(centre + np.vstack([np.diag(high), -np.diag(low)]) @ turn)


def random_motion(rng, system, steps=6):
    """Uneven steps from a moving start, with every input on its bound."""
    times = np.append(0.0, np.cumsum(rng.uniform(0.2, 3, steps)))
    headings = rng.normal(size=(steps, system.input_size))
    headings += rng.choice([0, 2, 20]) * rng.normal(size=system.input_size)
    inputs = headings * system.input_bounds.exit_time(0 * headings, headings)[:, None]
    return roll_out(system, rng.uniform(-0.4, 0.4, system.state_size), times, inputs)


def sampled(system, motion, per_step=400):
    """Times and exact states, evenly spaced within each step."""
    times, states = [motion.times[:1]], [motion.states[:1]]
    for step, held in enumerate(motion.inputs):
        clock = np.linspace(*motion.times[step : step + 2], per_step + 1)
        jump = expm(system.generator * (clock[1] - clock[0]))
        rows = (jump @ np.concatenate([motion.states[step], held, [1.0]]))[None]
        while len(rows) < per_step:
            rows, jump = np.vstack([rows, rows @ jump.T]), jump @ jump
        times.append(clock[1:])
        states.append(rows[:per_step, : system.state_size])
    return np.concatenate(times), np.vstack(states)


def least_distance(shape, points):
    """The Euclidean distance from the nearest of the points to a shape."""
    by_faces = np.maximum(-shape.depth(points), 0.0)
    if isinstance(shape, Ball):
        return by_faces.min()
    least = np.inf
    for row in by_faces.argsort():
        if by_faces[row] >= least:
            break
        # Lawson and Hanson's least-distance program.
        matrix = np.vstack([-shape.normals.T, shape.normals @ points[row] - shape.offsets])
        target = np.eye(len(matrix))[-1]
        residual = matrix @ nnls(matrix, target)[0] - target
        least = min(least, np.linalg.norm(residual[:-1] / residual[-1]))
    return least
