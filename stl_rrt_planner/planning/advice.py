"""What to try when the mixed-integer program has no solution on any grid so far."""

from __future__ import annotations

from ..scenario.problem import Scenario
from ..schedule.mixed_integer.proposer import Finding
from ..stl.formula import horizon


def advice_on(finding: Finding, scenario: Scenario, blocker: str) -> str:
    """`blocker` is the term that the quick proposer could not get past, if any."""
    what = f"meets {finding.terms[0]}" if finding.terms else "meets the whole task"
    margin = ", a smaller margin" * bool(scenario.margin)
    remedy = f"windows that fit how the robot moves{margin} or wider input bounds"
    if not finding.can_stay_in_bounds:
        what = f"stays within the bounds until the horizon of {horizon(scenario.formula):g} s"
        remedy = "a shorter task, a larger workspace or wider input bounds"
    elif finding.has_obstacles and not finding.terms:
        what += " and misses the obstacles"
        radius = ", a smaller robot_radius" * bool(scenario.robot_radius)
        remedy = f"more time for the way round{radius}{margin} or a clearer way"
    if finding.can_stay_in_bounds and blocker and not finding.terms:
        what += f"; the hardest term seems to be {blocker}"
    return (
        f"No motion with inputs held for {finding.step:.3g} s at a time {what}. "
        f"That does not prove that none exists, but try {remedy}."
    )
