"""How far the state can be from the plan: within a tube, or wherever a disturbance can take it."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array
from ..dynamics.tube import Tube
from ..geometry.shapes import Ball, Shape
from .arcs import Arcs
from .flow import Flow, enclose, norms

# The impulse response is sampled at steps that begin at this share of its quickest time constant,
# and that each grow by the next share. Its integral then errs upwards by under 1%.
_FIRST_STEP, _GROWTH = 0.05, 0.1
# A response that rings is sampled more finely, until the error is this share of the integral.
_PRECISION, _MOST_SAMPLES = 0.01, 8_000


class Spread(ABC):
    """A set of errors `x - planned x` at each time, known through its support function.

    `breaks` are the times at which the set changes its course; arcs must be cut there first.
    `drift` bounds the error that comes from round-off in the plan's own states, and a box of those
    half-sides is added to the set.
    """

    breaks: Array
    drift: Array

    @abstractmethod
    def deciding_times(self, arcs: Arcs) -> Array:
        """Two times for each arc. A bound interpolated between these holds all along the arc."""

    @abstractmethod
    def support(self, directions: Array, times: Array) -> Array:
        """At least the greatest `direction @ error`: shape (*times, directions)."""

    def radius(self, matrix: Array, times: Array) -> Array:
        """At least the greatest `|matrix @ error|`, at each time."""
        both = self.support(np.vstack([matrix, -matrix]), times)
        return norms(np.maximum(both[..., : len(matrix)], both[..., len(matrix) :]))


class TubeSpread(Spread):
    """The errors in a tube."""

    def __init__(self, tube: Tube, drift: Array) -> None:
        self._tube, self.breaks, self.drift = tube, tube.times, drift

    def deciding_times(self, arcs: Arcs) -> Array:
        return arcs.clock.cumsum(axis=1).T

    def support(self, directions: Array, times: Array) -> Array:
        reach = np.abs(directions @ self._tube.generators)
        return self._tube.widths_at(times) @ reach.T + np.abs(directions) @ self.drift


class ReachableSpread(Spread):
    """The errors that `de/dt = closed @ e + entry @ w` reaches from zero, with any w in `bound`.

    The greatest `a @ e(t)` is the integral up to t of the bound's support along `a @ R(s)`, where
    R is the impulse response. A support is convex, so the trapezoid rule overstates it on each
    chord of R, and how far R strays from its chords is added. The set only grows with time.
    """

    def __init__(
        self, closed: Flow, entry: Array, bound: Shape, seconds: float, drift: Array
    ) -> None:
        self.breaks, self.drift, self._bound = np.empty(0), drift, bound
        self._largest = np.abs(bound.bounds).max(axis=0)
        quickest = max(float(np.abs(np.linalg.eigvals(closed.matrix)).max()), 1 / seconds)
        span = np.log1p(seconds * quickest * _GROWTH / _FIRST_STEP)
        count = int(np.ceil(span / _GROWTH))
        while True:
            self._times = seconds * np.expm1(np.linspace(0, span, count + 1)) / np.expm1(span)
            self._responses, self._strays = self._sampled(closed, entry)
            whole = self._steps @ (self._largest @ np.abs(self._responses[:-1]))
            count *= 3
            if count > _MOST_SAMPLES or not (self._steps @ self._strays > _PRECISION * whole).any():
                break

    def deciding_times(self, arcs: Arcs) -> Array:
        return np.tile(arcs.clock.sum(axis=1), (2, 1))

    def support(self, directions: Array, times: Array) -> Array:
        rates = self._bound.support(directions @ self._responses.transpose(0, 2, 1))
        strays = self._strays @ np.abs(directions).T
        return self._integral(rates, strays, times) + np.abs(directions) @ self.drift

    def radius(self, matrix: Array, times: Array) -> Array:
        by_axes = super().radius(matrix, times)
        if not isinstance(self._bound, Ball) or not np.isfinite(self._responses).all():
            return by_axes
        gains = np.linalg.norm(self._responses @ matrix.T, ord=2, axis=(1, 2))
        rates = gains * (norms(self._bound.center) + self._bound.radius)
        strays = norms(self._strays @ np.abs(matrix).T)
        by_norm = self._integral(rates[:, None], strays[:, None], times)[..., 0]
        return np.minimum(by_axes, by_norm + norms(np.abs(matrix) @ self.drift))

    @property
    def _steps(self) -> Array:
        return np.diff(self._times)

    def _sampled(self, closed: Flow, entry: Array) -> tuple[Array, Array]:
        """R at each time (times, inputs, states), and the most that `R w` is off each chord."""
        response = closed.over(self._steps)
        samples = np.empty((len(self._times), *entry.T.shape))
        samples[0] = entry.T
        for step, change in enumerate(response.change):
            samples[step + 1] = samples[step] + samples[step] @ change.T
        bulge, blur = enclose(closed, response, self._steps, samples[:-1] @ closed.matrix.T)
        return samples, self._largest @ (np.abs(bulge) + blur)

    def _integral(self, rates: Array, strays: Array, times: Array) -> Array:
        """Up to each time, of what is at most the line between `rates` plus each step's stray."""
        areas = self._steps[:, None] * ((rates[:-1] + rates[1:]) / 2 + strays)
        totals = np.vstack([np.zeros(rates.shape[1]), areas.cumsum(axis=0)])
        step = np.minimum(np.searchsorted(self._times, times, "right"), len(areas)) - 1
        peaks = np.maximum(rates[:-1], rates[1:]) + strays
        begun = totals[step] + (times - self._times[step])[..., None] * peaks[step]
        return np.minimum(begun, totals[step + 1])
