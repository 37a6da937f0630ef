"""Compiles a schedule with the chosen encoding, and finds a motion along its route."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..constraints.tightened import TightenedProblem
from ..encoding.invariant import encode_invariant
from ..encoding.polytope import Encoding
from ..encoding.reachable import best_margin, encode_reachable
from ..refinement.guide import guide
from ..refinement.scp import Fit, fitted, rolled_out
from ..rrt.corridor import Corridor
from ..schedule.timetable import Schedule

_TOO_SLOW = (
    "The invariant encoding's LP has no solution for the schedules tried. Its faces close far "
    "more slowly than the robot moves: allow more time, or use the reachable encoding."
)


@dataclass(frozen=True, eq=False)
class Compiled:
    """The tree starts from the motion `seed`. With no `encoding`, `failure_reason` says why."""

    encoding: Encoding | None
    seed: Fit
    failure_reason: str = ""


def is_invariant(problem: TightenedProblem) -> bool:
    """`auto` is `reachable`, which plans all that `invariant` does, and sooner."""
    return problem.scenario.settings.encoding == "invariant"


def most_robustness(problem: TightenedProblem, schedule: Schedule) -> float:
    """The best margin that the encoding's LP finds."""
    with problem.budget.stage("encode"):
        if not is_invariant(problem):
            return best_margin(problem, schedule)
        found = encode_invariant(
            problem.scenario, schedule.obligations, None, problem.budget.expired
        )
    return found.best_margin if found else 0.0


def compile_schedule(problem: TightenedProblem, schedule: Schedule, fits: bool) -> Compiled:
    """`schedule` is on its knots. Unless it `fits` the seed, that stays a bare guess."""
    with problem.budget.stage("encode"):
        return (_invariant if is_invariant(problem) else _reachable)(
            Corridor(problem, schedule), fits
        )


def _reachable(corridor: Corridor, fits: bool) -> Compiled:
    """If the LP falls short of the margin, the schedule stands only if the fit can retime it."""
    problem = corridor.problem
    seed = tried = _seed(corridor, fits)
    if not seed.is_valid and seed.corridor is not corridor:
        # The retiming did not help, so the tree gets the scheduler's own times.
        seed = replace(seed, corridor=corridor, motion=guide(corridor))
    best = best_margin(problem, seed.corridor.schedule)
    if best < problem.margin and not seed.is_valid:
        term = corridor.term_after(int(tried.corridor.admits(tried.motion).argmin()))
        return Compiled(None, seed, f"No timing was found at which the dynamics can meet {term}.")
    return Compiled(encode_reachable(problem, seed.corridor.schedule, best), seed)


def _invariant(corridor: Corridor, fits: bool) -> Compiled:
    problem, schedule = corridor.problem, corridor.schedule
    found = encode_invariant(
        problem.scenario, schedule.obligations, problem.margin, problem.budget.expired
    )
    if found is None:
        return Compiled(None, _seed(corridor, fits=False), _TOO_SLOW)
    return Compiled(found, _seed(corridor.within(found.polytope), fits))


def _seed(corridor: Corridor, fits: bool) -> Fit:
    with corridor.problem.budget.stage("search"):
        seed = Fit(corridor, guide(corridor))
        if fits and not corridor.problem.mobility.ramp_time:
            seed = rolled_out(corridor, seed.motion)
        return fitted(seed, "energy") if fits else seed
