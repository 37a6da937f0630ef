"""Solving a linear program that is stated in cvxpy. Importing this takes over a second."""

from __future__ import annotations

import warnings
from contextlib import suppress

import cvxpy as cp


def maximise(objective: cp.Expression, constraints: list) -> bool:
    """Whether HiGHS found the optimum. If so, the variables hold it."""
    problem = cp.Problem(cp.Maximize(objective), constraints)
    # In SciPy 1.8, the simplex method often gives up where the interior point method does not.
    for method in "highs", "highs-ipm":
        with warnings.catch_warnings(), suppress(cp.SolverError):
            # cvxpy warns of an inexact status, which the caller hears of as a failure.
            warnings.simplefilter("ignore", UserWarning)
            problem.solve(solver=cp.SCIPY, scipy_options={"method": method})
            if problem.status in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
                return bool(problem.status == cp.OPTIMAL)
    return False
