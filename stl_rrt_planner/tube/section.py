"""The narrowest cross-section that a gain keeps invariant."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..certificate.tube_invariance import MAX_FACE_PAIRS, comparison_matrix, largest_pushes
from ..dynamics.tube import Tube, left_inverse
from ..scenario.problem import Scenario
from .gains import Feedback

# The share of its slowest decay that a section leaves unused. The LP may spend half of it, so that
# a wider tube can close down to the section in a finite time. The rest is against solvers' error.
_DECAY_RESERVE = 0.01
# Beside the quickest rate, one this small is round-off, and no decay.
_NO_DECAY = 1e-9
# Normals with a worse condition number are too near parallel to be certified.
_WORST_CONDITION = 1e6


@dataclass(frozen=True, eq=False)
class Section:
    """A tube's cross-section: the errors with `|normals @ e| <= widths`.

    Widths g(t) are invariant if `dg/dt >= growth @ g + pushes`. These `widths` are so when held
    constant. A mode that no input reaches, and that does not decay, has no width: nothing disturbs
    it. `generators` is a left inverse of `normals`, and `rates` are the slowest and the quickest of
    the modes that the gain moves.
    """

    gain: Array
    normals: Array
    generators: Array
    growth: Array
    pushes: Array
    widths: Array
    rates: tuple[float, float]

    def support(self, directions: Array) -> Array:
        """At least the greatest `direction @ error`, for each row."""
        return np.abs(directions @ self.generators) @ self.widths

    def radius(self, matrix: Array) -> float:
        """At least the greatest `|matrix @ error|`."""
        return float(np.linalg.norm(self.support(matrix)))

    def tube(self, seconds: float, from_nothing: bool) -> Tube:
        """These widths throughout, or opening from nothing as fast as the disturbance needs."""
        times, scales = np.array([0.0, seconds]), np.ones(2)
        if from_nothing and self.pushes.any():
            wide = self.widths > 0
            opening = (1 - _DECAY_RESERVE) / (self.pushes[wide] / self.widths[wide]).max()
            times = np.unique([0.0, min(opening, seconds), seconds])
            scales = np.minimum(times / opening, 1.0)
        return Tube(self.gain, self.normals, times, np.outer(scales, self.widths))


def least_section(scenario: Scenario, feedback: Feedback, holds: Array) -> Section | None:
    """The least one that holds the ellipsoid with the half-axes `holds`, if any is invariant."""
    system, normals, steered = scenario.system, feedback.normals, feedback.steered
    if len(normals) > MAX_FACE_PAIRS or not np.linalg.cond(normals) < _WORST_CONDITION:
        return None
    generators = left_inverse(normals)
    closed = system.state_matrix + system.input_matrix @ feedback.gain
    least = np.linalg.norm(normals * holds, axis=1)
    growth = comparison_matrix(normals, generators, closed, np.ones(len(normals)))
    pushes = largest_pushes(normals @ system.input_matrix, scenario.disturbance)
    noise = _NO_DECAY * np.abs(growth).max()
    decay, own = _decay(growth[:steered, :steered]), _decay(growth[steered:, steered:])
    if decay <= noise:
        return None
    count = len(normals) if own > noise else steered
    decays = np.where(np.arange(len(normals)) < steered, decay, own if own > noise else 0.0)
    unused = _DECAY_RESERVE * np.diag(decays)
    widths = np.zeros(len(normals))
    widths[:count] = _steady_widths(
        (growth + unused)[:count, :count], pushes[:count], least[:count]
    )
    moved = normals[:steered] @ closed @ generators[:, :steered]
    rates = (decay, float(np.abs(np.linalg.eigvals(moved)).max())) if steered else (1.0, 1.0)
    return Section(feedback.gain, normals, generators, growth + unused / 2, pushes, widths, rates)


def _decay(growth: Array) -> float:
    return -float(np.linalg.eigvals(growth).real.max()) if len(growth) else np.inf


def _steady_widths(growth: Array, pushes: Array, least: Array) -> Array:
    """The least `g >= least` with `growth @ g + pushes <= 0`, by Chandrasekaran's method.

    Widening one face only adds to the push on the others, so a face that has had to be widened
    stays in balance.
    """
    widths, balanced = least.copy(), np.zeros(len(least), bool)
    while (pushed := ~balanced & (growth @ widths + pushes > 0)).any():
        balanced |= pushed
        others = growth[balanced] @ np.where(balanced, 0.0, least) + pushes[balanced]
        widths[balanced] = np.linalg.solve(-growth[np.ix_(balanced, balanced)], others)
    return widths
