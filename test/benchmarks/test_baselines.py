from dataclasses import replace
from math import inf

import numpy as np
import pytest
from invariant_cases import compiled

from benchmarks.baselines.algorithm_one import AlgorithmOne
from benchmarks.baselines.mixed_integer import MixedInteger
from stl_rrt_planner.dynamics.models import single_integrator
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.scenario.problem import Scenario

PATIENT = 300.0
CORRIDOR = Scenario(
    single_integrator(2, [1, 1]),
    Box.between([-10, -1], [10, 1]),
    np.zeros(2),
    "",
    {"east": Box.between([3, -2], [5, 2]), "west": Box.between([-4, -2], [-2, 2])},
    margin=0.25,
)


@pytest.mark.parametrize(
    "task, length",
    [
        ("F[0,5] east", 3.25),
        ("F[0,5] (east | west)", 2.25),
        ("F[0,12] east & F[0,12] west", 7.75),
        ("(!west U[0,12] east) & F[0,12] west", 8.75),
        ("F[0,4] G[0,2] east & G[12,12] west", 8.75),
        ("F[0,3] east", inf),
        ("F[0,9] east & G[0,9] !east", inf),
    ],
)
def test_the_mixed_integer_program_finds_the_known_optimum(task, length):
    run = MixedInteger(replace(CORRIDOR, task=task)).run(0, PATIENT, PATIENT)
    assert run.length_at() == pytest.approx(length, abs=1e-3)
    assert run.valid == (length < inf)


def test_a_mixed_integer_plan_through_a_thin_wall_is_not_valid():
    def run(thickness):
        wall = Box.between([1, -2], [1 + thickness, 2])
        scenario = replace(CORRIDOR, task="F[0,5] east", obstacles=(wall,))
        return MixedInteger(scenario).run(0, 0.0, PATIENT)

    assert run(0.1).history and not run(0.1).valid
    assert not run(1.5).history


@pytest.mark.parametrize("name", ["wind", "second order"])
def test_algorithm_one_finds_a_valid_plan_round_an_obstacle(name):
    scenario, encoding, _ = compiled(name)
    scenario = replace(scenario, obstacles=(Box.between([-0.5, 0.5], [0.5, 1.5]),))
    baseline = AlgorithmOne(scenario, encoding.polytope, 1.0)
    first, again = (baseline.run(0, 0.0, PATIENT) for _ in range(2))
    assert first.valid
    assert first.length_at() == pytest.approx(again.length_at())
