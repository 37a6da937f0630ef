"""The sampled motion that paths, markers and the follower are made from."""

import numpy as np
import pytest

from stl_rrt_planner.control.reference import headings, sample_reference
from stl_rrt_planner.dynamics.models import double_integrator, single_integrator
from stl_rrt_planner.dynamics.motion import roll_out
from stl_rrt_planner.files.scenario_file import load_scenario

SYSTEMS = [
    single_integrator(2, max_speed=1.0),
    double_integrator(3, max_speed=1.0, max_accel=1.0),
    *(load_scenario(name).system for name in ("room_service", "iss_inspection")),
]


@pytest.mark.parametrize("system", SYSTEMS)
def test_interpolation_stays_within_millimetres_of_the_motion(system):
    rng = np.random.default_rng(0)
    knots = np.append(0.0, np.cumsum(10 ** rng.uniform(-2, 1.3, 20)))
    inputs = rng.uniform(-0.2, 0.2, (20, system.input_size))
    trajectory = roll_out(system, rng.normal(size=system.state_size), knots, inputs)
    reference = sample_reference(system, trajectory)
    assert (np.diff(reference.times) > 0).all() and np.isin(knots, reference.times).all()

    times = rng.uniform(0, knots[-1], 500)
    states = trajectory.states_at(system, times)
    assert np.abs(reference.positions_at(times) - system.positions(states)).max() < 2.1e-3
    held = inputs[np.searchsorted(knots, times) - 1]
    velocities = [np.interp(times, reference.times, axis) for axis in reference.velocities.T]
    exact = system.positions(system.derivative(states, held))
    assert np.abs(np.transpose(velocities) - exact).max() < 1e-3


def test_the_heading_is_held_at_rest():
    positions = np.array([[0, 0], [0, 0], [0, 1], [0, 1], [-1, 1], [-1, 1]], float)
    assert np.allclose(np.degrees(headings(positions)), [90, 90, 90, 180, 180, 180])
    assert not headings(np.ones((3, 2))).any()
