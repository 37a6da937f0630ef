"""A world with fewer corners, in which a first plan is quicker to find."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.facets import directions
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Hull
from ..scenario.problem import Scenario
from ..stl.formula import Region, normal_form
from ..stl.robustness import literals

# A world whose outlines have fewer corners than this in all is planned as it is.
_MANY_CORNERS = 400
# A hull gets 24 faces, which stand off a round outline by under 1% of its radius.
_DETAIL = 3


def with_hulls(scenario: Scenario) -> Scenario | None:
    """The scenario with each outline to avoid grown to a convex polygon. None if too few are.

    A plan of it is a plan of the scenario. An outline stays as it is if its polygon would cover
    the start, or a part of a place to be.
    """
    areas = [*scenario.obstacles, *scenario.regions.values()]
    if _corners(areas) < _MANY_CORNERS:
        return None
    wanted = {
        each.name for each in literals(normal_form(scenario.formula)) if isinstance(each, Region)
    }
    fan, start = directions(2, _DETAIL), scenario.system.positions(scenario.start)
    places = (area for name, area in scenario.regions.items() if name in wanted)
    nearest = np.array([fan @ start, *(-area.support(-fan) for area in places)])
    room = scenario.robot_radius + (scenario.margin or 0.0)

    def grown(area: Area) -> Area:
        if not isinstance(area, Outline) or not (nearest > area.support(fan) + room).any(1).all():
            return area
        return Hull(fan, area.support(fan))

    obstacles = tuple(map(grown, scenario.obstacles))
    regions = {name: grown(area) for name, area in scenario.regions.items()}
    if _corners([*obstacles, *regions.values()]) > _corners(areas) / 2:
        return None
    return replace(scenario, obstacles=obstacles, regions=regions)


def _corners(areas: list[Area]) -> int:
    return sum(len(each.corners) for each in areas if isinstance(each, Outline))
