"""A plan's motion, sampled for consumers that know nothing of its dynamics."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices, Mask
from ..dynamics.motion import Trajectory
from ..dynamics.system import LinearSystem
from ..dynamics.vehicle import Vehicle
from .base import directions

# Metres by which linear interpolation may miss the motion: well under a robot's localisation.
_ACCURACY = 2e-3
# A plan that would need more samples than this gets a coarser reference.
_MOST_SAMPLES = 20_000
# Seconds between the two samples that stand for a jump in the velocity.
_JUMP = 1e-6
# Each step's acceleration is estimated at these fractions of it.
_PROBES = np.linspace(0, 1, 5)
# The most radians between two of a vehicle's samples.
_TURN = 0.1
# Metres. A shorter move is round-off, and has no direction.
_AT_REST = 1e-6


@dataclass(frozen=True, eq=False)
class Reference:
    """Positions, velocities and a vehicle's yaws at rising times, to be interpolated linearly."""

    times: Array
    positions: Array
    velocities: Array
    yaws: Array | None = None

    def positions_at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.positions.T])

    def yaws_at(self, times: Array) -> Array:
        """A vehicle's heading at rising times. For a point model it is the way that it moves."""
        if self.yaws is None:
            return headings(self.positions_at(times))
        return np.asarray(np.interp(times, self.times, self.yaws))

    def spaced_times(self, knots: Array, spacing: float, count: int) -> Array:
        """The knots, and the times at which the path has grown by each `spacing`.

        The spacing widens as needed for at most `count` of the latter.
        """
        moves = np.linalg.norm(np.diff(self.positions, axis=0), axis=1)
        travelled = np.append(0.0, np.cumsum(moves))
        spacing = max(spacing, travelled[-1] / count)
        marks = np.arange(spacing, travelled[-1], spacing)
        # A knot stands in for the mark that is nearest to it.
        taken = np.rint(np.interp(knots, self.times, travelled) / spacing)
        marks = marks[~np.isin(np.rint(marks / spacing), taken)]
        return np.union1d(knots, np.interp(marks, travelled, self.times))


def sample_reference(system: LinearSystem | Vehicle, trajectory: Trajectory) -> Reference:
    """Sample each step as finely as its curvature needs. Every knot is a sample."""
    knots, inputs = trajectory.times, trajectory.inputs
    if not len(inputs):
        positions = system.positions(trajectory.states)
        yaws = trajectory.states[:, 2] if isinstance(system, Vehicle) else None
        return Reference(knots, positions, np.zeros_like(positions), yaws)
    if isinstance(system, Vehicle):
        return _sample_arcs(system, trajectory)
    durations = np.diff(knots)
    lifted = np.column_stack([trajectory.states[:-1], inputs, np.ones(len(inputs))])
    to_velocity = system.generator[list(system.position)]
    probed = _march(system, lifted, durations * _PROBES[1], np.full(len(inputs), len(_PROBES)))
    accelerations = np.linalg.norm(probed @ (to_velocity @ system.generator).T, axis=1)
    counts = _counts(durations, accelerations.reshape(len(inputs), -1).max(axis=1))
    samples = _march(system, lifted, durations / counts, counts + 1)
    times, ends = _sample_times(knots, counts)
    velocities = samples @ to_velocity.T
    keep = _needed(velocities, ends)
    return Reference(times[keep], system.positions(samples)[keep], velocities[keep])


def _sample_arcs(vehicle: Vehicle, trajectory: Trajectory) -> Reference:
    durations, (speeds, turn_rates) = np.diff(trajectory.times), trajectory.inputs.T
    turns = np.abs(turn_rates) * durations
    counts = _counts(durations, np.abs(speeds * turn_rates), least=turns / _TURN)
    times, ends = _sample_times(trajectory.times, counts)
    states = trajectory.states_at(vehicle, times)
    velocities = speeds.repeat(counts + 1)[:, None] * directions(states[:, 2])
    keep = _needed(velocities, ends)
    return Reference(times[keep], states[keep, :2], velocities[keep], states[keep, 2])


def _counts(durations: Array, accelerations: Array, least: Array | float = 0.0) -> Indices:
    """The number of chords for each step. One over a time h misses a curve by at most a h^2 / 8."""
    needed = np.maximum(durations * np.sqrt(accelerations / 8 / _ACCURACY), least)
    needed *= _MOST_SAMPLES / max(needed.sum(), _MOST_SAMPLES)
    return np.asarray(np.maximum(np.ceil(needed), 1), int)


def _sample_times(knots: Array, counts: Indices) -> tuple[Array, Indices]:
    """Even times over each step, and the index of each step's last.

    Each step gets both its ends, since the velocity may differ on the two sides of a knot.
    """
    strides = np.diff(knots) / counts
    steps = np.repeat(np.arange(len(counts)), counts + 1)
    ends = np.cumsum(counts + 1) - 1
    times = knots[steps] + (np.arange(len(steps)) - (ends - counts)[steps]) * strides[steps]
    times[ends] = knots[1:] - np.append(np.minimum(_JUMP, strides / 2)[:-1], 0.0)
    return times, ends


def _needed(velocities: Array, ends: Indices) -> Mask:
    """All samples but those that end a step with the velocity at which the next begins."""
    keep, inner = np.ones(len(velocities), bool), ends[:-1]
    keep[inner] = np.abs(velocities[inner] - velocities[inner + 1]).max(axis=1) > _AT_REST
    return keep


def headings(positions: Array) -> Array:
    """The yaw along the motion at each position. At rest it is that of the last move."""
    moves = np.diff(positions[:, :2], axis=0)
    (moving,) = np.nonzero(np.linalg.norm(moves, axis=1) > _AT_REST)
    if not len(moving):
        return np.zeros(len(positions))
    latest = moving[np.maximum(np.searchsorted(moving, np.arange(len(positions)), "right") - 1, 0)]
    return np.arctan2(moves[latest, 1], moves[latest, 0])


def _march(system: LinearSystem, starts: Array, strides: Array, counts: Indices) -> Array:
    """`counts[k]` samples `strides[k]` apart from each start, one start after another.

    Doubling needs one matrix exponential a step, where sampling by time needs one a sample.
    """
    firsts = np.cumsum(counts) - counts
    samples = np.empty((counts.sum(), starts.shape[1]))
    samples[firsts] = starts
    steps = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(steps)) - firsts[steps]
    flows, known = system.flow(strides), 1
    while known < counts.max():
        (new,) = np.nonzero((known <= within) & (within < 2 * known))
        samples[new] = np.einsum("kij,kj->ki", flows[steps[new]], samples[new - known])
        known *= 2
        # Only for the steps that go on: the others' flows could overflow.
        going = counts > known
        flows[going] = flows[going] @ flows[going]
    return samples
