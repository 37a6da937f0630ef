"""Compiles a schedule with the chosen encoding, and finds a motion along its route."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..constraints.tightened import TightenedProblem
from ..dynamics.motion import Trajectory, resampled
from ..encoding.invariant import encode_invariant
from ..encoding.polytope import Encoding
from ..encoding.reachable import best_margin, encode_reachable
from ..failure import Failure, Kind
from ..schedule.timetable import Schedule
from ..trajectory.corridor import Corridor
from ..trajectory.guide import guide
from ..trajectory.scp import Iterate, fitted, rolled_out, stood_off

_TOO_SLOW = Failure(
    Kind.TIMING, "The invariant encoding's LP has no solution for the schedules tried."
)


@dataclass(frozen=True, eq=False)
class Compiled:
    """A schedule's polytope, and the first motion along its route, the `seed`.

    A valid seed may need no `encoding`. If neither is of use, `failure` says why.
    """

    encoding: Encoding | None
    seed: Iterate
    failure: Failure = _TOO_SLOW


def is_invariant(problem: TightenedProblem) -> bool:
    """`auto` is `reachable`, which plans all that `invariant` does, and sooner."""
    return problem.scenario.settings.encoding == "invariant"


def most_robustness(problem: TightenedProblem, schedule: Schedule) -> float:
    """The best margin that the encoding's LP finds. A wait before a gate is no part of the task."""
    schedule = schedule.without_gate_waits()
    with problem.budget.stage("encode"):
        if not is_invariant(problem):
            return best_margin(problem, schedule)
        found = encode_invariant(
            problem.scenario, schedule.obligations, None, problem.budget.expired
        )
    return found.best_margin if found else 0.0


def compile_schedule(
    problem: TightenedProblem, schedule: Schedule, fits: bool, motion: Trajectory | None = None
) -> Compiled:
    """`schedule` is on its knots. The seed begins as `motion`, or else as a cruise along the route.

    Unless it `fits` the seed, that stays a bare guess.
    """
    with problem.budget.stage("encode"):
        corridor = Corridor(problem, schedule)
        guess = resampled(problem.system, motion, schedule.times) if motion else guide(corridor)
        return (_invariant if is_invariant(problem) else _reachable)(Iterate(corridor, guess), fits)


def _reachable(guess: Iterate, fits: bool) -> Compiled:
    """If the LP falls short of the margin, the schedule stands only if the fit can retime it."""
    corridor, problem = guess.corridor, guess.corridor.problem
    seed = tried = _seed(guess) if fits else guess
    if seed.is_valid:  # It is a solution of the LP, which then has nothing to tell.
        return Compiled(None, seed)
    if seed.corridor is not corridor:
        # The retiming did not help, so the tree gets the scheduler's own times.
        seed = replace(guess, slack=seed.slack)
    best = best_margin(problem, seed.corridor.schedule)
    if best < problem.margin:
        term = corridor.term_after(int(tried.corridor.admits(tried.motion).argmin()))
        return Compiled(None, seed, Failure(Kind.TIMING, term=term))
    return Compiled(encode_reachable(problem, seed.corridor.schedule, best), seed)


def _invariant(guess: Iterate, fits: bool) -> Compiled:
    problem, schedule = guess.corridor.problem, guess.corridor.schedule
    found = encode_invariant(
        problem.scenario, schedule.obligations, problem.margin, problem.budget.expired
    )
    if found is None:
        return Compiled(None, guess, _TOO_SLOW)
    guess = replace(guess, corridor=guess.corridor.within(found.polytope))
    return Compiled(found, _seed(guess) if fits else guess)


def _seed(guess: Iterate) -> Iterate:
    """A robot with inertia gets a smooth fit, and the guess as it is only if that fails."""
    problem = guess.corridor.problem
    with problem.budget.stage("search"):
        if not problem.mobility.ramp_time:
            return stood_off(fitted(rolled_out(guess.corridor, guess.motion), "energy"))
        seed = fitted(guess, "energy")
        if seed.is_valid:
            return seed
        plain = rolled_out(guess.corridor, guess.motion)
        return plain if plain.is_valid else seed
