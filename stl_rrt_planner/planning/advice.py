"""Why a search has no plan yet, and what may help. None of this is a proof."""

from __future__ import annotations

import numpy as np

from ..dynamics.motion import Trajectory
from ..failure import Failure, Kind
from ..scenario.problem import Scenario
from ..stl.formula import horizon
from ..trajectory.corridor import Corridor

MORE_TIME = "The search was not over: allow more time"
# The segment of a route that runs into something is searched at these shares of it.
_SHARES = np.linspace(0.0, 1.0, 257)[:, None]


def sentence(failure: Failure, scenario: Scenario) -> str:
    """A failure in words, with what may help."""
    return (f"{failure.robot}: " if failure.robot else "") + _cause(failure, scenario)


def stall(corridor: Corridor, guide: Trajectory, knot: int) -> Failure:
    """The failure of a tree that was pulled along `guide`, and got no further than this knot."""
    problem, time = corridor.problem, float(corridor.time_grid.times[knot])
    route, place = guide.states[knot:, problem.position], None
    hits = np.flatnonzero(~problem.free.clears(route[:-1], route[1:]))
    if len(hits):
        points = route[hits[0]] + _SHARES * (route[hits[0] + 1] - route[hits[0]])
        place = tuple(points[problem.free.clears(points[:-1], points[1:]).argmin()].tolist())
    return Failure(Kind.STALLED, term=corridor.term_after(knot), time=time, place=place)


def _cause(failure: Failure, scenario: Scenario) -> str:
    kind, term = failure.kind, failure.term
    if kind is Kind.REJECTED:
        return f"The certificate rejected what was found. {failure.detail}"
    if kind in (Kind.NO_MOTION, Kind.NO_CLEAR_MOTION, Kind.NO_BOUNDED_MOTION):
        return _on_grid(failure, scenario)
    if failure.detail:
        return failure.detail
    if kind is Kind.NO_SCHEDULE:
        return f"No schedule that meets {term} in time was found yet. {MORE_TIME}."
    if kind is Kind.NO_WAY:
        return f"No way was found to {term}. Try {_or_list(_for_obstacles(scenario))}."
    if not term:
        return f"The first schedule was still being prepared. {MORE_TIME}."
    if failure.time is None:
        return (
            f"No timing was found at which the dynamics can meet {term}. "
            f"{MORE_TIME}, or try windows that fit how the robot moves."
        )
    stalled = f"The search stalled at {failure.time:.4g} s, on its way to {term}"
    if failure.place is None:
        return f"{stalled}. {MORE_TIME}, or try {_or_list(_for_timing(scenario))}."
    near = ", ".join(f"{value:.2f}" for value in failure.place)
    remedies = _for_obstacles(scenario)
    return f"{stalled}, at an obstacle near ({near}). {MORE_TIME}, or try {_or_list(remedies)}."


def _on_grid(failure: Failure, scenario: Scenario) -> str:
    """The mixed-integer program has no solution on a grid."""
    what, remedies = f"meets {failure.term or 'the whole task'}", _for_timing(scenario)
    if failure.kind is Kind.NO_BOUNDED_MOTION:
        what = f"stays within the bounds until the horizon of {horizon(scenario.formula):g} s"
        remedies = ["a shorter task", "a larger workspace", "wider input bounds"]
    elif failure.kind is Kind.NO_CLEAR_MOTION:
        what += " and misses the obstacles"
        remedies = ["more time for the way round", *_for_obstacles(scenario)]
    return (
        f"No motion with inputs held for {failure.time:.3g} s at a time {what}. "
        f"That does not prove that none exists, but try {_or_list(remedies)}. {failure.detail}"
    ).rstrip()


def _for_timing(scenario: Scenario) -> list[str]:
    margin = ["a smaller margin"] if scenario.margin else []
    return ["windows that fit how the robot moves", *margin, "wider input bounds"]


def _for_obstacles(scenario: Scenario) -> list[str]:
    has_footprint = scenario.vehicle is not None and scenario.vehicle.footprint is not None
    sizes = {"a smaller footprint": has_footprint, "a smaller robot_radius": scenario.robot_radius}
    return [*(size for size, helps in sizes.items() if helps), "wider gaps between the obstacles"]


def _or_list(remedies: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(remedies[:-1]), remedies[-1]]))
