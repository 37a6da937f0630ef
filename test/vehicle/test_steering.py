"""Curves between poses."""

import numpy as np
import pytest

from stl_rrt_planner.dynamics.vehicle import Vehicle, ackermann
from stl_rrt_planner.vehicle.steering import Prices, advanced, steer, turning_radii

VEHICLES = [ackermann(1, 0, 1.5), ackermann(1, 0.5, 1.5), Vehicle(1, 0, 1), Vehicle(1, 0.5, 1)]


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_a_curve_can_be_driven_and_ends_where_it_should(vehicle):
    rng = np.random.default_rng(0)
    starts = rng.normal(size=(2000, 3)) * 4
    ends = starts + rng.normal(size=(2000, 3)) * rng.choice([0, 0.01, 1, 5], (2000, 3))
    prices = Prices(vehicle, 1.0, 0.1, 0.1, 0.01)
    curves, _ = steer(starts, ends, turning_radii(vehicle, 2000, rng), prices)
    poses = starts
    for segments in curves.transpose(1, 0, 2):
        poses = vehicle.advance(poses, segments, np.ones(2000))
    assert np.abs(poses - ends)[:, :2].max() < 1e-6
    assert np.abs(np.exp(1j * poses[:, 2]) - np.exp(1j * ends[:, 2])).max() < 1e-6
    distances, turns = curves.T
    assert (np.abs(turns) * vehicle.min_turning_radius <= np.abs(distances) + 1e-7).all()
    assert vehicle.max_reverse_speed or distances.min() >= 0


def test_no_forward_drive_of_three_segments_is_shorter_than_dubins_curve():
    rng, car = np.random.default_rng(1), VEHICLES[0]
    lengths = rng.uniform(0, 5, (3, 3000)) * (rng.random((3, 3000)) < 0.8)
    starts = ends = rng.normal(size=(3000, 3))
    for length in lengths:
        ends = advanced(
            ends, np.column_stack([length, length * rng.choice([-1, 0, 1], 3000) / 1.5])
        )
    _, prices = steer(starts, ends, 1.5, Prices(car, 0.0, 0.0, 0.0, 0.0))
    assert np.mean(prices <= lengths.sum(axis=0) + 1e-5) > 0.999
