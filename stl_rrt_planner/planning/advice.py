"""Why a search has no plan yet, and what may help. None of this is a proof."""

from __future__ import annotations

import numpy as np

from ..dynamics.motion import Trajectory
from ..failure import Failure, Kind
from ..scenario.problem import Scenario
from ..schedule.mixed_integer.proposer import Finding
from ..stl.formula import horizon
from ..trajectory.corridor import Corridor

MORE_TIME = "The search was not over: allow more time"
# The segment of a route that runs into something is searched at these shares of it.
_SHARES = np.linspace(0.0, 1.0, 257)[:, None]


def sentence(failure: Failure, scenario: Scenario) -> str:
    """A failure in words, with what may help."""
    robot = f"{failure.robot}: " if failure.robot else ""
    if failure.kind is Kind.REJECTED:
        return f"{robot}The certificate rejected what was found. {failure.detail}"
    return robot + (failure.detail or f"The first schedule was still being prepared. {MORE_TIME}.")


def on_timing(term: str) -> str:
    """The LP has no solution for a schedule."""
    return (
        f"No timing was found at which the dynamics can meet {term}. "
        f"{MORE_TIME}, or try windows that fit how the robot moves."
    )


def on_stall(corridor: Corridor, guide: Trajectory, knot: int) -> str:
    """A tree that was pulled along `guide` got no further than this knot."""
    problem, time = corridor.problem, corridor.time_grid.times[knot]
    stall = f"The search stalled at {time:.4g} s, on its way to {corridor.term_after(knot)}"
    route = guide.states[knot:, problem.position]
    hits = np.flatnonzero(~problem.free.clears(route[:-1], route[1:]))
    if not len(hits):
        return f"{stall}. {MORE_TIME}, or try {_or_list(_for_timing(problem.scenario))}."
    points = route[hits[0]] + _SHARES * (route[hits[0] + 1] - route[hits[0]])
    place = points[problem.free.clears(points[:-1], points[1:]).argmin()]
    near = ", ".join(f"{value:.2f}" for value in place)
    remedies = _or_list(_for_obstacles(problem.scenario))
    return f"{stall}, at an obstacle near ({near}). {MORE_TIME}, or try {remedies}."


def on_finding(finding: Finding, scenario: Scenario, blocker: str) -> str:
    """The mixed-integer program has no solution on the latest grid.

    `blocker` is the term that the quick proposer could not get past, if any.
    """
    what = f"meets {finding.terms[0]}" if finding.terms else "meets the whole task"
    remedies = _for_timing(scenario)
    if not finding.can_stay_in_bounds:
        what = f"stays within the bounds until the horizon of {horizon(scenario.formula):g} s"
        remedies = ["a shorter task", "a larger workspace", "wider input bounds"]
    elif finding.has_obstacles and not finding.terms:
        what += " and misses the obstacles"
        remedies = ["more time for the way round", *_for_obstacles(scenario)]
    if finding.can_stay_in_bounds and blocker and not finding.terms:
        what += f"; the hardest term seems to be {blocker}"
    return (
        f"No motion with inputs held for {finding.step:.3g} s at a time {what}. "
        f"That does not prove that none exists, but try {_or_list(remedies)}."
    )


def _for_timing(scenario: Scenario) -> list[str]:
    margin = ["a smaller margin"] if scenario.margin else []
    return ["windows that fit how the robot moves", *margin, "wider input bounds"]


def _for_obstacles(scenario: Scenario) -> list[str]:
    return [*(["a smaller robot_radius"] if scenario.robot_radius else []), "a clearer way"]


def _or_list(remedies: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(remedies[:-1]), remedies[-1]]))
