"""Regions that ask for a heading, on a signal."""

import numpy as np
import pytest

from stl_rrt_planner.dynamics.vehicle import Heading
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.stl.formula import Not, Region
from stl_rrt_planner.stl.intervals import contains
from stl_rrt_planner.stl.signal import Signal, trace

SHAPES = (
    Box.between([-1, -1], [1, 1]),
    Ball(np.zeros(2), 1.2),
    Outline(np.array([[-1, -1], [1, -1], [0, 0], [1, 1], [-1, 1.0]])),
)


@pytest.mark.parametrize("seed", range(12))
def test_a_region_holds_just_when_the_depth_and_the_heading_both_do(seed):
    rng, shape = np.random.default_rng(seed), SHAPES[seed % 3]
    heading, level = Heading(rng.uniform(-4, 4), rng.uniform(0.3, 2.0)), rng.uniform(-0.2, 0.2)
    states = rng.normal(size=(12, 3)) * [0.8, 0.8, 5.0]
    states[4, 2], states[8, :2] = states[3, 2], states[7, :2]
    names, times = ("x", "y", "yaw"), rng.uniform(0, 11, 400)
    signal = Signal(np.arange(12.0), states, names, (0, 1), {"a": shape}, headings={"a": heading})
    samples = np.column_stack([np.interp(times, signal.times, column) for column in states.T])
    depths = np.minimum(shape.depth(samples[:, :2]), heading.depth(samples[:, 2]))
    for literal, values in ((Region("a"), depths), (Not(Region("a")), -depths)):
        truth = trace(literal, signal).truth(level)
        assert [contains(truth, time) for time in times] == (values >= level).tolist()
