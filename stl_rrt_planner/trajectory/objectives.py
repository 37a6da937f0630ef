"""What a plan costs, and that cost as terms of a convex program."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..arrays import Array
from ..dynamics.motion import Trajectory
from ..schedule.event_times import CRUISE
from ..solvers.dbm import Time
from .convexify import LocalProgram
from .corridor import Corridor
from .stand_off import add_stand_off, stand_off_price

# The weights, against length, of an unsteady speed and of the input, each at its bound. They
# round the corners and spread the motion over its time, for a fraction of a percent in length.
_STEADINESS, _SMOOTHNESS = 0.02, 0.12
# A step this many times as long as a usual one pays so many times as much for its input.
_LONG_STEP, _CRUISING = 1.5, 6.0
# The weight of the distance that it would take to stop at the end. A plan ends at rest if it can.
_STOPPING = 0.3
# A step that takes more than this share of a bound is under way, and not a ramp or a wait.
_NEARLY_CRUISING = 0.55
# Length settles the ties of the other objectives.
_TIE_BREAK = 0.01
# Under `time`, what a metre adds to its price by being driven a whole horizon after the finish.
_LATE_MOVE = 5.0


def cost(objective: str, corridor: Corridor, motion: Trajectory, length: float) -> float:
    """Metres, the seconds until the task is done, or the integral of the squared input."""
    if objective == "time":
        return corridor.schedule.finish
    return _effort(motion) if objective == "effort" else length


def penalised_cost(objective: str, corridor: Corridor, motion: Trajectory) -> float:
    """What the search minimises: the cost, with its ties broken and its stand-off priced."""
    time_grid, problem = corridor.time_grid, corridor.problem
    points = time_grid.control_points(motion.states, motion.inputs)
    length = float(time_grid.step_lengths(points[:, problem.position]).sum())
    value, price = cost(objective, corridor, motion, length), stand_off_price(problem, motion)
    if objective == "time":
        return value + (_TIE_BREAK * length + price) / problem.mobility.top_speed
    return value + price * (value / problem.diameter if objective == "effort" else 1.0)


def minimise(local: LocalProgram, objective: str) -> None:
    """State the objective in metres, the unit in which the program prices its slack.

    `energy` is the cheap one that a first fit uses: a quadratic whose least is a short, even path.
    """
    problem = local.corridor.problem
    weight = 1.0 if objective in ("length", "energy") else _TIE_BREAK
    if objective == "energy":
        _add_energy(local)
    else:
        _add_length(local, weight)
    if problem.mobility.ramp_time:
        _add_gentleness(local, weight)
    if problem.scenario.settings.stand_off:
        add_stand_off(local)
    if objective == "effort":
        _add_effort(local)
    elif objective == "time" and local.trust_share:
        schedule = local.corridor.schedule
        add_finish(local, [end for _, end in compress(schedule.anchors, schedule.finishers)])
    if local.trust_share:
        slowest = _NEARLY_CRUISING if objective == "length" else CRUISE
        _add_relief(local, weight * _STEADINESS * problem.mobility.usual_speed, slowest)


def add_finish(local: LocalProgram, ends: Sequence[Time], weight: float = 1.0) -> None:
    """Under retiming, add the last of these times, priced as the way covered meanwhile."""
    program, readings = local.program, local.corridor.schedule.clocks
    finish = program.variables(1)
    program.at_most(finish, [-1.0], 0.0)
    for end in ends:
        columns = np.array([local.clocks[end.clock], finish[0]])
        program.at_most(columns, [1.0, -1.0], -readings[end.clock] - end.offset)
    program.cost(finish, weight * local.corridor.problem.mobility.top_speed)


def utilisations(corridor: Corridor, motion: Trajectory) -> Array:
    """For each step, the largest share of a bound that its input or its speed takes."""
    problem = corridor.problem
    parts = [(problem.system.input_bounds, motion.inputs)]
    parts += [(each.shape, motion.states[1:, each.indices]) for each in problem.system.limits]
    shares = []
    for shape, values in parts:
        middle = np.mean(shape.bounds, axis=0)
        shares.append(1 / np.maximum(shape.exit_time(middle, values - middle), 0.5))
    return np.max(shares, axis=0)


def _effort(motion: Trajectory) -> float:
    return float((motion.inputs**2).sum(axis=1) @ np.diff(motion.times))


def _add_length(local: LocalProgram, weight: float) -> None:
    """The length of the control polygon, which bounds the path's, and the terms that smooth it."""
    problem, time_grid, program = local.corridor.problem, local.corridor.time_grid, local.program
    mobility, durations = problem.mobility, time_grid.durations
    sides, weights = _sides(local)
    lengths = program.variables(time_grid.steps, time_grid.degree)
    columns = np.dstack([lengths, local.columns[:, None].repeat(time_grid.degree, axis=1)])
    cones = np.pad(weights, ((0, 0), (0, 0), (1, 0), (1, 0)))
    cones[:, :, 0, 0] = 1.0
    program.cones(columns[:, :, None], cones, np.pad(sides, ((0, 0), (0, 0), (1, 0))))
    lateness = _seconds_after_finish(local.corridor) / time_grid.times[-1]
    program.cost(lengths, weight * (1 + _LATE_MOVE * lateness[:, None]))
    steady = np.sqrt(weight * _STEADINESS * time_grid.degree / (mobility.usual_speed * durations))
    program.squared_cost(lengths[..., None], steady[:, None, None], 0.0)


def _add_energy(local: LocalProgram) -> None:
    """`side^2 / duration`, which at the present mean speed is about half the length."""
    time_grid, (sides, weights) = local.corridor.time_grid, _sides(local)
    mean = np.linalg.norm(sides, axis=2).sum() / time_grid.times[-1]
    speed = max(mean, 0.05 * local.corridor.problem.mobility.usual_speed)
    scales = np.sqrt(time_grid.degree / (2 * speed * time_grid.durations))
    if ramp := local.corridor.problem.mobility.ramp_time:
        scales *= 1 + _seconds_after_finish(local.corridor) / max(ramp, 0.01 * time_grid.times[-1])
    scales = scales[:, None, None]
    values = (scales[..., None] * weights).reshape(time_grid.steps, -1, weights.shape[-1])
    local.program.squared_norm_cost(local.columns, values, (scales * sides).reshape(len(sides), -1))


def _seconds_after_finish(corridor: Corridor) -> Array:
    """Under the objective `time`, how long after the task is done each step ends. Else zeros.

    A robot that is done may still have to brake or make way. It does so at once, and then rests.
    """
    is_by_time = corridor.problem.scenario.settings.objective == "time"
    return is_by_time * np.maximum(corridor.time_grid.times[1:] - corridor.schedule.finish, 0.0)


def _sides(local: LocalProgram) -> tuple[Array, Array]:
    """The sides of each step's control polygon, and their weights on the variables."""
    position = local.corridor.problem.position
    points, weights = local.points[:, :, position], local.weights[:, :, position]
    return np.diff(points, axis=1), np.diff(weights, axis=1)


def _add_gentleness(local: LocalProgram, weight: float) -> None:
    """For a robot with inertia: small inputs, cruising on long steps, and rest at the end.

    The time grid is fine where a leg begins, turns or ends, so that is where the speed may change.
    """
    problem = local.corridor.problem
    program = local.program
    durations = local.corridor.time_grid.durations
    mobility = problem.mobility
    span = np.subtract(*problem.input_bounds.bounds[::-1]) / 2
    short = max(float(np.median(durations)), mobility.ramp_time)
    prices = weight * _SMOOTHNESS * np.where(durations > _LONG_STEP * short, _CRUISING, 1.0)
    smooth = np.sqrt(prices * mobility.usual_speed * durations)[:, None] / span
    per_impulse = (smooth / durations[:, None])[..., None]
    program.squared_cost(local.impulses[..., None], per_impulse, smooth * local.motion.inputs)
    system, speed = problem.system, program.variables(1)
    velocity = system.derivative(local.motion.states[-1], local.motion.inputs[-1])
    cone = np.pad(system.state_matrix[problem.position], ((1, 0), (1, 0)))
    cone[0, 0] = 1.0
    program.cones(
        np.append(speed, local.states[-1]), cone, np.append(0, velocity[problem.position])
    )
    program.cost(speed, weight * _STOPPING * mobility.ramp_time)


def _add_effort(local: LocalProgram) -> None:
    """`impulse^2 / duration` is convex in both. It is scaled so that now it equals the diameter."""
    program, problem = local.program, local.corridor.problem
    durations, inputs = local.corridor.time_grid.durations[:, None], local.motion.inputs
    floor = (1e-3 * np.subtract(*problem.input_bounds.bounds).min()) ** 2
    usual = np.sqrt(max(_effort(local.motion) / durations.sum(), floor))
    squares = program.variables(len(durations))
    columns = np.column_stack([squares, local.ends, local.impulses])[:, None]
    cones = np.zeros((len(durations), inputs.shape[1] + 2, columns.shape[2]))
    cones[:, :2, 0] = 1.0
    cones[:, 0, 1:3] = local.duration_weights / durations
    cones[:, 1, 1:3] = -local.duration_weights / durations
    cones[:, 2:, 3:] = 2 * np.eye(inputs.shape[1]) / (usual * durations[..., None])
    ones = np.ones(len(durations))
    program.cones(columns, cones, np.column_stack([ones, -ones, 2 * inputs / usual]))
    program.cost(squares, problem.diameter * durations[:, 0] / durations.sum())


def _add_relief(local: LocalProgram, weight: float, slowest: float) -> None:
    """Retime towards cruising each step whose utilisation is over `slowest`, and no other.

    If time were only ever given to steps, each round would spend some of the schedule's slack.
    """
    durations, utilisation = local.durations, utilisations(local.corridor, local.motion)
    wishes = durations * (utilisation - CRUISE) * (utilisation > slowest)
    scales = np.sqrt(weight / (durations + 0.05 * durations.mean()))
    local.program.squared_cost(
        local.ends, scales[:, None] * local.duration_weights, -scales * wishes
    )
