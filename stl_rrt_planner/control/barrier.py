"""The paper's feedback law: the least input that keeps the polytope's barrier conditions."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..certificate.tube_invariance import comparison_matrix, largest_pushes
from ..encoding.invariant_bounds import faceted_inputs
from ..encoding.invariant_faces import lift, relative_degrees
from ..encoding.polytope import TimeVaryingPolytope, TubePolytope
from ..errors import InvalidInputError
from ..geometry.facets import inner_polytope, outer_polytope
from ..scenario.problem import Scenario
from ..solvers.qp import QuadraticProgram, make_qp

# Where a state bound must give way, doing so costs this much more than input of the same size.
_YIELD_COST = 1e4
# Beside the greatest, an effect of the input on a face that is this small is round-off.
_NO_EFFECT = 1e-9


class BarrierLaw:
    """State feedback that stays in a plan's polytope: the paper's set, or a tube."""

    def __init__(self, scenario: Scenario, polytope: TimeVaryingPolytope) -> None:
        self._law: _PaperLaw | _TubeLaw
        if isinstance(polytope, TubePolytope):
            self._law = _TubeLaw(scenario, polytope)
        elif polytope.gains.any():
            self._law = _PaperLaw(scenario, polytope)
        else:
            raise InvalidInputError(
                "This polytope has no barrier gains. Plan with the encoding `invariant`, "
                "or with a `disturbance`."
            )

    def input(self, state: Array, time: float, nominal: Array | None = None) -> Array | None:
        """The allowed input nearest to `nominal`, or to zero, that keeps the barrier conditions.

        None if there is no such input. That can happen only with the paper's set, and only
        outside the state bounds.
        """
        return self._law.input(state, time, nominal)


class _TubeLaw:
    """Keeps every face of a tube, whatever the disturbance.

    The plan's own feedback keeps all the conditions anywhere in the tube, so there is always an
    input. Outside the tube, the input does at least as much for each face as that feedback can.

    Variable: the input u. Minimise: `|u - nominal|^2`. Subject to: the input's bounds, and
    `d(slack)/dt >= -k * slack` on each face that the input acts on, under the worst disturbance.
    """

    def __init__(self, scenario: Scenario, polytope: TubePolytope) -> None:
        self._system, self._motion, self._tube = scenario.system, polytope.motion, polytope.tube
        system, tube = self._system, self._tube
        closed = system.state_matrix + system.input_matrix @ tube.gain
        growth = comparison_matrix(tube.normals, tube.generators, closed, tube.widths.mean(axis=0))
        effects = tube.normals @ system.input_matrix
        sizes = np.linalg.norm(effects, axis=1)
        self._acted_on = on = sizes > _NO_EFFECT * sizes.max()
        self._sizes, self._rows = sizes[on], effects[on] / sizes[on, None]
        self._gains = np.maximum(-np.diag(growth), 0.0)
        self._pushes = largest_pushes(effects, scenario.disturbance)
        self._allowed = outer_polytope(system.input_bounds)
        self._middle = system.input_bounds.largest_ball().center
        matrix = np.vstack([self._rows, -self._rows, self._allowed.normals])
        self._program = make_qp(scenario.settings.qp_solver, np.eye(system.input_size), matrix)

    def input(self, state: Array, time: float, nominal: Array | None) -> Array:
        system, motion = self._system, self._motion
        error = state - motion.states_at(system, np.array([time]))[0]
        planned = motion.inputs[np.searchsorted(motion.times[1:-1], time, "right")]
        own = self._towards(self._middle, planned + self._tube.gain @ error)
        faces = np.vstack([self._rows, -self._rows])
        upper = np.maximum(faces @ planned + self._input_slack(error, time), faces @ own)
        upper = np.append(upper, self._allowed.offsets)
        linear = np.zeros(len(own)) if nominal is None else -np.asarray(nominal, float)
        found = self._program.solve(linear, np.full(len(upper), -np.inf), upper)
        # A round bound is faceted from outside, and the conditions hold all along this line.
        return own if found is None else self._towards(own, found)

    def _input_slack(self, error: Array, time: float) -> Array:
        """How far the input may depart from the plan's towards each face, and then its opposite."""
        tube, piece = self._tube, np.searchsorted(self._tube.times[1:-1], time, "right")
        opening = np.diff(tube.widths[piece : piece + 2], axis=0)[0] / np.diff(tube.times)[piece]
        room = opening + self._gains * tube.widths_at(time) - self._pushes
        nearing = tube.normals @ (self._system.state_matrix @ error)
        nearing += self._gains * (tube.normals @ error)
        both = np.array([room - nearing, room + nearing])
        return (both[:, self._acted_on] / self._sizes).ravel()

    def _towards(self, allowed: Array, wanted: Array) -> Array:
        """As far along the line from an allowed input to a wanted one as the bounds let it go."""
        share = self._system.input_bounds.exit_time(allowed, wanted - allowed)
        return allowed + np.clip(share, 0.0, 1.0) * (wanted - allowed)


class _PaperLaw:
    """Keeps the rows of the paper's set that have a gain.

    The state bounds get barrier conditions of their own, which give way where they conflict with
    those rows or with the input bounds.
    """

    def __init__(self, scenario: Scenario, polytope: TimeVaryingPolytope) -> None:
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

    def input(self, state: Array, time: float, nominal: Array | None) -> Array | None:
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
