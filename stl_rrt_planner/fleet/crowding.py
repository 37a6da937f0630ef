"""Proves that two robots' own tasks put them in too small a place at one time."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..geometry.blockers import overlapping
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball
from ..infeasibility.compulsory import compulsory
from ..scenario.problem import Scenario
from ..stl.formula import Region, normal_form, terms
from ..vehicle.relaxation import inscribed_radius

# Metres by which the room has to fall short: well above what the certificate forgives.
_ROUND_OFF = 1e-6


def prove_crowded(fleet: Scenario) -> str | None:
    """Why two of the robots cannot both meet their tasks, if this simple argument shows it."""
    stays = [
        (name, term, literal.name, start, end)
        for name in fleet.robots
        for term in terms(fleet.alone(name).formula)
        for literal, start, end in compulsory(normal_form(term))
        if isinstance(literal, Region) and literal.name in fleet.regions and start <= end
    ]
    radii = {name: _solid_radius(fleet.world_of(name)) for name in fleet.robots}
    cores = {each[2]: _core(fleet.regions[each[2]], fleet.margin or 0.0) for each in stays}
    for first, second in _near_pairs(fleet, [each[2] for each in stays], max(radii.values())):
        name, term, region, start, end = stays[first]
        other, rival, place, since, until = stays[second]
        if name == other or max(start, since) > min(end, until):
            continue
        (mine, reach), (theirs, span) = cores[region], cores[place]
        if not (len(mine) and len(theirs)):
            continue
        most = float(np.linalg.norm(mine[:, None] - theirs, axis=2).max()) + reach + span
        needed = radii[name] + radii[other]
        if most < needed - _ROUND_OFF:
            return (
                f"{name} cannot meet `{term}` while {other} meets `{rival}`: at "
                f"{max(start, since):g} s they would be at most {most:.3g} m apart, and their "
                f"radii need {needed:g} m. Give them different places or times, or more room."
            )
    return None


def _near_pairs(fleet: Scenario, regions: list[str], radius: float) -> list[tuple[int, int]]:
    """The pairs of indices of regions in which robots of this radius could touch."""
    if not regions:
        return []
    low, high = np.swapaxes([fleet.regions[name].bounds for name in regions], 0, 1)
    firsts, seconds = overlapping(low - 2 * radius, high + 2 * radius, low, high)
    return sorted(pair for pair in zip(firsts, seconds, strict=True) if pair[0] < pair[1])


def _solid_radius(robot: Scenario) -> float:
    """The radius of a ball about the robot's position that is all robot; minus infinity if none."""
    radius = inscribed_radius(robot)
    return radius if radius >= 0 else -np.inf


def _core(region: Area, margin: float) -> tuple[Array, float]:
    """Points and a radius: the region, less the margin, lies within that radius of their hull."""
    if isinstance(region, Ball):
        return region.center[None], max(region.radius - margin, 0.0)
    return (region.corners if isinstance(region, Outline) else region.grown(-margin).vertices), 0.0
