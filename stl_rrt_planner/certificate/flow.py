"""The certificate's own solution of `dx/dt = A x + c`, with bounds that hold between times."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

# The series is summed only where its next term, 1 / 18!, is below round-off.
_TERMS = 18


@dataclass(frozen=True, eq=False)
class Response:
    """Four matrices for each duration h, with `E(t) = exp(A t)`. Bounds are entry by entry."""

    change: Array  # E(h) - I
    integral: Array  # the integral of E over [0, h]
    peak: Array  # at least |E(t) - I|, for every t in [0, h]
    area: Array  # at least the integral of |E| over [0, h]


class Flow:
    """The matrix exponential by scaling and squaring, with bounds on it between times.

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


def apply(matrices: Array, vectors: Array) -> Array:
    """Each matrix times its own vector."""
    return np.einsum("kij,kj->ki", matrices, vectors)
