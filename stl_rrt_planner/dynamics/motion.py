"""A trajectory under held inputs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .model import RobotModel
from .system import LinearSystem


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A motion: N + 1 rising times, the state at each, and N inputs, each held over its step."""

    times: Array
    states: Array
    inputs: Array

    def states_at(self, system: RobotModel, times: Array) -> Array:
        """The exact states at any times; those outside the trajectory get its nearer end."""
        times = np.clip(times, self.times[0], self.times[-1])
        steps = np.minimum(np.searchsorted(self.times, times, "right"), len(self.inputs)) - 1
        return system.advance(self.states[steps], self.inputs[steps], times - self.times[steps])


def roll_out(system: LinearSystem, start: Array, times: Array, inputs: Array) -> Trajectory:
    """Integrate the held inputs exactly from `start`."""
    return stepped(system.flow(np.diff(times))[:, : system.state_size], start, times, inputs)


def resampled(system: LinearSystem, motion: Trajectory, times: Array) -> Trajectory:
    """The same motion on other knots, among which are its own."""
    steps = np.searchsorted(motion.times, (times[1:] + times[:-1]) / 2) - 1
    return Trajectory(times, motion.states_at(system, times), motion.inputs[steps])


def stepped(flows: Array, start: Array, times: Array, inputs: Array) -> Trajectory:
    """A roll-out, given the matrices that take each step's `(x, u, 1)` to the state at its end."""
    size = len(start)
    forced = np.einsum("kij,kj->ki", flows[:, :, size:-1], inputs) + flows[:, :, -1]
    states = np.empty((len(times), size))
    states[0] = start
    for step, flow in enumerate(flows[:, :, :size]):
        states[step + 1] = flow @ states[step] + forced[step]
    return Trajectory(times, states, inputs)


def track(system: LinearSystem, motion: Trajectory, scales: Array) -> Trajectory:
    """A roll-out that keeps to a motion's states, which its inputs miss by a solver's tolerance.

    An unstable system or a long chain of integrators would blow that miss up. This feeds it
    back, with the gains of a finite-horizon LQR on errors measured in `scales`.
    """
    size, weights = system.state_size, np.diag(scales**-2.0)
    flows = system.flow(np.diff(motion.times))[:, :size]
    low, high = system.input_bounds.bounds
    effort, to_go, gains = np.diag((high - low) ** -2.0), weights, []
    for flow in flows[::-1]:
        by_state, by_input = flow[:, :size], flow[:, size:-1]
        pull = by_input.T @ to_go
        gains.append(np.linalg.lstsq(effort + pull @ by_input, pull @ by_state, rcond=None)[0])
        closed = by_state - by_input @ gains[-1]
        to_go = weights + gains[-1].T @ effort @ gains[-1] + closed.T @ to_go @ closed
    states, inputs = motion.states.copy(), motion.inputs.copy()
    for step, (flow, gain) in enumerate(zip(flows, reversed(gains), strict=True)):
        inputs[step] -= gain @ (states[step] - motion.states[step])
        states[step + 1] = flow @ np.concatenate([states[step], inputs[step], [1.0]])
    return Trajectory(motion.times, states, inputs)
