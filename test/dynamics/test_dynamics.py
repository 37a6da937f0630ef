import numpy as np
import pytest
from random_motion import lagging, random_motion, random_system
from scipy.linalg import expm

from stl_rrt_planner.dynamics.mobility import TravelTimeModel
from stl_rrt_planner.dynamics.models import double_integrator, single_integrator
from stl_rrt_planner.dynamics.motion import roll_out
from stl_rrt_planner.dynamics.time_grid import TimeGrid
from stl_rrt_planner.geometry.shapes import Box

ROOM = Box.between([0, 0], [10, 10])


@pytest.mark.parametrize("seed", range(12))
def test_the_flow_is_the_matrix_exponential(seed):
    system = random_system(np.random.default_rng(seed))
    durations = np.array([0.0, 1e-6, 0.3, 4.0, 50.0])
    for duration, flow in zip(durations, system.flow(durations), strict=True):
        exact = expm(system.generator * duration)
        assert flow == pytest.approx(exact, abs=1e-11 * np.abs(exact).max())


def test_a_stiff_flow_over_a_long_step():
    system = lagging(2, 200.0, wind=0.3)
    assert system.flow(np.array([500.0]))[0] == pytest.approx(
        expm(system.generator * 500), abs=1e-7
    )


@pytest.mark.parametrize("seed", range(5))
def test_control_points_enclose_a_parabola(seed):
    rng, system = np.random.default_rng(seed), double_integrator(2, 5.0, 1.0)
    times = np.append(0, rng.uniform(0.2, 3, 5).cumsum())
    motion = roll_out(system, rng.normal(size=4), times, rng.uniform(-1, 1, (5, 2)))
    points = TimeGrid(system, times).control_points(motion.states, motion.inputs)
    directions = rng.normal(size=(4, 30))
    for step in range(5):
        inside = motion.states_at(system, np.linspace(*times[step : step + 2])) @ directions
        assert (inside <= (points[2 * step : 2 * step + 3] @ directions).max(axis=0) + 1e-9).all()


@pytest.mark.parametrize("seed", range(5))
def test_stretch_rates_are_derivatives_by_duration(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng)
    motion = random_motion(rng, system)
    lifted = np.column_stack([motion.states[:-1], motion.inputs, np.ones(len(motion.inputs))])
    time_grid = TimeGrid(system, motion.times)
    longer = TimeGrid(system, motion.times + 1e-7 * np.arange(len(motion.times)))
    measured = np.einsum("kjab,kb->kja", longer.maps - time_grid.maps, lifted) / 1e-7
    rates = time_grid.stretch_rates(motion.states, motion.inputs)
    assert rates == pytest.approx(measured, abs=1e-4, rel=1e-4)


def test_mobility_of_the_named_models():
    diagonal = np.array([[0.0, 0.0], [3.0, 3.0]])
    assert TravelTimeModel(single_integrator(2, 2.0), ROOM).ramp_time == 0
    assert TravelTimeModel(single_integrator(2, [1, 3]), ROOM).travel_times(
        diagonal
    ) == pytest.approx([3])
    for accel in 0.2, 0.5, 40.0:
        cart = TravelTimeModel(double_integrator(2, 1.0, accel), ROOM)
        assert cart.ramp_time == pytest.approx(1 / accel)
        assert cart.travel_times(diagonal) == pytest.approx([np.hypot(3, 3)])
