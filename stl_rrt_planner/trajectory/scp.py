"""Sequential convex programming: fit a trajectory into a corridor, and shorten one that fits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from ..arrays import Array
from ..constraints.tightened import TightenedProblem
from ..dynamics.motion import Trajectory
from .convexify import LocalProgram
from .corridor import Corridor
from .objectives import minimise, penalised_cost, utilisations
from .stand_off import stand_off_price

# The trust region in time: the share by which one program may change a step's duration.
_TRUST_SHARE = 0.4
_MOST_FITS, _MOST_ROUNDS = 14, 12
# A fit gives up when two programs in a row each leave more than this share of the slack.
_STALLED = 0.85
# Refinement stops when a round gains less than this share of a length, or of another cost.
_SETTLED, _ROUGHLY_SETTLED = 5e-4, 5e-3
# Retiming can shorten a path only if something is at least this near its bound.
_STRAINED = 0.95


_Fit = TypeVar("_Fit", bound="Fit")


class Fit(Protocol):
    """What sequential convex programming improves: the motion of one robot, or of a team."""

    @property
    def corridor(self) -> Corridor:
        """The corridor whose problem sets the scales and the budget."""

    @property
    def is_valid(self) -> bool:
        """Whether the motion is an exact roll-out that keeps every constraint."""

    @property
    def slack(self) -> float:
        """The metres by which the program that found it had to break its constraints."""

    def penalised_cost(self, objective: str) -> float: ...

    def utilisation(self) -> float:
        """The largest share of a bound that an input or a speed takes."""

    def solved(self: _Fit, objective: str, trust_radius: float, trust_share: float) -> _Fit | None:
        """The answer of one convex program round this motion."""


@dataclass(frozen=True, eq=False)
class Iterate:
    """The `Fit` of one robot: a motion on a corridor's knots."""

    corridor: Corridor
    motion: Trajectory
    is_valid: bool = False
    slack: float = np.inf

    @staticmethod
    def valid(corridor: Corridor, motion: Trajectory) -> Iterate:
        """A motion that is known to keep to the corridor."""
        return Iterate(corridor, motion, True, 0.0)

    def penalised_cost(self, objective: str) -> float:
        return penalised_cost(objective, self.corridor, self.motion)

    def utilisation(self) -> float:
        return float(utilisations(self.corridor, self.motion).max())

    def solved(self, objective: str, trust_radius: float, trust_share: float) -> Iterate | None:
        budget = self.corridor.problem.budget
        budget.check()
        local = LocalProgram(self.corridor, self.motion, trust_radius, trust_share)
        minimise(local, objective)
        budget.check()
        found = local.solve()
        budget.check()
        return None if found is None else read_off(local, found)


def read_off(local: LocalProgram, found: Array) -> Iterate | None:
    """The iterate that a program's solution stands for."""
    if (changed := local.changed(found)) is None:
        return None
    (schedule, motion, slack), problem = changed, local.corridor.problem
    corridor = Corridor(problem, schedule) if local.trust_share else local.corridor
    if slack > 10 * problem.tightening:
        return Iterate(corridor, motion, False, slack)
    return rolled_out(corridor, motion, slack)


def rolled_out(corridor: Corridor, motion: Trajectory, slack: float = np.inf) -> Iterate:
    """Judge a motion by what its inputs really do."""
    exact = corridor.rolled_out(motion)
    if corridor.admits(exact).all():
        return Iterate.valid(corridor, exact)
    return Iterate(corridor, motion, False, slack)


def fitted(fit: _Fit, objective: str = "length", first_share: float = _TRUST_SHARE) -> _Fit:
    """Bend a motion into its corridor, with new times if need be. A polytope's times stay fixed.

    `first_share` is the trust region of the first retiming. It grows while that helps, and shrinks
    when the error of a linear retiming undoes the gain.
    """
    problem, may_retime = fit.corridor.problem, fit.corridor.polytope is None
    trust_radius, trust_share, stalls, least = _trust_radius(problem), 0.0, 0, np.inf
    for _ in range(_MOST_FITS):
        if fit.is_valid or stalls >= 2:
            break
        found = fit.solved(objective, trust_radius, trust_share)
        if found is None:
            stalls, trust_radius = stalls + 1, trust_radius * 2
            continue
        if found.slack <= problem.tightening:
            # It fits its planes. What is left is the error of a linear retiming, which a program
            # with fixed times removes, or an obstacle that had no plane.
            trust_radius, trust_share = trust_radius if trust_share else 1.5 * trust_radius, 0.0
        else:
            if fit.slack <= problem.tightening:
                first_share, least = first_share / 2.5, np.inf
            elif found.slack > fit.slack:
                first_share /= 2.5
            elif trust_share:
                first_share = min(2 * first_share, _TRUST_SHARE)
            stalls = stalls + 1 if found.slack > _STALLED * least else 0
            trust_share, least = first_share * may_retime, found.slack
        fit = found
    return fit


def stood_off(fit: Iterate) -> Iterate:
    """A valid fit after one program that moves it off the walls, if the scenario asks for that."""
    problem = fit.corridor.problem
    if not fit.is_valid or not stand_off_price(problem, fit.motion):
        return fit
    found = _round(fit, "length", _trust_radius(problem), 0.0)
    return found if found.is_valid else fit


def refinements(fit: _Fit, objective: str) -> Iterator[_Fit]:
    """Ever cheaper valid motions, until the cost settles."""
    best = fit.penalised_cost(objective)
    trust_radius = _trust_radius(fit.corridor.problem)
    trust_share, failures = _TRUST_SHARE * (fit.corridor.polytope is None), 0
    settled = _SETTLED if objective == "length" else _ROUGHLY_SETTLED
    for number in range(_MOST_ROUNDS):
        # Retiming spends slack, and a first fit's jerky ramps can be eased without it.
        may_retime = number or not fit.corridor.problem.mobility.ramp_time
        is_strained = may_retime and fit.utilisation() > _STRAINED
        retimes = objective != "length" or is_strained
        found = _round(fit, objective, trust_radius, trust_share * retimes)
        value = found.penalised_cost(objective) if found.is_valid else np.inf
        if value < best:
            yield found
        if value < best * (1 - settled):
            fit, best = found, value
        elif value <= best * (1 + settled) or failures:
            return
        else:
            trust_radius, trust_share, failures = trust_radius / 2, trust_share / 3, 1


def _round(fit: _Fit, objective: str, trust_radius: float, trust_share: float) -> _Fit:
    """One program towards a lower cost, and what it takes to make its answer valid."""
    # Finishing early leaves no room for the error of a linear retiming, so that is made small.
    for share in (1, 1 / 3, 1 / 12) if objective == "time" and trust_share else (1,):
        found = fit.solved(objective, trust_radius, trust_share * share)
        fit = found or fit
        if fit.is_valid:
            return fit
    if objective == "time":
        return fitted(fit, first_share=trust_share / 16)
    return fitted(fit, objective)


def _trust_radius(problem: TightenedProblem) -> float:
    """How far one program may move the path: less where there is more to run into."""
    scenario = problem.scenario
    crowd = len(scenario.obstacles) + (150 if scenario.grid is not None else 0)
    return problem.diameter * float(np.clip(0.4 / np.sqrt(crowd + 1), 0.01, 0.15))
