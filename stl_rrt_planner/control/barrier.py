"""The paper's feedback law: the least input that keeps the polytope's barrier conditions."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..encoding.invariant_bounds import faceted_inputs
from ..encoding.invariant_faces import lift, relative_degrees
from ..encoding.polytope import TimeVaryingPolytope
from ..errors import InvalidInputError
from ..geometry.facets import inner_polytope
from ..scenario.problem import Scenario
from ..solvers.qp import QuadraticProgram, make_qp

# Where a state bound must give way, doing so costs this much more than input of the same size.
_YIELD_COST = 1e4


class BarrierLaw:
    """State feedback for a polytope of the encoding `invariant`.

    The rows with a gain are always kept. The state bounds get barrier conditions of their own,
    which give way where they conflict with those rows or with the input bounds.
    """

    def __init__(self, scenario: Scenario, polytope: TimeVaryingPolytope) -> None:
        if not polytope.gains.any():
            raise InvalidInputError(
                "This polytope has no barrier gains. Plan with the encoding `invariant`, "
                "and a task that asks for some region after time zero."
            )
        self._system = system = scenario.system
        self._polytope, self._solver = polytope, scenario.settings.qp_solver
        self._allowed = faceted_inputs(system)
        self._programs: dict[bytes, QuadraticProgram] = {}

        axes = np.eye(system.state_size)
        limits = [(inner_polytope(limit.shape), list(limit.indices)) for limit in scenario.limits]
        normals = np.vstack([faces.normals @ axes[which] for faces, which in limits])
        offsets = np.concatenate([faces.offsets for faces, _ in limits])
        owners = np.repeat(np.eye(len(limits)), [len(faces.offsets) for faces, _ in limits], axis=0)
        degrees = relative_degrees(system, normals)
        lifted = lift(system, normals, offsets, degrees, float(polytope.gains.max()))
        effects = np.linalg.norm(lifted.inputs, axis=1)
        moved = effects > 0
        self._bound_normals = lifted.top[0][moved] / effects[moved, None]
        self._bound_offsets = lifted.top[1][moved] / effects[moved]
        self._bound_rows = np.hstack([lifted.inputs[moved] / effects[moved, None], -owners[moved]])

    def input(self, state: Array, time: float, nominal: Array | None = None) -> Array | None:
        """The allowed input nearest to `nominal`, or to zero, that keeps the barrier conditions.

        None if there is no such input, which can happen only outside the state bounds.
        """
        polytope, system = self._polytope, self._system
        # At a switching time, what matters is the rows of the interval that begins.
        rows = (polytope.gains > 0) & (polytope.starts <= time) & (time < polytope.ends)
        normals, rates = polytope.normals[rows], polytope.rates[rows]
        slack = polytope.offsets[rows] + rates * time - normals @ state
        coasting = normals @ (system.state_matrix @ state + system.drift)
        upper = np.concatenate(
            [
                rates - coasting + polytope.gains[rows] * slack,
                self._allowed.offsets,
                self._bound_offsets - self._bound_normals @ state,
            ]
        )
        size, width = system.input_size, self._bound_rows.shape[1]
        linear = np.zeros(width)
        linear[:size] = 0.0 if nominal is None else -nominal
        key = rows.tobytes()
        if key not in self._programs:
            self._programs[key] = self._program(normals)
        lower = np.append(np.full(len(upper), -np.inf), np.zeros(width - size))
        for give in (0.0, np.inf):
            found = self._programs[key].solve(
                linear, lower, np.append(upper, np.full(width - size, give))
            )
            if found is not None:
                return found[:size]
        return None

    def _program(self, normals: Array) -> QuadraticProgram:
        """The QP for one set of rows in force.

        Variables: the input u, then how far each state bound gives way, s >= 0.
        Minimise: `|u - nominal|^2`, plus a high price on `|s|^2`.
        Subject to: the rows' barrier conditions, the input's bounds, and the state bounds' barrier
        conditions less s.
        """
        size, width = self._system.input_size, self._bound_rows.shape[1]
        firm = np.vstack([normals @ self._system.input_matrix, self._allowed.normals])
        matrix = np.vstack([firm @ np.eye(size, width), self._bound_rows, np.eye(width)[size:]])
        weights = np.where(np.arange(width) < size, 1.0, _YIELD_COST)
        return make_qp(self._solver, np.diag(weights), matrix)
