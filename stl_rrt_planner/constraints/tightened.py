"""A scenario as the search sees it: with a margin, and a little short of every bound."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

from ..arrays import Array
from ..budget import Budget
from ..dynamics.mobility import TravelTimeModel
from ..dynamics.system import Limit
from ..geometry.free_space import FreeSpace
from ..geometry.outline import convex_pieces
from ..geometry.shapes import Shape
from ..geometry.traffic import Traffic
from ..scenario.problem import Scenario
from ..stl.formula import Formula, normal_form
from .conditions import compile_condition
from .requirement import Requirement
from .seams import Seams

# The share of its range by which an input is tightened, or a state other than the position.
_TIGHTENING = 1e-4
# Each margin, replan and robot of a kind has the same model.
_travel_time_model = lru_cache(maxsize=16)(TravelTimeModel)


class TightenedProblem:
    """A scenario with its margin, and with every bound moved inwards against solvers' error.

    `tightening` is that move in metres: `tightening_scale` times the scenario's tolerance. Every
    stage of one search shares this object.
    """

    def __init__(
        self, scenario: Scenario, margin: float, budget: Budget, tightening_scale: float = 1.0
    ) -> None:
        self.scenario, self.system, self.margin = scenario, scenario.system, margin
        self.diameter, self.budget = scenario.diameter, budget
        self.tightening_scale = tightening_scale
        self.tightening = tightening_scale * scenario.tolerance
        self.position = list(self.system.position)
        self.start = scenario.start[self.position]
        self.mobility = _travel_time_model(self.system, scenario.hull)
        radius = scenario.robot_radius + self.tightening / 2
        obstacles = budget.watched(chain.from_iterable(map(convex_pieces, scenario.obstacles)))
        self.free = FreeSpace(
            obstacles, scenario.grid, radius, self.start, scenario.pockets, self.tightening / 2
        )
        moving = scenario.moving_obstacles
        self.traffic = Traffic(moving, radius, self.start) if moving else None
        self._requirements: dict[Formula, Requirement] = {}
        self._seams = Seams(scenario, margin)

    def normal_form(self, formula: Formula) -> Formula:
        """A part of the task as the search takes it: in normal form, with its seams opened."""
        return self._seams.opened(normal_form(formula))

    def requirement(self, formula: Formula) -> Requirement:
        """What a formula with no temporal operator asks. Equal formulas share one object."""
        if formula not in self._requirements:
            self.budget.check()
            bridged = compile_condition(self._seams.bridged(formula), self.scenario)
            condition = replace(bridged, formula=formula)
            self._requirements[formula] = Requirement(condition, self.margin, self.system.position)
        return self._requirements[formula]

    @cached_property
    def embedding(self) -> Array:
        """`positions @ embedding` are states with those positions, and zero otherwise."""
        return np.eye(self.system.state_size)[self.position]

    @cached_property
    def ranges(self) -> Array:
        """The size of each state's range. A state with no bound is given that of a velocity."""
        ranges = np.full(self.system.state_size, 2 * self.mobility.top_speed)
        for limit in self.system.limits:
            ranges[list(limit.indices)] = np.subtract(*limit.shape.bounds[::-1])
        ranges[self.position] = self.diameter
        return ranges

    @cached_property
    def state_tightenings(self) -> Array:
        """How far each state's bounds are moved inwards, in its own unit."""
        tightenings = self.tightening_scale * _TIGHTENING * self.ranges
        tightenings[self.position] = self.tightening
        return tightenings

    def tightenings(self, normals: Array) -> Array:
        """How far to move each half-space of states inwards, given its normal."""
        return np.sqrt(normals**2 @ self.state_tightenings**2)

    @cached_property
    def input_bounds(self) -> Shape:
        low, high = self.system.input_bounds.bounds
        return self.system.input_bounds.grown(
            -self.tightening_scale * _TIGHTENING * (high - low).min() / 2
        )

    @cached_property
    def limits(self) -> list[Limit]:
        """The state's bounds, each moved inwards by half the least tightening of its states."""
        tightenings = (
            self.state_tightenings[list(each.indices)].min() for each in self.scenario.limits
        )
        return [
            replace(limit, shape=limit.shape.grown(-tightening / 2))
            for limit, tightening in zip(self.scenario.limits, tightenings, strict=True)
        ]
