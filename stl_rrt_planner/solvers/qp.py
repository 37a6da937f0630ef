"""Small dense quadratic programs, set up once and solved for many vectors.

Each minimises `x @ hessian @ x / 2 + linear @ x` subject to `lower <= matrix @ x <= upper`.
"""

from __future__ import annotations

from inspect import signature
from typing import Protocol

import daqp
import numpy as np
from scipy.sparse import csc_matrix

from ..arrays import Array

# Both solvers read a bound this large as no bound.
_UNBOUNDED = 1e30


class QuadraticProgram(Protocol):
    """A dense QP with fixed matrices, solved again and again for other vectors."""

    def solve(self, linear: Array, lower: Array, upper: Array) -> Array | None:
        """The minimiser, to the solver's tolerance, or None if none was found."""


class _Daqp:
    """A QP for DAQP, a dual active-set method: exact, and the quicker of the two at this size."""

    _EQUALITY = 5

    def __init__(self, hessian: Array, matrix: Array) -> None:
        self._hessian, self._matrix = np.array(hessian, order="C"), np.array(matrix, order="C")

    def solve(self, linear: Array, lower: Array, upper: Array) -> Array | None:
        sense = np.where(lower == upper, self._EQUALITY, 0).astype(np.intc)
        lower, upper = np.maximum(lower, -_UNBOUNDED), np.minimum(upper, _UNBOUNDED)
        found, _, flag, _ = daqp.solve(
            self._hessian, np.array(linear), self._matrix, upper, lower, sense, primal_tol=1e-9
        )
        return np.asarray(found) if flag > 0 else None


class _Osqp:
    """A QP for OSQP, a first-order method. Its "solved" may break a row by its tolerance."""

    def __init__(self, hessian: Array, matrix: Array) -> None:
        import osqp  # It takes a tenth of a second to import.

        free = np.full(len(matrix), _UNBOUNDED)
        self._solver = osqp.OSQP()
        # OSQP 1 warns unless it is told not to raise. OSQP 0.6 never raises, and takes no argument.
        takes = signature(self._solver.solve).parameters
        self._quietly = {"raise_error": False} if "raise_error" in takes else {}
        self._solver.setup(
            csc_matrix(np.triu(hessian)),
            np.zeros(len(hessian)),
            csc_matrix(matrix),
            -free,
            free,
            verbose=False,
            eps_abs=1e-7,
            eps_rel=1e-7,
            max_iter=2000,
            # By default the interval is set by the clock, and results do not repeat.
            adaptive_rho_interval=25,
        )

    def solve(self, linear: Array, lower: Array, upper: Array) -> Array | None:
        if (lower > upper).any():
            return None
        self._solver.update(
            q=linear, l=np.maximum(lower, -_UNBOUNDED), u=np.minimum(upper, _UNBOUNDED)
        )
        found = self._solver.solve(**self._quietly)
        return np.array(found.x) if found.info.status == "solved" else None


def make_qp(name: str, hessian: Array, matrix: Array) -> QuadraticProgram:
    """Set up a program for the solver called "daqp" or "osqp"."""
    return _Osqp(hessian, matrix) if name == "osqp" else _Daqp(hessian, matrix)
