"""A scenario as the search sees it: with a margin, and a little short of every bound."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..dynamics.mobility import Mobility
from ..dynamics.system import Limit
from ..geometry.free_space import FreeSpace
from ..geometry.shapes import Shape
from ..scenario.problem import Scenario
from ..stl.formula import Formula
from .conditions import compile_condition
from .requirement import Requirement

# The share of each quantity's range that plans keep in hand. It pays for the solvers' tolerances
# and for the slack in the certificate's bounds.
CUSHION = 1e-4


class World:
    """What every stage of one search shares. `cushion` is in metres."""

    def __init__(self, scenario: Scenario, margin: float, share: float = CUSHION) -> None:
        self.scenario, self.system, self.margin = scenario, scenario.system, margin
        self.diameter, self.share = scenario.diameter, share
        self.cushion = share * self.diameter
        self.position = list(self.system.position)
        self.start = scenario.start[self.position]
        self.mobility = Mobility(self.system, scenario.workspace)
        radius = scenario.robot_radius + self.cushion / 2
        self.free = FreeSpace(scenario.obstacles, scenario.grid, radius, self.start)
        self._requirements: dict[Formula, Requirement] = {}

    def requirement(self, formula: Formula) -> Requirement:
        """What a formula with no temporal operator asks. Equal formulas share one object."""
        if formula not in self._requirements:
            condition = compile_condition(formula, self.scenario)
            self._requirements[formula] = Requirement(condition, self.margin, self.system.position)
        return self._requirements[formula]

    @cached_property
    def embedding(self) -> Array:
        """`positions @ embedding` are states with those positions, and zero otherwise."""
        return np.eye(self.system.state_size)[self.position]

    @cached_property
    def ranges(self) -> Array:
        """The size of each state's range, or failing a bound, of the speed's."""
        ranges = np.full(self.system.state_size, 2 * self.mobility.top_speed)
        for limit in self.system.limits:
            ranges[list(limit.indices)] = np.subtract(*limit.shape.bounds[::-1])
        ranges[self.position] = self.diameter
        return ranges

    def cushions(self, normals: Array) -> Array:
        """What to keep in hand on half-spaces of states."""
        return self.share * np.linalg.norm(normals * self.ranges, axis=1)

    @cached_property
    def input_bounds(self) -> Shape:
        return self._shrunk(self.system.input_bounds)

    @cached_property
    def limits(self) -> list[Limit]:
        """The state's bounds, less their cushions."""
        return [
            Limit(limit.name, limit.indices, self._shrunk(limit.shape))
            for limit in self.scenario.limits
        ]

    def _shrunk(self, shape: Shape) -> Shape:
        low, high = shape.bounds
        return shape.grown(-self.share * float((high - low).min()) / 2)
