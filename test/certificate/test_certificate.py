"""The certificate passes what is right at the very limit and fails what is wrong between rows."""

from dataclasses import replace

import numpy as np
import pytest
from random_motion import (
    lagging,
    least_distance,
    random_motion,
    random_shape,
    random_system,
    sampled,
)

from stl_rrt_planner.certificate import certify, certify_recording
from stl_rrt_planner.dynamics.models import clohessy_wiltshire, double_integrator, single_integrator
from stl_rrt_planner.dynamics.motion import Trajectory, roll_out
from stl_rrt_planner.dynamics.system import Limit, LinearSystem
from stl_rrt_planner.errors import InvalidInputError
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.stl.robustness import robustness
from stl_rrt_planner.stl.signal import Signal

GLIDER = single_integrator(2, 1.0)
CART = double_integrator(2, 2.0, 1.0)
ROOM = Box.between([0, 0], [10, 10])


def world(system=GLIDER, start=(1, 1), task="true", workspace=ROOM, **more):
    state = np.pad(np.array(start, float), (0, system.state_size - len(start)))
    return Scenario(system, workspace, state, task, **more)


def drive(scenario, times, inputs, margin=0.0):
    motion = roll_out(
        scenario.system, scenario.start, np.array(times, float), np.array(inputs, float)
    )
    return certify(scenario, motion, margin)


def fault(certificate):
    assert not certificate.valid
    (sentence,) = certificate.faults
    return sentence


def test_figures_of_a_plain_plan():
    scenario = world(
        task="F[0,8] a",
        regions={"a": Box.between([7, 0], [9, 2])},
        obstacles=(Ball(np.array([4.0, 3.0]), 0.5),),
    )
    found = drive(scenario, [0, 8], [[1, 0]], margin=0.1)
    assert found.valid and found.faults == ()
    assert 1 - 2e-3 <= found.robustness <= 1
    assert 1.5 - 3e-3 <= found.clearance <= 1.5
    assert found.length == pytest.approx(8)


@pytest.mark.parametrize("origin", [(0, 0), (500_000, 4_600_000)])
@pytest.mark.parametrize("radius", [0, 0.05])
@pytest.mark.parametrize("slanted", [False, True])
def test_a_thin_wall_between_samples(origin, radius, slanted):
    shift = np.array(origin, float)
    wall = Box.between(shift + np.array([5, 0]), shift + np.array([5.001, 8]))
    if slanted:
        wall = Polytope.from_vertices(shift + np.array([[4, 0], [4.001, 0], [6, 8], [6.001, 8]]))
    scenario = world(
        start=shift + 1,
        workspace=Box.between(shift, shift + 10),
        obstacles=(Ball(shift + 9, 0.5), wall),
        robot_radius=radius,
    )
    assert "obstacles[1]" in fault(drive(scenario, [0, 8], [[1, 0]]))
    assert drive(scenario, [0, 7.06, 15], [[0, 1], [1, 0]]).valid


def test_an_overshoot_between_samples():
    sentence = fault(drive(world(CART, (9, 5, 1.5, 0)), [0, 3], [[-1, 0]]))
    assert sentence == "The state is 0.125 outside workspace at 1.5 s."
    assert drive(world(CART, (8.875, 5, 1.5, 0)), [0, 3.1], [[-1, 0]]).valid


def test_a_speed_peak_between_samples():
    spring = replace(CART, state_matrix=CART.state_matrix - np.eye(4, k=-2), drift=np.eye(4)[2] * 5)
    assert "max_speed" in fault(drive(world(spring, (2.999, 0)), [0, np.pi], [[0, 0]]))
    assert drive(world(spring, (3.001, 0)), [0, np.pi], [[0, 0]]).valid


def test_a_keep_out_between_samples():
    regions = {"wet": Box.between([3, 2.99], [5, 4])}
    scenario = world(CART, (1, 1, 1.5, 2), "G[0,4] !wet & F[0,4] x >= 6", regions=regions)
    scenario = replace(scenario, system=replace(CART, limits=()))
    sentence = fault(drive(scenario, [0, 4], [[0, -1]]))
    assert sentence.startswith("`G[0,4] !wet` fails from 1.8")
    assert drive(
        replace(scenario, start=scenario.start - [0, 0.0101, 0, 0]), [0, 4], [[0, -1]]
    ).valid


def test_a_visit_between_samples_counts():
    scenario = world(CART, (1, 1, 2, 0), "F[0,4] x >= 2.9")
    assert drive(scenario, [0, 4], [[-1, 0]], margin=0.1 - 1e-6).valid
    assert "between 0 and 4 s" in fault(drive(scenario, [0, 4], [[-1, 0]], margin=0.1 + 1e-6))


def test_a_visit_at_the_last_instant_with_inexact_times():
    scenario = world(task="F[0,5] x >= 5.9 & F[10,10] x <= 1.1")
    for error in (-1e-7, 1e-7):
        times = [0, 5 + error, 10 + error]
        assert drive(scenario, times, [[1, 0], [-1, 0]], margin=0.099).valid


@pytest.mark.parametrize("system", [CART, lagging(2, 3.0), lagging(2, 1e4)])
@pytest.mark.parametrize("heading", [(0.6, 0.6), (0, 1), (0, 0)])
def test_a_start_at_rest_exactly_on_every_limit(system, heading):
    scenario = world(
        system,
        (0.3, 0.4),
        "G[0,2] (a & !b)",
        Box.between([0.3, 0.4], [10, 10]),
        regions={"a": Box.between([0.2, 0.3], [9, 9]), "b": Ball(np.array([0.3, 0.0]), 0.3)},
        obstacles=(
            Box.between([-1, -1], [0, 0]),
            Box.between([-1, -1], [-0.2, 9]),
            Ball(np.array([0.3, -0.6]), 0.5),
            Polytope.from_vertices([[0, 0], [-1, 0], [0, -1]]),
        ),
        robot_radius=0.5,
    )
    assert drive(scenario, [0, 2], [heading], margin=0.1).faults == ()
    assert len(drive(scenario, [0, 2], [(-1e-5, -1e-5)], margin=0.1).faults) == 3


def test_a_start_at_exactly_top_speed():
    system = clohessy_wiltshire(1e-3, 0.5, 0.01)
    scenario = world(system, (0, 0, 0, 0.3, 0.4, 0), workspace=Ball(np.zeros(3), 200.0))
    assert drive(scenario, [0, 60], [[-0.002, -0.004, 0.001]]).valid
    assert "max_speed" in fault(drive(scenario, [0, 60], [[0.0001, 0, 0]]))


def test_inputs_are_bounded_in_proportion():
    scenario = world(double_integrator(2, 1.0, 1e-4))
    assert drive(scenario, [0, 1, 2], [[0, 0], [0.6e-4, 0.8e-4]]).valid
    assert "input at 1 s" in fault(drive(scenario, [0, 1, 2], [[0, 0], [1.000001e-4, 0]]))


def test_a_stiff_system_of_twelve_states_over_eight_hours():
    rates = np.repeat([0, 2.0, 50.0, 1e4], 3)
    matrix = np.diag(np.maximum(rates[:9], 1), k=3) - np.diag(rates)
    names = ("x", "y", "z", *(f"s{index}" for index in range(9)))
    system = LinearSystem(
        matrix, 1e4 * np.eye(12, 3, k=-9), np.zeros(12), names, (0, 1, 2), Ball(np.zeros(3), 1.0)
    )
    times = np.linspace(0, 28_800, 9)
    inputs = 2e-3 * np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]] * 2)
    scenario = world(
        system, (1, 1, 1), "G[0,14000] F[0,14800] x >= 8", Box.between([0] * 3, [10] * 3)
    )
    found = drive(scenario, times, inputs, margin=0.19)
    assert found.faults == ()
    assert found.length == pytest.approx(57.6, rel=1e-3)


def test_whole_turns_hidden_in_one_step():
    spin = replace(GLIDER, state_matrix=np.array([[0.0, -1.0], [1.0, 0.0]]))
    scenario = world(spin, (1, 0), workspace=Box.between([-5, -5], [5, 5]))
    assert drive(scenario, [0, 32 * np.pi], [[0, 0]]).length == pytest.approx(32 * np.pi, rel=1e-3)
    blocked = replace(scenario, obstacles=(Ball(np.array([-0.6, 0.8]), 1e-3),))
    assert "inside obstacles[0]" in fault(drive(blocked, [0, 32 * np.pi], [[0, 0]]))


def test_an_unstable_system_that_overflows():
    scenario = world(replace(GLIDER, state_matrix=np.eye(2)))
    motion = Trajectory(np.array([0.0, 1e4]), np.ones((2, 2)), np.zeros((1, 2)))
    assert "infinity" in fault(certify(scenario, motion, 0.0))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"times": [1, 2, 3]}, "begin at 1 s"),
        ({"times": [0, 2, 2]}, "must rise"),
        ({"times": [0, 2]}, "shapes"),
        ({"inputs": [[0, 0], [np.nan, 0]]}, "inputs[1] is not finite"),
        ({"states": [[1, 1], [1, 1], [1, 1.001]]}, "y is 1 at 2 s, not 1.001"),
        ({"states": [[2, 1], [2, 1], [2, 1]]}, "x is 1 at 0 s, not 2"),
        ({"times": [0, 1, 1.99999]}, "before the horizon"),
    ],
)
def test_malformed_plans(change, words):
    parts = {"times": [0, 1, 2], "states": [[1, 1]] * 3, "inputs": [[0, 0]] * 2} | change
    motion = Trajectory(**{name: np.array(values, float) for name, values in parts.items()})
    assert words in fault(certify(world(task="F[0,2] x >= 0"), motion, 0.0))


def grid_of(*cells):
    blocked = np.zeros((10, 10), bool)
    for cell in cells:
        blocked[cell] = True
    return OccupancyGrid(blocked, 1.0)


def test_cells_are_true_squares():
    scenario = world(start=(2.5, 5), grid=grid_of((4, 4)))
    corner = 0.5 * np.sqrt(0.5)
    past = [[0, 3], [[0.7, -0.7]]]
    assert drive(replace(scenario, robot_radius=corner), *past).valid
    assert "map" in fault(drive(replace(scenario, robot_radius=corner + 1e-5), *past))


def test_a_point_robot_may_touch_cells_but_not_slip_between_them():
    wall = grid_of(np.s_[2:8, 5])
    assert drive(world(start=(5, 1), grid=wall), [0, 8], [[0, 1]]).valid
    assert "inside a blocked cell" in fault(drive(world(start=(1, 4), grid=wall), [0, 8], [[1, 0]]))
    buried = world(start=(5, 5), grid=grid_of(np.s_[1:9, 1:9]))
    assert "inside a blocked cell" in fault(drive(buried, [0, 1], [[0, 0]]))


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_dense_sampling(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng)
    motion = random_motion(rng, system)
    times, states = sampled(system, motion)
    points = system.positions(states)
    low, high = points.min(axis=0), points.max(axis=0)
    size = np.linalg.norm(high - low)
    moves = np.linalg.norm(np.diff(points, axis=0), axis=1)

    def somewhere():
        return random_shape(rng, rng.uniform(low - size / 4, high + size / 4), size / 6)

    half = round(times[-1] / 2, 3)
    scenario = Scenario(
        system,
        Box.between(low - 1e-4 * size, high + 1e-4 * size),
        motion.states[0],
        f"F[0,{half}] G[0,0.5] a & (!b U[0.2,{half}] (c | x - y >= 0)) | G[1,{half}] !a",
        {name: somewhere() for name in "abc"},
        tuple(somewhere() for _ in range(3)),
    )
    clearance = min(least_distance(shape, points) for shape in scenario.obstacles)
    if len(low) == 2 and seed % 2:
        grid = OccupancyGrid(
            rng.random((40, 40)) < 0.004, size / 30, tuple(low), rng.uniform(-1, 1)
        )
        scenario = replace(scenario, grid=grid)
        clearance = min(clearance, grid.distance(points).min())
    signal = Signal(times, states, system.state_names, system.position, scenario.regions)
    value = robustness(scenario.formula, signal)
    cushion, sampling = 1e-4 * scenario.diameter, 1e-5 * scenario.diameter

    found = certify(scenario, motion, -np.inf)
    assert value - 1e-3 * size <= found.robustness <= value + sampling
    assert clearance - 1e-3 * size - moves.max() <= found.clearance <= clearance + 1e-10
    assert found.length == pytest.approx(moves.sum(), rel=1e-3)
    if clearance > moves.max() + cushion:
        tight = replace(scenario, robot_radius=clearance - moves.max() / 2)
        assert certify(tight, motion, value - cushion).faults == ()

    state = rng.integers(system.state_size)
    ceiling = Box.between([-1e3], [states[:, state].max() - 1e-6])
    wrong = replace(
        scenario,
        system=replace(system, limits=(Limit("ceiling", (state,), ceiling),)),
        robot_radius=clearance + 1e-6,
    )
    sentences = " ".join(certify(wrong, motion, value + sampling).faults)
    assert all(words in sentences for words in ("outside ceiling", "The robot is", "robustness"))


class TestRecordings:
    scenario = world(
        CART,
        task="F[0,10] a & G[0,6] y <= 2",
        regions={"a": Box.between([4, 0], [6, 2])},
        obstacles=(Box.between([7, 0], [7.01, 5]),),
        margin=0.1,
    )

    def test_positions_alone_on_any_clock(self):
        found = certify_recording(self.scenario, 1.7e9 + np.array([0, 10]), [[1, 1], [6.5, 1]])
        assert found.valid
        assert (found.robustness, found.clearance, found.length) == pytest.approx(
            (1, 0.5, 5.5), abs=3e-3
        )

    def test_faults_between_rows(self):
        found = certify_recording(self.scenario, [0, 10], [[1, 1, 0, 0], [11, 1, 0, 0]])
        assert found.faults[0] == "The state is 1 outside workspace at 10 s."
        assert found.faults[1].startswith("The robot is inside obstacles[0] at 6.0")

    def test_a_short_one_passes_only_once_decided(self):
        assert certify_recording(self.scenario, [0, 6], [[1, 1], [5, 1]]).valid
        early = certify_recording(self.scenario, [0, 5], [[1, 1], [5, 1]])
        assert "before `G[0,6] (y <= 2)` is decided" in fault(early)
        broken = certify_recording(self.scenario, [0, 3, 4], [[1, 1], [5, 1], [5, 2.8]])
        assert "fails from 3.5 s" in fault(broken)
        assert len(certify_recording(self.scenario, [0], [[1, 1]]).faults) == 2

    @pytest.mark.parametrize(
        ("times", "rows", "words"),
        [
            ([0, 1], [[1, 1], [1, 1]], "uses vx"),
            ([0, 1], [[1, 1, 0]] * 2, "3 values a row"),
            ([1, 1], [[1, 1, 0, 0]] * 2, "must rise"),
            ([0, np.inf], [[1, 1, 0, 0]] * 2, "not finite"),
            ([], [], "at least one row"),
        ],
    )
    def test_unusable_ones(self, times, rows, words):
        with pytest.raises(InvalidInputError, match=words):
            certify_recording(replace(self.scenario, task="G[0,1] vx <= 1"), times, rows)


def test_figures_stay_precise_in_a_vast_workspace():
    scenario = world(
        CART,
        (1, 1, 2, 0),
        "F[0,4] a",
        Box.between([0, 0], [1e4, 1e4]),
        regions={"a": Box.between([2.8, 0], [3.8, 2])},
        obstacles=(Ball(np.array([2.0, 2.0]), 0.7),),
        robot_radius=0.2,
    )
    found = drive(scenario, [0, 4], [[-1, 0]], margin=0.1)
    assert 0.19 <= found.robustness <= 0.2 + 1e-12 and 0.29 <= found.clearance <= 0.3


def test_the_weakest_of_many_terms_gives_the_robustness():
    terms = [f"G[{k},{k + 0.5}] x <= {k + 2 + abs(k - 5)}" for k in range(8)]
    scenario = world(task=" & ".join(terms))
    found = drive(scenario, np.arange(9), [[1, 0]] * 8, margin=0.1)
    assert found.valid and 0.5 - 2e-3 <= found.robustness <= 0.5
    missed = drive(scenario, np.arange(9), [[1, 0]] * 8, margin=0.6)
    assert fault(missed).startswith("`G[5,5.5] (x <= 7)` fails from 5.4 s")
    assert missed.robustness == pytest.approx(0.5)


def test_a_margin_may_be_a_numpy_number():
    scenario = Scenario(GLIDER, ROOM, np.ones(2), task="F[0,1] x >= 0 & G[0,1] y <= 5")
    still = Trajectory(np.array([0.0, 1.0]), np.ones((2, 2)), np.zeros((1, 2)))
    assert certify(scenario, still, np.float64(0.5)).valid
