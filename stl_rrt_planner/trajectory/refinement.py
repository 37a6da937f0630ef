"""Sequential convex programming: fit a trajectory into a corridor, and shorten one that fits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..dynamics.motion import Trajectory, track
from ..schedule.world import World
from ..search.corridor import Corridor
from .convexify import LocalProgram
from .objectives import merit, minimise, strains

# The share by which one program may change a step's duration.
_STRETCH = 0.4
_MOST_FITS, _MOST_ROUNDS = 14, 12
# A fit gives up when two programs in a row each leave more than this share of the slack.
_STALLED = 0.85
# Refinement stops when a round gains less than this share of a length, or of another cost.
_SETTLED, _ROUGHLY_SETTLED = 5e-4, 5e-3
# Retiming can shorten a path only if something is at least this near its bound.
_STRAINED = 0.95


@dataclass(frozen=True, eq=False)
class Fit:
    """A motion on a corridor's knots. One that `is_valid` is an exact roll-out inside it."""

    corridor: Corridor
    motion: Trajectory
    is_valid: bool = False
    slack: float = np.inf


def rolled_out(corridor: Corridor, motion: Trajectory, slack: float = np.inf) -> Fit:
    """Judge a motion by what its inputs really do."""
    world = corridor.world
    exact = corridor.lattice.roll_out(world.scenario.start, motion.inputs)
    drifts = (np.abs(exact.states - motion.states) > 0.1 * world.state_cushions).any()
    if drifts and corridor.follows(motion).all():
        inputs = track(world.system, motion, world.ranges)
        exact = corridor.lattice.roll_out(world.scenario.start, inputs)
    if corridor.admits(exact).all():
        return Fit(corridor, exact, True, 0.0)
    return Fit(corridor, motion, False, slack)


def fitted(fit: Fit, objective: str = "length", leeway: float = _STRETCH) -> Fit:
    """Bend a motion into its corridor, with new times if need be. A polytope's times stay fixed.

    `leeway` is the stretch of the first retiming. It grows while that helps, and shrinks when the
    error of a linear retiming undoes the gain.
    """
    world, may_retime = fit.corridor.world, fit.corridor.polytope is None
    reach, stretch, stalls, least = _reach(world), 0.0, 0, np.inf
    for _ in range(_MOST_FITS):
        if fit.is_valid or stalls >= 2:
            break
        found = _solved(fit, objective, reach, stretch)
        if found is None:
            stalls, reach = stalls + 1, reach * 2
            continue
        if found.slack <= world.cushion:
            # It fits its planes. What is left is the error of a linear retiming, which a program
            # with fixed times removes, or an obstacle that had no plane.
            reach, stretch = reach if stretch else 1.5 * reach, 0.0
        else:
            if fit.slack <= world.cushion:
                leeway, least = leeway / 2.5, np.inf
            elif found.slack > fit.slack:
                leeway /= 2.5
            elif stretch:
                leeway = min(2 * leeway, _STRETCH)
            stalls = stalls + 1 if found.slack > _STALLED * least else 0
            stretch, least = leeway * may_retime, found.slack
        fit = found
    return fit


def refinements(fit: Fit, objective: str) -> Iterator[Fit]:
    """Ever cheaper valid motions, until the cost settles."""
    best, reach = merit(objective, fit.corridor, fit.motion), _reach(fit.corridor.world)
    stretch, failures = _STRETCH * (fit.corridor.polytope is None), 0
    settled = _SETTLED if objective == "length" else _ROUGHLY_SETTLED
    for _ in range(_MOST_ROUNDS):
        retimes = objective != "length" or strains(fit.corridor, fit.motion).max() > _STRAINED
        found = _round(fit, objective, reach, stretch * retimes)
        value = merit(objective, found.corridor, found.motion) if found.is_valid else np.inf
        if value < best:
            yield found
        if value < best * (1 - settled):
            fit, best = found, value
        elif value <= best * (1 + settled) or failures:
            return
        else:
            reach, stretch, failures = reach / 2, stretch / 3, 1


def _round(fit: Fit, objective: str, reach: float, stretch: float) -> Fit:
    """One program towards a lower cost, and what it takes to make its answer valid."""
    # Finishing early leaves no room for the error of a linear retiming, so that is made small.
    for share in (1, 1 / 3, 1 / 12) if objective == "time" and stretch else (1,):
        found = _solved(fit, objective, reach, stretch * share)
        fit = found or fit
        if fit.is_valid:
            return fit
    if objective == "time":
        return fitted(fit, leeway=stretch / 16)
    return fitted(fit, objective)


def _solved(fit: Fit, objective: str, reach: float, stretch: float) -> Fit | None:
    world = fit.corridor.world
    world.budget.check()
    local = LocalProgram(fit.corridor, fit.motion, reach, stretch)
    minimise(local, objective)
    world.budget.check()
    solution = local.solve()
    world.budget.check()
    if solution is None:
        return None
    schedule, motion, slack = solution
    corridor = Corridor(world, schedule) if stretch else fit.corridor
    if slack > 10 * world.cushion:
        return Fit(corridor, motion, False, slack)
    return rolled_out(corridor, motion, slack)


def _reach(world: World) -> float:
    """How far one program may move the path: less where there is more to run into."""
    scenario = world.scenario
    crowd = len(scenario.obstacles) + (150 if scenario.grid is not None else 0)
    return world.diameter * float(np.clip(0.4 / np.sqrt(crowd + 1), 0.01, 0.15))
