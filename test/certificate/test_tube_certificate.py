"""Tubes and gains that were made wrong on purpose, and the bounds on a disturbance's reach."""

from dataclasses import replace

import numpy as np
import pytest
from small_room import WALKER, room
from tube_cases import usual

from stl_rrt_planner import Trajectory, certify
from stl_rrt_planner.certificate.flow import Flow
from stl_rrt_planner.certificate.spread import ReachableSpread
from stl_rrt_planner.dynamics.tube import Tube
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.shapes import Ball, Box

NAMES = ["walker", "cart", "square"]


def faults(scenario, result, **changes):
    tube = replace(result.tube, **changes)
    return " ".join(certify(scenario, result.trajectory, result.margin, tube.gain, tube).faults)


@pytest.mark.parametrize("name", NAMES)
def test_a_tube_made_wrong_on_purpose_is_rejected(name):
    scenario, result = usual(name)
    tube = result.tube
    assert faults(scenario, result) == ""
    assert "In the tube" in faults(scenario, result, widths=1.5 * tube.widths)
    assert "not invariant" in faults(scenario, result, widths=0.5 * tube.widths)
    assert "not invariant" in faults(scenario, result, gain=0.5 * tube.gain)
    assert "the input may be" in faults(scenario, result, gain=3 * tube.gain)
    assert faults(scenario, result, gain=-tube.gain)
    pinched = tube.widths.copy()
    pinched[len(pinched) // 2] = 0.0
    assert "not invariant" in faults(scenario, result, widths=pinched)
    stormy = replace(scenario, disturbance=scenario.disturbance.grown(0.05))
    assert "not invariant" in faults(stormy, result)


def test_a_malformed_tube_is_rejected_by_name():
    scenario, result = usual("cart")
    tube = result.tube
    assert "negative" in faults(scenario, result, widths=-tube.widths)
    assert "not finite" in faults(scenario, result, widths=np.nan * tube.widths)
    assert "plan's end" in faults(scenario, result, times=tube.times / 2)
    assert "every direction" in faults(scenario, result, normals=tube.normals[[0, 0, 2, 3]])
    assert "shapes" in faults(scenario, result, widths=tube.widths[:, :2])
    assert "rows of" in faults(scenario, result, gain=tube.gain.T)
    motion = result.trajectory
    assert "no `feedback`" in certify(scenario, motion, 0.1).faults[0]
    assert "another gain" in certify(scenario, motion, 0.1, 2 * tube.gain, tube).faults[0]


def passing(task="G[0,8] y <= 9", **changes):
    """From (1, 5) to (9, 5) at half of the speed, pushed by up to 0.1 against a gain of 1."""
    scenario = room(task, WALKER, (1, 5), disturbance=Ball(np.zeros(2), 0.1), **changes)
    times = np.array([0.0, 16.0])
    motion = Trajectory(times, np.array([[1.0, 5], [9, 5]]), np.array([[0.5, 0]]))
    return scenario, motion


def mover(gap):
    offsets = np.array([[9.0, 6 + gap], [1.0, 6 + gap]])
    return (MovingObstacle(Ball(np.zeros(2), 1.0), np.array([0.0, 16.0]), offsets),)


@pytest.mark.parametrize(
    "world",
    [
        lambda gap: {"obstacles": (Ball(np.array([6.0, 6 + gap]), 1.0),)},
        lambda gap: {"moving_obstacles": mover(gap)},
        lambda gap: {"workspace": Box.between([0, 0], [10, 5 + gap])},
        lambda gap: {"task": f"G[0,16] y <= {5.1 + gap}"},
        lambda gap: {"task": "G[0,16] !r", "regions": {"r": Ball(np.array([6, 6.1 + gap]), 1.0)}},
        lambda gap: {"task": "F[0,16] r", "regions": {"r": Box.between([7, 4], [8, 5.1 + gap])}},
    ],
)
def test_what_is_passed_between_two_knots_counts_by_the_errors_exact_reach(world):
    """The error can reach 0.1. The tube is a square with half-sides of 0.2."""
    gain = -np.eye(2)
    tube = Tube(gain, np.eye(2), np.array([0.0, 16.0]), np.full((2, 2), 0.2))
    for gap, holds, fits in [(0.095, False, False), (0.105, True, False), (0.19, True, False)]:
        scenario, motion = passing(**world(gap))
        assert certify(scenario, motion, 0.1, gain).valid == holds
        assert certify(scenario, motion, 0.1, gain, tube).valid == fits
    assert certify(*passing(**world(0.29)), 0.1, gain, tube).valid


@pytest.mark.parametrize("seed", range(10))
def test_the_reach_of_a_disturbance_is_bounded_from_above_and_closely(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 6)
    matrix, entry = rng.normal(size=(size, size)), rng.normal(size=(size, 2))
    matrix -= (np.linalg.eigvals(matrix).real.max() + rng.uniform(0.1, 1)) * np.eye(size)
    bound = Ball(np.zeros(2), 0.3) if seed % 2 else Box.between([-0.1, 0], [0.4, 0.2])
    spread = ReachableSpread(Flow(matrix), entry, bound, 10.0, np.zeros(size))
    modes, vectors = np.linalg.eig(matrix)
    times, directions = (np.arange(20_000) + 0.5) / 2000, rng.normal(size=(4, size))
    responses = (vectors * np.exp(modes * times[:, None, None])) @ np.linalg.solve(vectors, entry)
    exact = bound.support(directions @ responses.real).cumsum(axis=0)[1999::2000] / 2000
    claimed = spread.support(directions, np.arange(1.0, 11.0))
    assert (claimed >= exact - 1e-6).all()
    assert (claimed[-1] <= exact[-1] + 0.05 * exact.max()).all()
