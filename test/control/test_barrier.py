from dataclasses import replace

import numpy as np
import pytest
from invariant_cases import CASES, compiled
from tube_cases import usual

from stl_rrt_planner import certify_recording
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


@pytest.mark.parametrize("name", ["walker", "cart", "square"])
def test_the_filter_keeps_a_tube_against_a_hostile_input_and_the_worst_disturbance(name):
    (scenario, result), rng = usual(name), np.random.default_rng(5)
    system, tube, motion = scenario.system, result.tube, result.trajectory
    law, effects = BarrierLaw(scenario, result.polytope), tube.normals @ system.input_matrix
    for time in rng.uniform(0, motion.times[-1], 150):
        # A corner of the tube is on a face of every pair.
        sides = rng.choice([-1.0, 1.0], len(tube.normals))
        error = np.linalg.solve(tube.normals, sides * tube.widths_at(time))
        planned = motion.states_at(system, np.array([time, time + 1e-7]))
        control = law.input(planned[0] + error, time, nominal=3 * rng.normal(size=2))
        assert system.input_bounds.depth(control) >= -1e-9
        drift = system.derivative(planned[0] + error, control) - np.diff(planned, axis=0)[0] / 1e-7
        outwards = sides * (tube.normals @ drift) + scenario.disturbance.support(effects)
        opening = np.diff(tube.widths_at([time, time + 1e-7]), axis=0)[0] / 1e-7
        assert (outwards <= opening + 1e-5).all()


def test_the_law_of_a_tube_alone_meets_the_task():
    scenario, result = usual("cart")
    law, system, step = BarrierLaw(scenario, result.polytope), scenario.system, 0.02
    flow = system.flow(np.array([step]))[0, : system.state_size]
    times, states = np.arange(0, 40 + step, step), [scenario.start]
    for time in times[:-1]:
        control = law.input(states[-1], time) + np.array([0.0, 0.04])
        states.append(flow @ np.concatenate([states[-1], control, [1.0]]))
    assert certify_recording(replace(scenario, margin=0.09), times, states).faults == ()


def test_a_tube_lets_a_safe_input_pass_and_steers_back_from_outside():
    scenario, result = usual("walker")
    law, planned = BarrierLaw(scenario, result.polytope), result.trajectory.inputs[0]
    assert np.allclose(law.input(scenario.start, 0.0, planned), planned)
    back = law.input(scenario.start + np.array([0.0, 5.0]), 0.0, np.array([0.0, 1.0]))
    assert back[1] < -0.9
    assert scenario.system.input_bounds.depth(back) >= -1e-9
