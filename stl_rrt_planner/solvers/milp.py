"""Mixed-integer linear programs that may grow between solves, handed to HiGHS."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from math import prod
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix

from ..arrays import Array, Indices, Mask
from ..budget import Budget

# Any solution will do, and on programs this small plain branching finds one soonest. A release of
# HiGHS ignores an option that it does not know.
_OPTIONS = {
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 50,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_find_analytic_centre": False,
    "mip_root_presolve_only": True,
    "mip_heuristic_effort": 0.0,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_POLL_SECONDS = 0.005
# A simplex iteration costs in proportion to the rows, and as if there were this many more.
_ROWS_OF_OVERHEAD, _ROW_ITERATIONS_PER_WORK = 1_000, 30_000
# For an LP that is solved again and again. Devex pricing is the quickest to set up.
_LP_OPTIONS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
# HiGHS keeps a row to 1e-7 after scaling it, so a violation of less than this is none.
_ROUND_OFF = 1e-6
# An entry of a dual ray that is smaller than the largest by this factor is round-off.
_NO_WEIGHT = 1e-7


class Arrays(NamedTuple):
    """A program as arrays: `low <= x <= high` and `row_low <= matrix @ x <= row_high`."""

    matrix: csr_matrix
    is_binary: Mask
    low: Array
    high: Array
    row_low: Array
    row_high: Array


@dataclass(frozen=True, eq=False)
class MilpResult:
    """The result of a search for a program's solution.

    `values` is a solution. With none, the program `is_infeasible` or the nodes ran out.
    """

    values: Array | None
    is_infeasible: bool
    iterations: int


class MixedIntegerProgram:
    """A mixed-integer linear program, built up row by row.

    As in `ConeProgram`, the last axis runs over a sum's terms.
    """

    def __init__(self) -> None:
        self._low: list[float] = []
        self._high: list[float] = []
        self._is_binary: list[bool] = []
        self._counts: list[int] = []
        self._columns: list[int] = []
        self._weights: list[float] = []
        self._row_low: list[float] = []
        self._row_high: list[float] = []

    @property
    def rows(self) -> int:
        return len(self._counts)

    def variables(self, low: Array, high: Array) -> Indices:
        """Continuous variables, in the shape of their bounds."""
        first, count = len(self._low), prod(low.shape)
        self._low += low.ravel().tolist()
        self._high += high.ravel().tolist()
        self._is_binary += [False] * count
        return np.arange(first, first + count).reshape(low.shape)

    def indicator(self, is_binary: bool = False) -> int:
        """A variable from 0 to 1."""
        self._low.append(0.0)
        self._high.append(1.0)
        self._is_binary.append(is_binary)
        return len(self._low) - 1

    def fix(self, column: int, value: float) -> None:
        self._low[column] = self._high[column] = value

    def between(self, columns: Indices, weights: Array, low: ArrayLike, high: ArrayLike) -> None:
        """Bound each sum. No column may come twice in one."""
        columns, weights = np.broadcast_arrays(columns, weights)
        used, zeros = weights != 0, np.zeros(weights.shape[:-1])
        self._counts += used.sum(axis=-1).ravel().tolist()
        self._columns += columns[used].tolist()
        self._weights += weights[used].tolist()
        self._row_low += (zeros + np.asarray(low, float)).ravel().tolist()
        self._row_high += (zeros + np.asarray(high, float)).ravel().tolist()

    def at_most_sum(self, column: int, others: Sequence[int]) -> None:
        """One variable is at most the sum of others."""
        self._counts.append(len(others) + 1)
        self._columns += [column, *others]
        self._weights += [1.0] + [-1.0] * len(others)
        self._row_low.append(-np.inf)
        self._row_high.append(0.0)

    def solve(self, budget: Budget, *, nodes: int = 1, seed: int = 0) -> MilpResult:
        """Any solution, by branch and bound. Raises if the budget runs out or is cancelled."""
        own = {"mip_max_nodes": nodes, "random_seed": seed}
        solver = _loaded(self.arrays(), np.zeros(len(self._low)), {**_OPTIONS, **own})
        _run(solver, budget)
        info, status = solver.getInfo(), solver.getModelStatus().name
        return MilpResult(
            np.array(solver.getSolution().col_value) if status == "kOptimal" else None,
            status == "kInfeasible",
            max(info.simplex_iteration_count, 0),
        )

    def arrays(self) -> Arrays:
        starts = np.cumsum([0, *self._counts], dtype=np.int32)
        entries = np.array(self._weights), np.array(self._columns, np.int32), starts
        bounds = map(np.array, (self._low, self._high, self._row_low, self._row_high))
        matrix = csr_matrix(entries, (self.rows, len(self._low)))
        return Arrays(matrix, np.array(self._is_binary), *bounds)


class LpRelaxation:
    """A program's LP relaxation with some variables held at 1. Each solve starts from the last.

    `iterations` are those of the latest solve.
    """

    def __init__(self, program: MixedIntegerProgram, costs: tuple[Indices, ArrayLike]) -> None:
        self._arrays = arrays = program.arrays()
        linear = np.zeros(len(arrays.low))
        linear[costs[0]] = costs[1]
        relaxed = arrays._replace(is_binary=np.zeros_like(arrays.is_binary))
        self._solver = _loaded(relaxed, linear, _LP_OPTIONS)
        entries = arrays.matrix.tocoo()
        tightens = arrays.is_binary[entries.col] & (entries.data > 0)
        self._switches = entries.row[tightens], entries.col[tightens], entries.data[tightens]
        self._ones: set[int] = set()
        self.iterations = 0

    def solve(self, budget: Budget, ones: set[int]) -> Array | None:
        """The minimiser, or None. Raises if the budget runs out or is cancelled."""
        solver, arrays = self._solver, self._arrays
        for column in sorted(ones ^ self._ones):
            low = 1.0 if column in ones else arrays.low[column]
            solver.changeColBounds(column, low, arrays.high[column])
        self._ones = ones
        _run(solver, budget)
        self.iterations = max(solver.getInfo().simplex_iteration_count, 0)
        is_solved = solver.getModelStatus().name == "kOptimal"
        return np.array(solver.getSolution().col_value) if is_solved else None

    def culprits(self) -> set[int]:
        """After a solve with no solution: the held variables that its proof rests on."""
        if self._solver.getModelStatus().name != "kInfeasible":
            return self._ones
        _, has_ray, ray = self._solver.getDualRay()
        if not has_ray:
            return self._ones
        weights, least = np.abs(ray @ self._arrays.matrix), _NO_WEIGHT * np.abs(ray).max()
        return {column for column in self._ones if weights[column] > least}

    def violations(self, values: Array) -> Array:
        """For each binary: how far a row's top would be passed if it alone were 1."""
        arrays, (rows, columns, weights) = self._arrays, self._switches
        excess = arrays.matrix @ (values * ~arrays.is_binary) - arrays.row_high
        worst = np.zeros(len(values))
        np.maximum.at(worst, columns, excess[rows] + weights)
        return np.where(worst > _ROUND_OFF, worst, 0.0)

    def with_binaries(self, values: Array, are_on: Mask) -> Array:
        return np.where(self._arrays.is_binary, are_on, values)


def _loaded(arrays: Arrays, costs: Array, options: Mapping[str, object]) -> Any:
    """A new instance of HiGHS that holds the program."""
    import highspy  # An ordinary plan does not need it.

    new: Any = highspy.Highs  # Only some releases have type annotations.
    solver = new()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(name, value)
    matrix = arrays.matrix
    solver.passModel(
        *(*matrix.shape[::-1], matrix.nnz),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(costs, arrays.low, arrays.high, arrays.row_low, arrays.row_high),
        *(matrix.indptr[:-1], matrix.indices, matrix.data, arrays.is_binary.astype(np.int32)),
    )
    return solver


def _run(solver: Any, budget: Budget) -> None:
    """Solve in a thread, while this one watches the budget and takes Ctrl-C.

    HiGHS may go for a second without asking whether to stop, so it is not waited for.
    """
    is_abandoned = Event()

    def poll(event: Any) -> None:
        if is_abandoned.is_set():
            event.interrupt()

    budget.check()
    solver.setOptionValue("time_limit", solver.getRunTime() + max(budget.remaining, 0.0))
    for callback in solver.cbMipInterrupt, solver.cbSimplexInterrupt:
        callback.clear()
        callback.subscribe(poll)
    pool = ThreadPoolExecutor(1, "highs")
    try:
        solving = pool.submit(solver.run)
        while wait([solving], _POLL_SECONDS).not_done:
            budget.check(0)
        solving.result()
    finally:
        is_abandoned.set()
        pool.shutdown(wait=False)
    iterations = max(solver.getInfo().simplex_iteration_count, 0)
    budget.check(iterations * (_ROWS_OF_OVERHEAD + solver.getNumRow()) / _ROW_ITERATIONS_PER_WORK)
