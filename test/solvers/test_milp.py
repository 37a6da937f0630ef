import threading
from itertools import count, product

import numpy as np
import pytest

from stl_rrt_planner.budget import Budget, BudgetSpentError
from stl_rrt_planner.solvers.milp import LpRelaxation, MixedIntegerProgram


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
    weights, low = rng.integers(-3, 4, (4, 6)).astype(float), rng.integers(-3, 2, 4)
    program.between(binaries(program, 6), weights, low, low + 2)
    points = np.array(list(product([0, 1], repeat=6)))
    points = points[(np.abs(points @ weights.T - low - 1) <= 1).all(axis=1)]
    answer = program.solve(Budget(), nodes=1000)
    assert answer.is_infeasible == (answer.values is None) == (not len(points))
    if len(points):
        assert answer.values.round().tolist() in points.tolist()


def test_a_relaxation_tells_what_a_binary_would_break_and_which_ones_conflict():
    program = MixedIntegerProgram()
    x = program.variables(np.zeros(1), np.full(1, 10.0))[0]
    under_2, over_5, over_1 = binaries(program, 3).tolist()
    columns = np.array([[x, under_2], [x, over_5], [x, over_1]])
    program.between(columns, np.array([[1.0, 8], [-1, 5], [-1, 1]]), -np.inf, [10, 0, 0])
    relaxation = LpRelaxation(program, (np.array([x]), 1.0))
    assert relaxation.solve(Budget(), {under_2, over_5, over_1}) is None
    assert relaxation.culprits() == {under_2, over_5}
    values = relaxation.solve(Budget(), {over_1})
    assert values[x] == pytest.approx(1)
    assert relaxation.violations(values) == pytest.approx([0, 0, 4, 0])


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
        "ctrl-c": Budget(cancelled=lambda: next(polls) > 5 and interrupt()),
    }[how]
    with pytest.raises(KeyboardInterrupt if how == "ctrl-c" else BudgetSpentError):
        market_split().solve(budget, nodes=10**9)
    solvers = [thread for thread in threading.enumerate() if thread.name.startswith("highs")]
    for thread in solvers:
        thread.join(60)
    assert not any(thread.is_alive() for thread in solvers)
