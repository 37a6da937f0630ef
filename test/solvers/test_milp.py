import threading
from itertools import count, product

import numpy as np
import pytest

from stl_rrt_planner.budget import Budget, BudgetSpentError
from stl_rrt_planner.solvers.milp import MixedIntegerProgram


def binaries(program, number):
    return np.array([program.indicator(is_binary=True) for _ in range(number)])


def market_split():
    """Branch and bound takes days over this."""
    program, weights = MixedIntegerProgram(), np.random.default_rng(0).integers(100, size=(7, 60))
    halves = weights.sum(axis=1) // 2
    program.between(binaries(program, 60), weights.astype(float), halves, halves)
    return program


@pytest.mark.parametrize("seed", range(20))
def test_a_small_program_agrees_with_enumeration(seed):
    rng, program = np.random.default_rng(seed), MixedIntegerProgram()
    weights, costs = rng.integers(-3, 4, (4, 6)).astype(float), rng.normal(size=6)
    low, columns = rng.integers(-3, 2, 4), binaries(program, 6)
    program.between(columns, weights, low, low + 2)
    points = np.array(list(product([0, 1], repeat=6)))
    points = points[(np.abs(points @ weights.T - low - 1) <= 1).all(axis=1)]
    answer = program.solve(Budget(), nodes=1000, costs=(columns, costs))
    assert answer.is_infeasible == (answer.values is None) == (not len(points))
    if len(points):
        assert answer.values @ costs == pytest.approx((points @ costs).min(), abs=1e-3)


def test_holding_binaries_lasts_for_one_solve_and_rows_may_follow():
    program = MixedIntegerProgram()
    first, second = choices = binaries(program, 2)
    most = choices, -1.0
    held = program.solve(Budget(), costs=most, ones=[second], zero_the_rest=True)
    assert held.values == pytest.approx([0, 1])
    assert program.solve(Budget(), costs=most).values == pytest.approx([1, 1])
    program.at_most_sum(second, [first])
    assert program.solve(Budget(), ones=[second], zero_the_rest=True).is_infeasible


def test_running_out_of_nodes_is_not_infeasibility():
    answer = market_split().solve(Budget(), nodes=3)
    assert answer.values is None and not answer.is_infeasible


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("how", ["time limit", "cancel", "ctrl-c"])
def test_a_solve_that_would_take_days_is_stopped(how):
    polls = count()
    budget = {
        "time limit": Budget(0.05),
        "cancel": Budget(cancelled=lambda: next(polls) > 5),
        "ctrl-c": Budget(cancelled=interrupt),
    }[how]
    with pytest.raises(KeyboardInterrupt if how == "ctrl-c" else BudgetSpentError):
        market_split().solve(budget, nodes=10**9)
    solvers = [thread for thread in threading.enumerate() if thread.name.startswith("highs")]
    for thread in solvers:
        thread.join(60)
    assert not any(thread.is_alive() for thread in solvers)
