"""Random systems with a disturbance and a task in the small room, for the tests of tubes."""

from dataclasses import replace
from functools import cache

import numpy as np
from small_room import CART, WALKER, room

from benchmarks.pushed import errors_in_tube, faults_of, pushed_runs
from stl_rrt_planner import plan
from stl_rrt_planner.dynamics.system import Limit, LinearSystem
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope

PILLAR = Box.between([4.2, 0.8], [5.2, 2.6])
TASKS = (
    "F[0,20] G[0,2] a & F[25,40] b",
    "(!b U[0,25] mid) & F[0,40] b",
    "G[0,15] (F[0,25] mid) & G[0,40] !disc",
    "(F[0,30] a | F[0,30] c) & G[0,30] (x >= 6 -> y <= 4)",
)


def around_zero(rng, size, reach):
    """A ball, a box, or a lopsided polytope that reaches about so far."""
    kind = rng.integers(3)
    if kind == 0:
        return Ball(np.zeros(size), reach)
    low, high = -reach * rng.uniform(0.7, 1, size), reach * rng.uniform(0.7, 1, size)
    if kind == 1:
        return Box.between(low, high)
    return Polytope.from_vertices(np.vstack([np.diag(low), np.diag(high), 0.7 * high]))


def random_system(rng, order):
    """Two chains of integrators, coupled at random: they may lag, swing, drift or be unstable."""
    size, inputs = 2 * order, rng.choice([2, 2, 3])
    matrix, entry = np.eye(size, k=2), np.zeros((size, inputs))
    matrix[-2:] += rng.normal(size=(2, size)) * np.repeat([0.03, 0.3, 0.3][:order], 2)
    entry[-2:] = np.eye(2, inputs) + rng.uniform(-0.3, 0.3, (2, inputs))
    drift = -matrix[:, :2] @ [5.0, 5.0]
    drift[-2:] += rng.uniform(-0.1, 0.1, 2)
    rates = tuple(range(2, size))
    limits = (Limit("state_bounds", rates, Box.between([-2] * len(rates), [2] * len(rates))),)
    names = ("x", "y", "vx", "vy", "ax", "ay")[:size]
    bounds = around_zero(rng, inputs, 2.5)
    return LinearSystem(matrix, entry, drift, names, (0, 1), bounds, limits if rates else ())


def random_scenario(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng, 1 + seed % 3)
    disturbance = around_zero(rng, system.input_size, rng.uniform(0.02, 0.15))
    changes = {"obstacles": (PILLAR,), "robot_radius": 0.2, "disturbance": disturbance}
    return room(TASKS[seed % len(TASKS)], system, **changes)


def pushed(task=TASKS[0], system=WALKER, bound=0.08, **changes):
    disturbance = Ball(np.zeros(system.input_size), bound) if bound else None
    fields = {"obstacles": (PILLAR,), "robot_radius": 0.2, "disturbance": disturbance}
    return room(task, system, **{**fields, **changes})


def with_tube(scenario, **options):
    """A plan with the widest tube, whose simulated runs have passed."""
    result = plan(scenario, **{"max_iterations": 0, **options})
    assert (result.status, result.encoding) == ("success", "tube"), result.message
    rng = np.random.default_rng(0)
    runs = pushed_runs(scenario, result, errors_in_tube(result, 9, rng), rng, steps=1000)
    assert faults_of(scenario, result, runs) == []
    return result


@cache
def usual(name):
    scenario = {
        "walker": pushed,
        "cart": lambda: pushed(system=CART, bound=0.04),
        "square": lambda: pushed(system=replace(CART, input_bounds=Box.between([-1, -1], [1, 1]))),
    }[name]()
    return scenario, with_tube(scenario)
