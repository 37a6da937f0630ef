"""How a robot looks to the others: as balls on paths of straight steps, which always cover it."""

from __future__ import annotations

from dataclasses import replace
from math import ceil

import numpy as np

from ..arrays import Array
from ..dynamics.motion import Trajectory
from ..dynamics.polyline import divided
from ..dynamics.time_grid import TimeGrid
from ..dynamics.vehicle import Vehicle
from ..geometry.moving import MovingObstacle
from ..geometry.shapes import Ball
from ..scenario.problem import Scenario

# A curved motion is followed by chords to within this share of a ball's radius.
_SAG_SHARE = 0.02
# A footprint gets this many discs for each time that it is as long as it is wide.
_DISCS_PER_WIDTH, _MOST_DISCS = 1.4, 4


def covering_balls(scenario: Scenario, motion: Trajectory) -> tuple[MovingObstacle, ...]:
    """One ball for a round robot, and a row of discs for a footprint."""
    system, vehicle = scenario.system, scenario.vehicle
    centres, radius = _discs(vehicle) if vehicle else (np.zeros((1, 0)), 0.0)
    radius += scenario.robot_radius
    sags = _turning_sags(motion, centres) if vehicle else _linear_sags(scenario, motion)
    cuts = np.ceil(np.sqrt(sags / max(_SAG_SHARE * radius, scenario.tolerance))).clip(1)
    times = divided(motion.times, cuts)
    states = motion.states_at(system, times) if sags.any() else motion.states
    ball = Ball(np.zeros(len(system.position)), radius + float((sags / cuts**2).max()))
    if not vehicle:
        return (MovingObstacle(ball, times, system.positions(states)),)
    turns = _rotations(states[:, 2])
    return tuple(MovingObstacle(ball, times, states[:, :2] + turns @ each) for each in centres)


def clear_of_start(ball: MovingObstacle, scenario: Scenario) -> MovingObstacle:
    """The ball, shrunk if need be so that the scenario's robot does not start in it.

    Robots may be parked nearer than their covers allow. The certificate judges their true shapes.
    """
    seen, vehicle = ball.offsets[0] - scenario.system.positions(scenario.start), scenario.vehicle
    gap = float(np.linalg.norm(seen))
    if vehicle and vehicle.footprint:
        gap = -float(vehicle.footprint.depth(seen @ _rotations(scenario.start[2])))
    room = max(gap - scenario.robot_radius - scenario.tolerance, 0.0)
    if room >= ball.shape.bounds[1][0]:
        return ball
    return replace(ball, shape=Ball(np.zeros(len(seen)), room))


def _discs(vehicle: Vehicle) -> tuple[Array, float]:
    """The centres, in the robot's frame, and the radius of equal discs that cover its footprint."""
    if vehicle.footprint is None:
        return np.zeros((1, 2)), 0.0
    low, high = vehicle.footprint.bounds
    size, middle = high - low, (low + high) / 2
    counts = np.ones(2)
    counts[size.argmax()] = min(ceil(_DISCS_PER_WIDTH * size.max() / size.min()), _MOST_DISCS)
    radius = float(np.linalg.norm(size / counts)) / 2
    whole = float(np.linalg.norm(vehicle.footprint.corners - middle, axis=1).max())
    if whole <= radius:
        return middle[None], whole
    return low + size / counts * (np.argwhere(np.ones(counts.astype(int))) + 0.5), radius


def _linear_sags(scenario: Scenario, motion: Trajectory) -> Array:
    """A Bezier arc leaves its chord by at most n (n - 1) / 8 of a second difference."""
    grid = TimeGrid(scenario.system, motion.times)
    if (degree := grid.degree) == 1:
        return np.zeros(grid.steps)
    points = scenario.system.positions(grid.control_points(motion.states, motion.inputs))
    bends: Array = np.linalg.norm(np.diff(grid.by_step(points), 2, axis=1), axis=2).max(axis=1)
    return degree * (degree - 1) / 8 * bends


def _turning_sags(motion: Trajectory, centres: Array) -> Array:
    """A point of a vehicle leaves its chord by at most an eighth of its way times the turn."""
    driven, turned = np.abs(motion.inputs.T) * np.diff(motion.times)
    sags: Array = (driven + turned * np.linalg.norm(centres, axis=1).max()) * turned / 8
    return sags


def _rotations(yaws: Array) -> Array:
    cos, sin = np.cos(yaws), np.sin(yaws)
    return np.stack([np.stack([cos, -sin], axis=-1), np.stack([sin, cos], axis=-1)], axis=-2)
