"""Sparse linear and second-order cone programs, handed straight to Clarabel.

An expression is a pair of arrays, variable indices and coefficients, that broadcast together.
Their last axis runs over the terms of a sum; the axes before it run over many sums at once.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from math import prod

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_matrix

from ..arrays import Array, Indices
from ..budget import Budget

# The work of stating a program, and how many of its entries take a unit of work to solve.
_WORK_TO_STATE, _ENTRIES_PER_WORK = 1.5, 400
_USABLE = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)


@dataclass
class _Rows:
    """The affine functions `matrix @ x + constants`, gathered block by block."""

    count: int = 0
    rows: list[Indices] = field(default_factory=lambda: [np.empty(0, np.intp)])
    columns: list[Indices] = field(default_factory=lambda: [np.empty(0, np.intp)])
    values: list[Array] = field(default_factory=lambda: [np.empty(0)])
    constants: list[Array] = field(default_factory=lambda: [np.empty(0)])

    def add(self, columns: Indices, values: ArrayLike, constants: ArrayLike) -> None:
        columns, weights = _together(columns, values)
        terms, used = columns.shape[-1], weights.ravel().nonzero()[0]
        self.rows.append(self.count + used // terms)
        self.columns.append(columns.take(used))
        self.values.append(weights.take(used))
        self.constants.append((np.zeros(columns.shape[:-1]) + np.asarray(constants)).ravel())
        self.count += columns.size // terms


def _together(columns: Indices, values: ArrayLike) -> tuple[Indices, Array]:
    """`np.broadcast_arrays`, but contiguous, and several times as quick on small arrays."""
    zeros = np.zeros(np.broadcast(columns, values).shape, np.intp)
    return zeros + columns, zeros + np.asarray(values, float)


def _matrix(rows: Indices, columns: Indices, values: Array, shape: tuple[int, int]) -> csc_matrix:
    """Entries at the same place add up."""
    order = np.argsort(columns * shape[0] + rows, kind="stable")
    bounds = np.searchsorted(columns[order], np.arange(shape[1] + 1)).astype(np.int32)
    matrix = csc_matrix((values[order], rows[order].astype(np.int32), bounds), shape)
    matrix.sum_duplicates()
    return matrix


def _stack(blocks: list[_Rows], size: int) -> tuple[csc_matrix, Array]:
    """Clarabel's A and b: the rows are `b - A @ x`."""
    firsts = np.cumsum([0, *(block.count for block in blocks)])
    rows = [
        part + first for block, first in zip(blocks, firsts, strict=False) for part in block.rows
    ]
    columns = [part for block in blocks for part in block.columns]
    values = [part for block in blocks for part in block.values]
    entries = np.concatenate(rows), np.concatenate(columns), -np.concatenate(values)
    constants = np.concatenate([part for block in blocks for part in block.constants])
    return _matrix(*entries, (firsts[-1], size)), constants


class ConeProgram:
    """A second-order cone program with a quadratic cost, built up block by block."""

    def __init__(self) -> None:
        self._size = 0
        self._zeros, self._signs, self._norms = _Rows(), _Rows(), _Rows()
        self._hessian = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))]
        self._cones: list[clarabel.SecondOrderConeT] = []
        self._costs: list[tuple[Indices, ArrayLike]] = []

    def variables(self, *shape: int) -> Indices:
        first, self._size = self._size, self._size + prod(shape)
        return np.arange(first, self._size).reshape(shape)

    def equal(self, columns: Indices, values: ArrayLike, target: ArrayLike) -> None:
        self._zeros.add(columns, np.negative(values), target)

    def at_most(self, columns: Indices, values: ArrayLike, bound: ArrayLike) -> None:
        self._signs.add(columns, np.negative(values), bound)

    def cones(self, columns: Indices, values: Array, constants: ArrayLike) -> None:
        """In each vector `sums + constants`, the first entry is at least the norm of the rest."""
        before, length = self._norms.count, values.shape[-2]
        self._norms.add(columns, values, constants)
        count = (self._norms.count - before) // length
        self._cones += [clarabel.SecondOrderConeT(length)] * count

    def cost(self, columns: Indices, weights: ArrayLike) -> None:
        self._costs.append((columns, weights))

    def squared_cost(self, columns: Indices, values: ArrayLike, constants: ArrayLike) -> None:
        """Add the square of each `sum + constant` to the cost."""
        columns, weights = _together(columns, values)
        self.cost(columns, 2 * weights * np.asarray(constants)[..., None])
        self._add_products(columns, 2 * weights[..., None] * weights[..., None, :])

    def squared_norm_cost(self, columns: Indices, values: Array, constants: Array) -> None:
        """The same for vectors of sums over the same columns, which is far quicker to state."""
        self.cost(columns, 2 * (constants[..., None, :] @ values)[..., 0, :])
        self._add_products(columns, 2 * values.swapaxes(-1, -2) @ values)

    def _add_products(self, columns: Indices, values: Array) -> None:
        rows, products = _together(columns[..., None], values)
        others = rows.swapaxes(-1, -2)
        upper = (rows <= others) & (products != 0)
        self._hessian.append((rows[upper], others[upper], products[upper]))

    def solve(self, tolerance: float = 1e-8, budget: Budget | None = None) -> Array | None:
        """The minimiser, or None. `tolerance` is on the cost; constraints are met closely."""
        matrix, constants = _stack([self._zeros, self._signs, self._norms], self._size)
        rows, columns, values = map(np.concatenate, zip(*self._hessian, strict=True))
        hessian = _matrix(rows, columns, values, (self._size, self._size))
        linear = np.zeros(self._size)
        for columns, weights in self._costs:
            np.add.at(linear, columns, weights)
        cones = [
            clarabel.ZeroConeT(self._zeros.count),
            clarabel.NonnegativeConeT(self._signs.count),
        ]
        settings = clarabel.DefaultSettings()
        seconds = budget.remaining if budget else np.inf
        settings.verbose, settings.time_limit = False, max(seconds, 1e-4)
        settings.tol_gap_abs = settings.tol_gap_rel = tolerance
        # The planner rolls out and checks each answer, so it does without this costly polish.
        settings.iterative_refinement_enable = False
        settings.direct_solve_method, settings.presolve_enable = "qdldl", False
        solver = clarabel.DefaultSolver(
            hessian, linear, matrix, constants, cones + self._cones, settings
        )
        found = solver.solve()
        if budget:
            budget.spend(_WORK_TO_STATE + (matrix.nnz + hessian.nnz) / _ENTRIES_PER_WORK)
        return np.array(found.x) if found.status in _USABLE else None
