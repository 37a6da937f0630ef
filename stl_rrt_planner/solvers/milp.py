"""Mixed-integer linear programs that may grow between solves, handed to HiGHS."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from math import prod
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Indices
from ..budget import Budget

# Any solution will do, and on programs this small plain branching finds one soonest. A release of
# HiGHS ignores an option that it does not know.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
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


@dataclass(frozen=True, eq=False)
class Answer:
    """`values` is a solution. With none, the program `is_infeasible` or the nodes ran out."""

    values: Array | None
    is_infeasible: bool
    iterations: int


class MixedIntegerProgram:
    """Collects variables and rows. As in `ConeProgram`, the last axis runs over a sum's terms."""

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
        self._row_low += (zeros + low).ravel().tolist()
        self._row_high += (zeros + high).ravel().tolist()

    def at_most_sum(self, column: int, others: Sequence[int]) -> None:
        """One variable is at most the sum of others."""
        self._counts.append(len(others) + 1)
        self._columns += [column, *others]
        self._weights += [1.0] + [-1.0] * len(others)
        self._row_low.append(-np.inf)
        self._row_high.append(0.0)

    def solve(
        self,
        budget: Budget,
        *,
        nodes: int = 1,
        costs: tuple[Indices, ArrayLike] | None = None,
        ones: Collection[int] = (),
        zero_the_rest: bool = False,
        seed: int = 0,
    ) -> Answer:
        """Branch and bound, for at most `nodes` nodes, with the variables `ones` held at 1.

        With no `costs` the first solution ends it. `zero_the_rest` holds every other binary at 0,
        which leaves an LP. Raises if the budget runs out or is cancelled.
        """
        import highspy  # An ordinary plan does not need it.

        low, high = np.array(self._low), np.array(self._high)
        is_binary, linear = np.array(self._is_binary), np.zeros(len(low))
        if zero_the_rest:
            high[is_binary], is_binary = low[is_binary], np.zeros_like(is_binary)
        low[list(ones)] = high[list(ones)] = 1.0
        if costs is not None:
            linear[costs[0]] = costs[1]
        solver: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        own = {
            "mip_max_nodes": nodes,
            "random_seed": seed,
            "time_limit": max(budget.remaining, 0.0),
        }
        for name, value in {**_OPTIONS, **own}.items():
            solver.setOptionValue(name, value)
        solver.passModel(
            *(len(low), self.rows, len(self._columns)),
            *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(linear, low, high, np.array(self._row_low), np.array(self._row_high)),
            np.cumsum([0, *self._counts[:-1]], dtype=np.int32),
            *(np.array(self._columns, np.int32), np.array(self._weights)),
            is_binary.astype(np.int32),
        )
        _run(solver, budget)
        info = solver.getInfo()
        is_solved = info.primal_solution_status == int(highspy.kSolutionStatusFeasible)
        return Answer(
            np.array(solver.getSolution().col_value) if is_solved else None,
            solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible,
            max(info.simplex_iteration_count, 0),
        )


def _run(solver: Any, budget: Budget) -> None:
    """Solve in a thread, while this one watches the budget and takes Ctrl-C.

    HiGHS may go for a second without asking whether to stop, so it is not waited for.
    """
    is_abandoned = Event()

    def poll(event: Any) -> None:
        if is_abandoned.is_set():
            event.interrupt()

    solver.cbMipInterrupt.subscribe(poll)
    solver.cbSimplexInterrupt.subscribe(poll)
    pool = ThreadPoolExecutor(1, "highs")
    try:
        solving = pool.submit(solver.run)
        while wait([solving], _POLL_SECONDS).not_done:
            budget.check()
        solving.result()
    finally:
        is_abandoned.set()
        pool.shutdown(wait=False)
    budget.check()
