"""The stand-off: clearance beyond the robot's radius, kept where that is nearly free.

It is a price and never a constraint, so it closes no door and costs no deadline.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Indices
from ..constraints.tightened import TightenedProblem
from ..dynamics.motion import Trajectory
from .convexify import LocalProgram

# A step that grazes a wall is priced at its own length again, but at no more than this many
# stand-offs. Round a right angle, a path then gives up under a tenth of the stand-off.
_LONGEST_PRICED = 8.0


def stand_off_price(problem: TightenedProblem, motion: Trajectory) -> float:
    """The metres of path that a motion's intrusions into the stand-off are worth."""
    if not problem.scenario.settings.stand_off:
        return 0.0
    positions = motion.states[:, problem.position]
    steps, _, depths = _intrusions(problem, positions, 0.0)
    deepest = np.zeros((len(positions) - 1, 2))
    np.maximum.at(deepest, steps, depths)
    return float(((_scales(problem, positions) * deepest) ** 2).sum())


def add_stand_off(local: LocalProgram) -> None:
    """Add that price to a program.

    Variables: for each end of each step, how deep it is within the stand-off.
    Minimise: the squares of these, so that a path takes the middle of a narrow door.
    Subject to: each is at least that end's depth behind the plane of each near obstacle.
    """
    problem, program = local.corridor.problem, local.program
    positions = local.motion.states[:, problem.position]
    steps, normals, depths = _intrusions(problem, positions, local.trust_radius)
    deepest = program.variables(len(positions) - 1, 2)
    moves = local.states[:, problem.position][steps[:, None] + np.arange(2)]
    weights = np.column_stack([normals, np.ones(len(steps))])[:, None]
    program.at_most(np.dstack([moves, deepest[steps]]), -weights, -depths)
    program.squared_cost(deepest[..., None], _scales(problem, positions)[..., None], 0.0)


def _intrusions(
    problem: TightenedProblem, positions: Array, reach: float
) -> tuple[Indices, Array, Array]:
    """For each plane within `reach` of the stand-off: its step, its normal, its two depths."""
    stand_off = problem.scenario.settings.stand_off
    found = problem.free.planes(positions[:-1], positions[1:], stand_off + reach)
    steps = np.concatenate([each.segments for each in found])
    normals = np.vstack([each.normals for each in found])
    offsets = np.concatenate([each.offsets for each in found])
    heights = (positions[steps[:, None] + np.arange(2)] * normals[:, None]).sum(axis=2)
    return steps, normals, offsets[:, None] + stand_off - heights


def _scales(problem: TightenedProblem, positions: Array) -> Array:
    """For each step, the square root of the price of a depth of one metre at one of its ends."""
    stand_off = problem.scenario.settings.stand_off
    lengths = np.linalg.norm(np.diff(positions, axis=0), axis=1, keepdims=True)
    # A step of no length, as in a wait, still has to be worth something to hold its knots.
    return np.sqrt(lengths.clip(stand_off / 2, _LONGEST_PRICED * stand_off) / 2) / stand_off
