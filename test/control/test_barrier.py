from dataclasses import replace

import numpy as np
import pytest
from invariant_cases import CASES, compiled

from stl_rrt_planner.control.barrier import BarrierLaw
from stl_rrt_planner.errors import InvalidInputError
from stl_rrt_planner.scenario.problem import Settings

STEP = 0.05
# The proof is for continuous feedback. Held for a step, the input lets the state out a little.
HELD_INPUT_ERROR = 2e-3


def drive(scenario, polytope, state, end, nominal=None):
    """The least slack of each row along the closed loop."""
    law, system = BarrierLaw(scenario, polytope), scenario.system
    flow = system.flow(np.array([STEP]))[0, : system.state_size]
    least = np.full(len(polytope.offsets), np.inf)
    for time in (np.arange(round(end / STEP) + 1) * STEP).round(9):
        slack = polytope.offsets + polytope.rates * time - polytope.normals @ state
        least = np.minimum(least, np.where(polytope.in_force(time), slack, np.inf))
        control = law.input(state, time, nominal)
        assert system.input_bounds.depth(control) >= -1e-8
        state = flow @ np.concatenate([state, control, [1.0]])
    return least


@pytest.mark.parametrize("name", CASES)
def test_the_law_keeps_random_starts_on_the_right_side_of_the_tasks_faces(name):
    scenario, encoding, end = compiled(name)
    polytope = encoding.polytope
    for start in polytope.sample(0.0, 4, np.random.default_rng(0)):
        least = drive(scenario, polytope, start, end)
        assert least[np.isfinite(polytope.ends)].min() >= -HELD_INPUT_ERROR


@pytest.mark.parametrize("name", ["first order", "wind", "second order"])
def test_from_rest_the_filter_keeps_the_whole_polytope_against_a_hostile_input(name):
    scenario, encoding, end = compiled(name)
    polytope, rng = encoding.polytope, np.random.default_rng(1)
    starts = polytope.sample(0.0, 20, rng)
    starts[:, 2:] = 0.0
    starts = [start for start in starts if polytope.contains(start, 0.0)][:3]
    assert len(starts) == 3
    for start in starts:
        least = drive(scenario, polytope, start, end, nominal=5 * rng.normal(size=2))
        assert least.min() >= -HELD_INPUT_ERROR


@pytest.mark.parametrize("name", CASES)
def test_an_input_exists_at_every_corner_of_the_state_set(name):
    scenario, encoding, end = compiled(name)
    law, rng = BarrierLaw(scenario, encoding.polytope), np.random.default_rng(2)
    switches = np.unique(encoding.polytope.ends)[:-1]
    for time in np.concatenate([rng.uniform(0, end, 100), np.repeat(switches - 1e-9, 50)]):
        state = np.zeros(scenario.system.state_size)
        for limit in scenario.limits:
            center, ray = limit.shape.largest_ball().center, rng.choice([-1, 1], len(limit.indices))
            state[list(limit.indices)] = center + limit.shape.exit_time(center, ray) * ray
        assert law.input(state, time) is not None


def test_a_safe_nominal_input_passes_unchanged_and_zero_is_the_default():
    scenario, encoding, _ = compiled("wind")
    law, state = BarrierLaw(scenario, encoding.polytope), np.array([-2.0, 0.5])
    least = law.input(state, 13.0)
    assert np.allclose(law.input(state, 13.0, least), least)
    for nominal in np.random.default_rng(3).normal(size=(20, 2)):
        assert np.linalg.norm(law.input(state, 13.0, nominal)) >= np.linalg.norm(least) - 1e-9


def test_both_solvers_give_the_same_input():
    scenario, encoding, _ = compiled("second order")
    other = replace(scenario, settings=Settings(qp_solver="osqp"))
    laws = [BarrierLaw(each, encoding.polytope) for each in (scenario, other)]
    for state in encoding.polytope.sample(10.0, 10, np.random.default_rng(4)):
        assert np.allclose(*(law.input(state, 10.0) for law in laws), atol=1e-4)


def test_there_is_no_input_far_outside_the_state_bounds():
    scenario, encoding, _ = compiled("first order")
    assert BarrierLaw(scenario, encoding.polytope).input(np.array([100.0, 0.0]), 13.0) is None


def test_a_polytope_without_gains_is_refused():
    scenario, encoding, _ = compiled("first order")
    with pytest.raises(InvalidInputError, match="invariant"):
        BarrierLaw(scenario, replace(encoding.polytope, gains=0 * encoding.polytope.gains))
