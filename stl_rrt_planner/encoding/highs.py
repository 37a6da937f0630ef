"""Solving a linear program that is stated in cvxpy. Importing this takes over a second."""

from __future__ import annotations

import warnings

import cvxpy as cp


def maximise(objective: cp.Expression, constraints: list) -> bool:
    """Whether HiGHS found the optimum. If so, the variables hold it."""
    problem = cp.Problem(cp.Maximize(objective), constraints)
    try:
        with warnings.catch_warnings():
            # cvxpy warns of an inexact status, which the caller hears of as a failure.
            warnings.simplefilter("ignore", UserWarning)
            problem.solve(solver=cp.SCIPY, scipy_options={"method": "highs"})
    except cp.SolverError:
        return False
    return bool(problem.status == cp.OPTIMAL)
