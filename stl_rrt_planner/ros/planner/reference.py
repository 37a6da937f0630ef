"""A plan's motion, sampled for consumers that know nothing of its dynamics."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Indices
from ...dynamics.motion import Trajectory
from ...dynamics.system import LinearSystem

# Metres by which linear interpolation may miss the motion: well under a robot's localisation.
_ACCURACY = 2e-3
# A plan that would need more samples than this gets a coarser reference.
_MOST_SAMPLES = 20_000
# Seconds between the two samples that stand for a jump in the velocity.
_JUMP = 1e-6
# Each step's acceleration is estimated at these fractions of it.
_PROBES = np.linspace(0, 1, 5)
# Metres. A shorter move is round-off, and has no direction.
_AT_REST = 1e-6


@dataclass(frozen=True, eq=False)
class Reference:
    """Positions and velocities at rising times, to be interpolated linearly."""

    times: Array
    positions: Array
    velocities: Array

    def positions_at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.positions.T])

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


def sample_reference(system: LinearSystem, trajectory: Trajectory) -> Reference:
    """Sample each step as finely as its curvature needs. Every knot is a sample."""
    knots, inputs = trajectory.times, trajectory.inputs
    if not len(inputs):
        positions = system.positions(trajectory.states)
        return Reference(knots, positions, np.zeros_like(positions))
    durations = np.diff(knots)
    lifted = np.column_stack([trajectory.states[:-1], inputs, np.ones(len(inputs))])
    to_velocity = system.generator[list(system.position)]
    probed = _march(system, lifted, durations * _PROBES[1], np.full(len(inputs), len(_PROBES)))
    accelerations = np.linalg.norm(probed @ (to_velocity @ system.generator).T, axis=1)
    # A chord over a time h misses a curve by at most a h^2 / 8.
    needed = durations * np.sqrt(accelerations.reshape(len(inputs), -1).max(axis=1) / 8 / _ACCURACY)
    needed *= _MOST_SAMPLES / max(needed.sum(), _MOST_SAMPLES)
    counts = np.maximum(np.ceil(needed), 1).astype(int)

    # Each step gets both its ends, since the velocity may differ on the two sides of a knot.
    samples = _march(system, lifted, durations / counts, counts + 1)
    steps = np.repeat(np.arange(len(counts)), counts + 1)
    ends = np.cumsum(counts + 1) - 1
    within = np.arange(len(steps)) - (ends - counts)[steps]
    times = knots[steps] + within * (durations / counts)[steps]
    times[ends] = knots[1:]
    velocities = samples @ to_velocity.T
    inner = ends[:-1]
    times[inner] -= np.minimum(_JUMP, durations / counts / 2)[:-1]
    keep = np.ones(len(times), bool)
    keep[inner] = np.abs(velocities[inner] - velocities[inner + 1]).max(axis=1) > _AT_REST
    return Reference(times[keep], system.positions(samples)[keep], velocities[keep])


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
