"""The certificate's own solution of `dx/dt = A x + c`, with bounds that hold between times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

# The series is summed only where its next term, 1 / 18!, is below round-off.
_TERMS = 18


@dataclass(frozen=True, eq=False)
class Response:
    """A linear system's response over some durations: four matrices for each duration h.

    `E(t)` is `exp(A t)`, and bounds are entry by entry.
    """

    change: Array  # E(h) - I
    integral: Array  # the integral of E over [0, h]
    peak: Array  # at least |E(t) - I|, for every t in [0, h]
    area: Array  # at least the integral of |E| over [0, h]


class Flow:
    """The `Propagator` of a linear system: the matrix exponential, with bounds between times.

    It sums the series over a short time, then doubles that time. Doubling carries the true decay
    into the bounds, so they stay small for stiff systems.
    """

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        terms = [np.eye(len(matrix))]
        while len(terms) < _TERMS and (term := terms[-1] @ matrix / len(terms)).any():
            terms.append(term)
        self._terms = np.array(terms).reshape(len(terms), -1)
        self._rate = 0.0
        if len(terms) == _TERMS:
            self._rate = np.linalg.matrix_power(np.abs(matrix), _TERMS).sum(axis=1).max()
            self._rate **= 1 / _TERMS

    def over(self, durations: Array) -> Response:
        longest = durations.max(initial=0.0) * self._rate
        doublings = int(np.ceil(np.log2(longest))) if 1 < longest < np.inf else 0
        orders = np.arange(len(self._terms))
        short = durations[:, None] / 2.0**doublings
        powers = short**orders
        integrals = powers * short / (orders + 1)
        powers[:, 0] = 0.0
        shape = (len(durations), *self.matrix.shape)
        change, integral, peak, area = (
            (weights @ terms).reshape(shape)
            for terms in (self._terms, np.abs(self._terms))
            for weights in (powers, integrals)
        )
        for _ in range(doublings):
            whole = change + np.eye(len(self.matrix))
            size = np.abs(whole)
            peak = np.maximum(peak, np.abs(change) + size @ peak)
            area = area + size @ area
            integral = integral + whole @ integral
            change = change + whole @ change
        return Response(change, integral, peak, area)

    def advance(self, first: Array, rates: Array, durations: Array) -> tuple[Array, Array]:
        response = self.over(durations)
        return first + apply(response.integral, rates), rates + apply(response.change, rates)

    def pieces(self, first: Array, rates: Array, durations: Array, count: int) -> Array:
        response = self.over(durations)
        table = np.empty((5, len(first), count, first.shape[1]))
        for part in range(count):
            table[0, :, part], table[2, :, part] = first, rates
            table[1, :, part] = first = first + apply(response.integral, rates)
            rates = rates + apply(response.change, rates)
        table[3:] = enclose(self, response, durations, table[2])
        return table

    def speeds(self, rates: Array, durations: Array, position: Sequence[int]) -> Array:
        """The rates obey the same equation as the states, so they are enclosed in the same way."""
        table = self.pieces(rates, rates @ self.matrix.T, durations, 1)[:, :, 0]
        first, last, _, bulge, blur = table[..., position]
        control = norms((first + last) / 2 + 2 * bulge) + 2 * norms(blur)
        return np.array([norms(first), control, norms(last)])


def apply(matrices: Array, vectors: Array) -> Array:
    """Each matrix times its own vector."""
    return np.einsum("kij,kj->ki", matrices, vectors)


def norms(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def enclose(flow: Flow, response: Response, durations: Array, rates: Array) -> tuple[Array, Array]:
    """`bulge` and `blur` for rates of shape (durations, any, states).

    The motion leaves its chord by the integral of its second derivative `E(t) w` against a kernel
    that is at most `h s (1 - s)` and sums to `h^2 s (1 - s) / 2`. Either `w` gives a parabola and
    `(E(t) - I) w` the blur, or, better once a transient dies within the arc, all of it is blur.
    """
    spans = durations[:, None, None]
    bends = rates @ flow.matrix.T
    sizes = np.abs(bends)
    beside_parabola = spans**2 / 8 * (sizes @ response.peak.transpose(0, 2, 1))
    beside_chord = spans / 4 * (sizes @ response.area.transpose(0, 2, 1))
    parabola = beside_parabola <= beside_chord
    bulge = np.where(parabola, -(spans**2) / 8 * bends, 0.0)
    return bulge, np.where(parabola, beside_parabola, beside_chord)
