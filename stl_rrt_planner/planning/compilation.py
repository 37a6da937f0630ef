"""Compiles a schedule with the chosen encoding, and finds a motion along its route."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..encoding.invariant import encode_invariant
from ..encoding.polytope import Encoding
from ..encoding.reachable import best_margin, encode_reachable
from ..schedule.timetable import Schedule
from ..schedule.world import World
from ..search.corridor import Corridor
from ..trajectory.guide import guide
from ..trajectory.refinement import Fit, fitted, rolled_out

_TOO_SLOW = (
    "The invariant encoding's LP has no solution for the schedules tried. Its faces close far "
    "more slowly than the robot moves: allow more time, or use the reachable encoding."
)


@dataclass(frozen=True, eq=False)
class Compiled:
    """`seed` is a motion for the tree to start from. With no `encoding`, `setback` says why."""

    encoding: Encoding | None
    seed: Fit
    setback: str = ""


def is_invariant(world: World) -> bool:
    """`auto` is `reachable`, which plans all that `invariant` does, and sooner."""
    return world.scenario.settings.encoding == "invariant"


def most_robustness(world: World, schedule: Schedule) -> float:
    """The best margin that the encoding's LP finds."""
    with world.budget.stage("encode"):
        if not is_invariant(world):
            return best_margin(world, schedule)
        found = encode_invariant(world.scenario, schedule.obligations, None, world.budget.expired)
    return found.best_margin if found else 0.0


def compile_schedule(world: World, schedule: Schedule, fits: bool) -> Compiled:
    """`schedule` is on its knots. Unless it `fits` the seed, that stays a bare guess."""
    with world.budget.stage("encode"):
        return (_invariant if is_invariant(world) else _reachable)(Corridor(world, schedule), fits)


def _reachable(corridor: Corridor, fits: bool) -> Compiled:
    """If the LP falls short of the margin, the schedule stands only if the fit can retime it."""
    world = corridor.world
    seed = tried = _seed(corridor, fits)
    if not seed.is_valid and seed.corridor is not corridor:
        # The retiming did not help, so the tree gets the scheduler's own times.
        seed = replace(seed, corridor=corridor, motion=guide(corridor))
    best = best_margin(world, seed.corridor.schedule)
    if best < world.margin and not seed.is_valid:
        term = corridor.term_after(int(tried.corridor.admits(tried.motion).argmin()))
        return Compiled(None, seed, f"No timing was found at which the dynamics can meet {term}.")
    return Compiled(encode_reachable(world, seed.corridor.schedule, best), seed)


def _invariant(corridor: Corridor, fits: bool) -> Compiled:
    world, schedule = corridor.world, corridor.schedule
    found = encode_invariant(
        world.scenario, schedule.obligations, world.margin, world.budget.expired
    )
    if found is None:
        return Compiled(None, _seed(corridor, fits=False), _TOO_SLOW)
    return Compiled(found, _seed(corridor.within(found.polytope), fits))


def _seed(corridor: Corridor, fits: bool) -> Fit:
    with corridor.world.budget.stage("search"):
        seed = Fit(corridor, guide(corridor))
        if fits and not corridor.world.mobility.ramp_time:
            seed = rolled_out(corridor, seed.motion)
        return fitted(seed, "energy") if fits else seed
