"""Proofs that a job cannot be done, or that the battery cannot last."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from ..dynamics.models import single_integrator
from ..scenario.operations import Battery, Job
from ..scenario.problem import Scenario
from ..solvers.spanning_tree import spanning_length
from ..stl.formula import Constant, Formula, Not, Or, Region, children, horizon, normal_form
from .lower_bounds import LowerBounds
from .motion import MotionBounds
from .places import PlaceBounds

# A shortfall of less than this, in seconds or in shares of a full charge, may be round-off.
_ROUND_OFF = 1e-6
_MOST_NAMED = 4


def refute_resources(
    scenario: Scenario, margin: float, thorough: bool, expired: Callable[[], bool]
) -> str | None:
    """Why one robot cannot do one of its jobs, or its battery cannot last; None if not proved."""
    if scenario.jobs:
        ways = _Ways(scenario, margin, thorough, expired)
        for name, job in scenario.jobs.items():
            if reason := _job_fault(job, scenario, ways):
                return f"The job {name} cannot be done: {reason}"
    if scenario.battery:  # No margin applies in a charger.
        ways = _Ways(scenario, 0.0, thorough, expired)
        if reason := _battery_fault(scenario.battery, scenario, ways):
            return f"The battery cannot last: {reason}"
    return None


class _Ways:
    """Lower bounds on the metres between regions, and an upper bound on the robot's `speed`.

    The metres are the seconds that a robot of unit speed needs. None stands for the start.
    """

    def __init__(
        self, scenario: Scenario, margin: float, round_walls: bool, expired: Callable[[], bool]
    ) -> None:
        self.speed = MotionBounds(scenario, expired).top_speed(inertia=False)
        start = scenario.system.positions(scenario.start)
        unit = replace(scenario, system=single_integrator(len(start), 1.0), start=start)
        motion = MotionBounds(unit.with_formula(Constant(True)), expired)
        places = self._places = PlaceBounds(motion, margin)
        straight = LowerBounds.straight(places)
        self._bounds = LowerBounds.sharpest(places, expired) if round_walls else straight

    def metres(self, origin: str | None, goal: str) -> float:
        first = self._places.start if origin is None else self._places[Region(origin)]
        return self._bounds.leg(first, self._places[Region(goal)])


def unfitness(job: Job, robot: Scenario) -> str | None:
    """Why a robot may not take a job wherever it is, as the rest of a sentence about the job."""
    if job.needs and job.needs not in robot.can:
        return f"needs `{job.needs}`, which the robot does not list under `can`."
    if job.load > robot.capacity:
        return f"has a load of {job.load:g}, over the robot's capacity of {robot.capacity:g}."
    return None


def _job_fault(job: Job, robot: Scenario, ways: _Ways) -> str | None:
    if reason := unfitness(job, robot):
        return f"it {reason}"
    time, origin = 0.0, None
    stays = ("pickup", job.pickup, job.pickup_window), ("drop", job.drop, job.drop_window)
    for stay, region, window in stays:
        if (metres := ways.metres(origin, region)) == inf:
            return f"no way leads into `{region}`, given the robot's radius and the margin."
        time = max(time + metres / ways.speed, window.start)
        if time > window.end + _ROUND_OFF:
            return (
                f"its {stay} in `{region}` cannot begin before {time:.4g} s, and is due by "
                f"{window.end:g} s. Widen its {stay}_window."
            )
        time, origin = time + job.service, region
    return None


def _battery_fault(battery: Battery, scenario: Scenario, ways: _Ways) -> str | None:
    if (spare := battery.level - battery.reserve) < -_ROUND_OFF:
        return f"it starts at {battery.level:g}, under its reserve of {battery.reserve:g}."
    per_metre = battery.per_metre + battery.per_second / ways.speed

    def used(origin: str | None, goal: str) -> float:
        metres = ways.metres(origin, goal)
        return per_metre * metres if metres < inf else 0.0  # Walls are for other proofs.

    # The most charge above the reserve at the start, and at each charger that can be reached.
    sources: dict[str | None, float] = {None: spare + _ROUND_OFF}
    while more := [
        name
        for name in battery.chargers
        if name not in sources and any(used(at, name) <= most for at, most in sources.items())
    ]:
        sources |= dict.fromkeys(more, 1 - battery.reserve + _ROUND_OFF)
    chargers = [name for name in sources if name is not None]
    places = _required(normal_form(scenario.formula))
    places |= {region for job in scenario.jobs.values() for region in (job.pickup, job.drop)}
    left = {name: max(most - used(at, name) for at, most in sources.items()) for name in places}

    advice = "Start with more charge, or add a charger."
    for name in sorted(places):
        if left[name] < 0:
            origin = "the start or a charger in reach" if chargers else "the start"
            return (
                f"on any way from {origin} to `{name}` it would fall {-left[name]:.3g} under its "
                f"reserve. {advice}"
            )
    # The places from which no charger can be reached all lie on the last trip.
    last = sorted(name for name in places if all(left[name] < used(name, at) for at in chargers))
    between = np.array([[used(origin, goal) for goal in last] for origin in last])
    if last and spanning_length(between) > max(left[name] for name in last):
        names = ", ".join(f"`{name}`" for name in last[:_MOST_NAMED])
        rest = f" and {len(last) - _MOST_NAMED} more" * (len(last) > _MOST_NAMED)
        return (
            f"no charger is in reach of {names}{rest}, nor can one charge visit them all. {advice}"
        )
    seconds = horizon(scenario.formula)
    if not chargers:
        farthest = max((ways.metres(None, name) for name in places), default=0.0)
        metres = farthest if farthest < inf else 0.0
        need = battery.per_second * seconds + battery.per_metre * metres
        if need > sources[None]:
            return (
                f"the task's {seconds:g} s use at least {need:.3g} of a full charge, of which "
                f"{spare:.3g} is above the reserve, and no charger is in reach. {advice}"
            )
    return None


def _required(formula: Formula) -> set[str]:
    """The regions that every motion enters if it meets a formula in normal form."""
    if isinstance(formula, Region):
        return {formula.name}
    parts = [] if isinstance(formula, Not) else [_required(each) for each in children(formula)]
    return set.intersection(*parts) if isinstance(formula, Or) else set().union(*parts)
