"""Proofs that only a vehicle needs: it cannot turn in time, or it fits nowhere in a place."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import product
from math import inf

import numpy as np
import shapely

from ..arrays import Array, Mask
from ..budget import Budget
from ..certificate.footprint import placed, solids_of, walls_of
from ..dynamics.vehicle import Heading
from ..scenario.problem import Scenario
from ..stl.formula import Always, And, Eventually, Formula, Or, Region, Until, normal_form, terms

# Metres and radians by which a proof has to hold, well over what the certificate forgives.
_SURELY = 1e-5
# The proof that nothing fits gives up when it has this many boxes of poses open.
_MOST_BOXES = 6000
_HALVES = np.array(list(product((-0.5, 0.5), repeat=3)))


def refutation(scenario: Scenario, budget: Budget, thorough: bool) -> str | None:
    """Why a term cannot be met, if that is proved. The `thorough` proof tries the footprint."""
    assert scenario.vehicle is not None
    margin, rate = scenario.margin or 0.0, scenario.vehicle.max_turn_rate
    misfit = cache(lambda name: _misfit(scenario, name, budget) if thorough else None)

    def why_not(formula: Formula, facing: dict[Heading, float]) -> str | None:
        """`facing` has earlier headings, each with the most seconds that have passed since."""
        match formula:
            case Region(name) if name in scenario.headings:
                heading = scenario.headings[name]
                if heading.tolerance < margin - _SURELY:
                    return (
                        f"the yaw_tolerance of {name} is under the margin of {margin:g}, so no "
                        "heading is right by that much. Widen it, or lower the margin"
                    )
                for before, seconds in facing.items():
                    angle = -heading.depth(np.array(before.yaw)) + margin
                    angle -= max(before.tolerance - margin, 0.0)
                    if angle - _SURELY > rate * seconds:
                        return (
                            f"to face as {name} asks, the vehicle has to turn by {angle:.3g} rad, "
                            f"which takes {angle / rate:.3g} s at {rate:.3g} rad/s, and it has "
                            f"{seconds:g} s. Allow more time, or widen the yaw_tolerance"
                        )
                return misfit(name)
            case Region(name):
                return misfit(name)
            case And(operands):
                names = (name for operand in operands for name in _at_once(operand))
                now = {scenario.headings[name]: 0.0 for name in names if name in scenario.headings}
                return next(filter(None, (why_not(each, facing | now) for each in operands)), None)
            case Or(operands):
                reasons = [why_not(each, facing) for each in operands]
                return reasons[0] if all(reasons) else None
            case Eventually(window, operand) | Until(window, _, operand):
                return why_not(operand, {each: at + window.end for each, at in facing.items()})
            case Always(window, operand):
                return why_not(operand, {each: at + window.start for each, at in facing.items()})
        return None

    for term in terms(scenario.formula):
        if reason := why_not(normal_form(term), {Heading(float(scenario.start[2]), 0.0): 0.0}):
            return f"`{term}` cannot be met: {reason}."
    return None


def _at_once(formula: Formula) -> list[str]:
    """The region that the vehicle has to be in at the instant at which a formula holds, if any."""
    if isinstance(formula, Always) and formula.window.start == 0:
        return _at_once(formula.operand)
    return [formula.name] if isinstance(formula, Region) else []


def _misfit(scenario: Scenario, name: str, budget: Budget) -> str | None:
    """Proves that the footprint fits at no pose of a region, by branch and bound over poses.

    A box of poses is ruled out if the body at its centre, shrunk by the most that any of its points
    moves within the box, is still too near an obstacle.
    """
    vehicle, margin = scenario.vehicle, scenario.margin or 0.0
    if vehicle is None or vehicle.footprint is None or name not in scenario.regions:
        return None
    region, heading = scenario.regions[name], scenario.headings.get(name, Heading(0.0, inf))
    low, high = region.bounds
    halves = np.append((high - low) / 2, min(max(heading.tolerance - margin, 0.0), np.pi)) + _SURELY
    centres, collides = np.append((low + high) / 2, heading.yaw)[None], _collision_test(scenario)
    has_room = False  # A region that the margin leaves empty is for the disc's proof to name.
    while len(centres) <= _MOST_BOXES:
        budget.check(0.5 + 0.02 * len(centres))
        shift = float(np.hypot(*halves[:2]))
        depths = region.depth(centres[:, :2]) - margin
        if not collides(centres[depths >= 0], 0.0).all():
            break
        centres, has_room = centres[depths + shift >= -_SURELY], has_room or depths.max() >= 0
        centres = centres[~collides(centres, shift + vehicle.reach * halves[2] + _SURELY)]
        if not len(centres):
            facing = " at the heading that it asks for" * (name in scenario.headings)
            other = ", turn its yaw or widen its yaw_tolerance" * (name in scenario.headings)
            reason = (
                f"the footprint fits nowhere in {name}{facing}. Move or enlarge the region{other}"
            )
            return reason if has_room else None
        centres, halves = (centres[:, None] + _HALVES * halves).reshape(-1, 3), halves / 2
    return None


def _collision_test(scenario: Scenario) -> Callable[[Array, float], Mask]:
    """Tells at which poses the padded body, shrunk by some metres, surely meets an obstacle."""
    assert scenario.vehicle is not None and scenario.vehicle.footprint is not None
    body, grid = scenario.vehicle.footprint.polygon, scenario.grid
    solids, radii = solids_of(scenario.obstacles)
    solids[radii > 0] = shapely.buffer(solids[radii > 0], radii[radii > 0])
    tree = shapely.STRtree([*solids, *([] if grid is None else walls_of(grid))])

    def collides(poses: Array, shrunk: float) -> Mask:
        hits, reach = np.zeros(len(poses), bool), scenario.robot_radius - shrunk
        # Mitred, the inner offset lies within the true one.
        for part in shapely.get_parts(body.buffer(min(reach, 0.0), join_style="mitre")):
            if len(poses) and not part.is_empty:
                corners = placed(shapely.get_coordinates(part.exterior), poses)
                hits[tree.query(shapely.polygons(corners), "dwithin", max(reach, 0.0))[0]] = True
                hits |= grid is not None and grid.covers(corners[:, 0])
        return hits

    return collides
