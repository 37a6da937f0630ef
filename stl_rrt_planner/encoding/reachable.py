"""Funnels as steep as the dynamics allow, and a linear program for the best margin."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Indices
from ..constraints.tightened import TightenedProblem
from ..dynamics.polyline import divided
from ..dynamics.system import LinearSystem
from ..geometry.facets import outer_polytope
from ..geometry.shapes import Box, Polytope, Shape
from ..scenario.problem import Scenario
from ..schedule.timetable import Schedule
from ..solvers.cone import ConeProgram
from .knots import switching_times
from .polytope import Encoding, TimeVaryingPolytope, with_state_bounds

# No trajectory that meets those obligations within the bounds leaves the set.
GUARANTEE = "The set implies the convex obligations, with the margin. It is not invariant."
# The solver's tolerance. The best margin is an estimate, so a few digits are enough.
_ACCURACY = 1e-4


def encode_reachable(problem: TightenedProblem, schedule: Schedule, best: float) -> Encoding:
    """Each face is preceded by a ramp that closes in on it as fast as the state can cross it."""
    scenario, obligations = problem.scenario, schedule.obligations
    faces = [each.condition.faces for each in obligations]
    counts = [len(offsets) for _, offsets in faces]
    normals = np.vstack([np.empty((0, scenario.system.state_size)), *(rows for rows, _ in faces)])
    offsets = np.concatenate([[], *(bounds for _, bounds in faces)]) - problem.margin
    starts = np.repeat([each.start for each in obligations], counts)
    ends = np.repeat([each.end for each in obligations], counts)

    system = scenario.system
    slopes = _state_support(scenario, -normals @ system.state_matrix) - normals @ system.drift
    slopes += _support(system.input_bounds, -normals @ system.input_matrix)
    # A ramp begins when it first cuts into the state's bounds.
    depths = _state_support(scenario, normals) - offsets
    ramped = (starts > 0) & (depths > 0) & (slopes > 0) & (slopes < np.inf)
    slopes, ramp_ends = slopes[ramped], starts[ramped]
    funnels = TimeVaryingPolytope(
        np.vstack([normals[ramped], normals]),
        np.append(offsets[ramped] + slopes * ramp_ends, offsets),
        np.append(-slopes, np.zeros(len(offsets))),
        np.append(np.maximum(ramp_ends - depths[ramped] / slopes, 0.0), starts),
        np.append(ramp_ends, ends),
        np.zeros(len(slopes) + len(offsets)),
    )
    polytope = with_state_bounds(funnels, scenario)
    return Encoding("reachable", polytope, problem.margin, max(best, problem.margin), GUARANTEE)


def best_margin(problem: TightenedProblem, schedule: Schedule) -> float:
    """The most robustness that an obstacle-free trajectory has on the convex obligations.

    Variables: the states x at the knots, the held inputs u, and the margin r.
    Maximise: r.
    Subject to: the start, the exact discrete dynamics, the bounds on x and u, and
    `normal @ x + r <= offset` for each face of an obligation, at the knots that it covers.

    The LP looks only at the knots of a coarse grid, so this is an estimate. Round bounds are
    faceted from outside. No vertex of the state set is needed.
    """
    system, start = problem.system, problem.scenario.start
    times = _coarse_times(problem, switching_times(problem, schedule))
    program = ConeProgram()
    # States are measured from the start, which keeps far-off coordinates out of the program.
    states = program.variables(len(times), system.state_size)
    inputs = program.variables(len(times) - 1, system.input_size)
    margin = program.variables(1)
    _keep_dynamics(program, system, start, np.diff(times), states, inputs)
    bounds = outer_polytope(system.input_bounds, 1)
    program.at_most(inputs[:, None], bounds.normals, bounds.offsets)
    for limit in problem.scenario.limits:
        bounds, part = outer_polytope(limit.shape, 1), list(limit.indices)
        room = bounds.offsets - bounds.normals @ start[part]
        program.at_most(states[1:, None, part], bounds.normals, room)
    columns = np.column_stack([states, margin.repeat(len(times))])[:, None]
    middles, has_faces = (times[1:] + times[:-1]) / 2, False
    for each in problem.budget.watched(schedule.obligations):
        normals, offsets = each.condition.faces
        first, last = np.searchsorted(middles, [each.start, each.end])
        weights = np.column_stack([normals, np.ones(len(offsets))])
        program.at_most(columns[first : last + 1], weights, offsets - normals @ start)
        has_faces |= bool(len(offsets))
    if not has_faces:
        return np.inf
    program.at_most(margin, [1.0], float(problem.ranges.max()))
    program.cost(margin, -1.0)
    found = program.solve(_ACCURACY, problem.budget)
    return -np.inf if found is None else float(found[margin[0]])


def _coarse_times(problem: TightenedProblem, times: Array) -> Array:
    """Between switching times: a step to speed up, some to travel, and one to slow down."""
    ramp, durations = problem.mobility.ramp_time, np.diff(times)
    if ramp:
        short = np.minimum(ramp, durations / 3)
        times = np.sort(np.concatenate([times, times[:-1] + short, times[1:] - short]))
    quickest = np.abs(problem.system.modes).max()
    return divided(times, np.ceil(np.diff(times) * quickest).clip(1, 2))


def _keep_dynamics(
    program: ConeProgram,
    system: LinearSystem,
    start: Array,
    durations: Array,
    states: Indices,
    inputs: Indices,
) -> None:
    size = system.state_size
    flows = system.flow(durations)[:, :size]
    columns = np.hstack([states[:-1], inputs, states[1:]])[:, None]
    weights = np.concatenate([flows[..., :-1], -np.tile(np.eye(size), (len(flows), 1, 1))], axis=2)
    program.equal(columns, weights, start - flows[..., :size] @ start - flows[..., -1])
    program.equal(states[0, :, None], [1.0], 0.0)


def _state_support(scenario: Scenario, directions: Array) -> Array:
    """At least the greatest `direction @ x` within the state's bounds; infinite if unbounded."""
    total, rest = np.zeros(len(directions)), directions.copy()
    for limit in scenario.limits:
        total += _support(limit.shape, rest[:, limit.indices])
        rest[:, limit.indices] = 0.0
    return np.where(rest.any(axis=1), np.inf, total)


def _support(shape: Shape, directions: Array) -> Array:
    """At least the greatest `direction @ x` in the shape. Above 3-D, its box stands in."""
    if isinstance(shape, Polytope) and shape.dimension > 3:
        shape = Box.between(*shape.bounds)
    return shape.support(directions)
