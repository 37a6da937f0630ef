"""Chooses the gain. A higher one takes less room from the plan, and more of its input."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from math import exp, inf, log

import numpy as np

from ..arrays import Array
from ..certificate.worst_case import literal_faces
from ..geometry.shapes import Ball, Shape
from ..scenario.problem import Scenario
from ..stl.formula import Inequality, Region, horizon, normal_form
from ..stl.robustness import literals
from .gains import Feedback, Structure
from .section import Section, least_section

# Each pole of a chain is this many times the one before. More takes less input, and is harsher.
_POLE_RATIOS = (1.0, 3.0, 9.0)
# The search starts from a pole of this many time constants in the horizon, and changes its
# logarithm by these steps, up to the limit.
_FIRST_POLE, _STEPS, _MOST_LEVEL = 50.0, (1.6, 0.8, 0.4), 14.0
# The room in open space, as a share of the workspace's diameter.
_OPEN_ROOM = 0.05
# A start near an obstacle or an edge counts as this many times its gap of room, down to this share.
_START_ROOM, _LEAST_ROOM = 4.0, 0.1
# Of its range, the tube holds this share as much of another state as it does of the position.
_OTHER_STATES = 0.1
# Past this share of a bound, the price of using more rises by the factor.
_NEARLY_ALL, _PENALTY = 0.7, 10.0


@dataclass(frozen=True)
class GainPrices:
    """The weights of the cost by which a gain is chosen.

    `input` weighs the share of the input's bounds that the tube takes, and `room` the share of the
    free space. `gain` weighs the logarithm of the quickest pole. With no disturbance the lowest
    gain would be cheapest, so there `gain` rewards the logarithm of the slowest pole instead.
    """

    input: float
    room: float
    gain: float


# The first spends a few percent of a path's length on a gain that a real robot can apply. The
# next two are for tasks with little room and none to spare, the last for those with no input.
GENTLE, FIRM = GainPrices(1, 0.4, 0.06), GainPrices(1, 1, 0.025)
SAVE_ROOM, SAVE_INPUT = GainPrices(1, 1, 0.003), GainPrices(8, 0.3, 0.003)


def choose_section(
    scenario: Scenario, margin: float, half_width: float, start_gap: float, prices: GainPrices
) -> Section | None:
    """The cheapest section that is `half_width` wide. None if each takes all of some bound."""
    system, structure = scenario.system, Structure(scenario.system)
    demands = _Demands(scenario, margin, start_gap)
    holds = _OTHER_STATES * half_width / scenario.diameter * demands.ranges
    holds[list(system.position)] = half_width

    def priced(family: Callable[[float], Feedback], level: float) -> tuple[float, Section | None]:
        try:
            section = least_section(scenario, family(level), holds)
        except (np.linalg.LinAlgError, ValueError):
            return inf, None
        return (inf, None) if section is None else demands.priced(section, prices)

    def chain(ratio: float, level: float) -> Feedback:
        return structure.backstepping(exp(level) * pole, ratio)

    pole = _FIRST_POLE / (horizon(scenario.formula) or 1.0)
    has_ratio = scenario.disturbance is not None and structure.lengths.max(initial=0) > 1
    found, level = [], 0.0
    for ratio in _POLE_RATIOS if has_ratio else _POLE_RATIOS[:1]:
        level, best = _descend(partial(priced, partial(chain, ratio)), level)
        found.append(best)
    if system.modes.any() and len(structure.lengths):
        scales = demands.ranges.copy()
        scales[list(system.position)] = demands.room
        found.append(
            _descend(partial(priced, lambda up: structure.regulator(scales / exp(up))), 0)[1]
        )
    return min(found, key=lambda each: (each[1] is None, each[0]))[1]


def _descend(
    priced: Callable[[float], tuple[float, Section | None]], start: float
) -> tuple[float, tuple[float, Section | None]]:
    """Compass search for the cheapest level, the logarithm of a gain's scale, and its result."""
    at = cache(priced)
    around = (start + sign * step * _STEPS[0] for step in range(8) for sign in (1, -1))
    level = next((each for each in around if at(round(each, 6))[0] < inf), start)
    level = round(level, 6)
    for step in _STEPS:
        for way in (step, -step):
            while abs(level + way) < _MOST_LEVEL and at(round(level + way, 6))[0] < at(level)[0]:
                level = round(level + way, 6)
    return level, at(level)


class _Demands:
    """What a section takes from the input, from the state's bounds and from the task."""

    def __init__(self, scenario: Scenario, margin: float, start_gap: float) -> None:
        system, axes = scenario.system, np.eye(scenario.system.state_size)
        self._is_disturbed = scenario.disturbance is not None
        self._position = axes[list(system.position)]
        self._input = _Bound(system.input_bounds)
        self._limits = [(_Bound(each.shape), axes[list(each.indices)]) for each in scenario.limits]
        self.ranges = np.full(len(axes), scenario.diameter)
        for limit in reversed(scenario.limits):
            self.ranges[list(limit.indices)] = np.subtract(*limit.shape.bounds[::-1])
        named = dict.fromkeys(literals(normal_form(scenario.formula)))
        regions = (scenario.regions[each.name] for each in named if isinstance(each, Region))
        spares = (np.subtract(*each.bounds[::-1]).min() / 2 - margin for each in regions)
        room = min([_OPEN_ROOM * scenario.diameter, *(each for each in spares if each > 0)])
        self.room = float(np.clip(_START_ROOM * start_gap, _LEAST_ROOM * room, room))
        self._bands = self._narrow_bands(
            [literal_faces(scenario, each) for each in named if isinstance(each, Inequality)],
            margin,
        )

    def priced(self, section: Section, prices: GainPrices) -> tuple[float, Section | None]:
        """The price, and the section unless it takes all of some bound."""
        bounds = [self._input.share(section, section.gain)]
        bounds += [spare.share(section, axes) for spare, axes in self._limits]
        bands = float(section.support(self._bands).max(initial=0.0))
        room = section.radius(self._position) / self.room
        slowest, quickest = section.rates
        price = prices.input * bounds[0] + sum(bounds[1:]) + prices.room * (room + bands)
        price += _PENALTY * prices.input * sum(max(each - _NEARLY_ALL, 0.0) for each in bounds)
        price += prices.gain * (log(quickest) if self._is_disturbed else -log(slowest))
        return price, section if max(bounds) < 1 else None

    def _narrow_bands(self, faces: list, margin: float) -> Array:
        """Each inequality's normal, over half the band that it leaves with one that opposes it."""
        normals = np.vstack([np.empty((0, len(self.ranges))), *(each[0] for each in faces)])
        lengths = np.linalg.norm(normals, axis=1)
        offsets = (np.array([each[1][0] for each in faces]) - margin)[lengths > 0]
        normals = normals[lengths > 0] / lengths[lengths > 0, None]
        offsets = offsets / lengths[lengths > 0]
        bands = offsets[:, None] + offsets
        bands[(bands <= 0) | ~np.isclose(normals @ normals.T, -1)] = inf
        widths = np.minimum(bands.min(axis=1, initial=inf), np.abs(normals) @ self.ranges / 2)
        return normals / (widths[:, None] / 2)


class _Bound:
    """A bound on the input or the state, measured from its Chebyshev centre."""

    def __init__(self, shape: Shape) -> None:
        self._shape, self._middle = shape, shape.largest_ball().center

    def share(self, section: Section, matrix: Array) -> float:
        """How much of the bound `matrix @ error` takes."""
        if isinstance(shape := self._shape, Ball):
            return section.radius(matrix) / shape.radius
        spare = shape.offsets - shape.normals @ self._middle
        return float((section.support(shape.normals @ matrix) / spare).max())
