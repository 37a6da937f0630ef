"""A linear system with bounds, and its exact response to a held input."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..geometry.shapes import Shape

# Under this norm, this many terms of the exponential series are exact to double precision.
_SMALL_NORM, _TAYLOR_TERMS = 0.5, 15


@dataclass(frozen=True, eq=False)
class Limit:
    """A bound: the states at `indices` stay inside `shape`. `name` is the scenario's key for it."""

    name: str
    indices: tuple[int, ...]
    shape: Shape


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """A linear system with bounds on its inputs and states.

    `dx/dt = state_matrix @ x + input_matrix @ u + drift`. Those are the paper's A, B and p.
    """

    state_matrix: Array
    input_matrix: Array
    drift: Array
    state_names: tuple[str, ...]
    position: tuple[int, ...]
    input_bounds: Shape
    limits: tuple[Limit, ...] = ()

    @property
    def state_size(self) -> int:
        return len(self.state_names)

    @property
    def input_size(self) -> int:
        return int(self.input_matrix.shape[1])

    @cached_property
    def generator(self) -> Array:
        """The matrix G of `dz/dt = G z`, where `z = (x, u, 1)` and the input is held."""
        size = self.state_size + self.input_size + 1
        matrix = np.zeros((size, size))
        matrix[: self.state_size] = np.column_stack(
            [self.state_matrix, self.input_matrix, self.drift]
        )
        return matrix

    @cached_property
    def modes(self) -> NDArray[np.complex128]:
        """The eigenvalues of A."""
        return np.linalg.eigvals(self.state_matrix).astype(np.complex128)

    def flow(self, durations: Array) -> Array:
        """`exp(G * duration)` for each duration: what holding the input does to `(x, u, 1)`."""
        scaled = self.generator * durations[:, None, None]
        if self._polynomial_degree is not None:
            return _taylor(scaled, self._polynomial_degree)
        # Scaling and squaring. SciPy's `expm` takes one matrix at a time, and ten times as long.
        sizes = np.abs(self.state_matrix).sum(axis=1).max() * np.abs(durations)
        halvings = np.ceil(np.log2(np.maximum(sizes / _SMALL_NORM, 1.0)))
        flows = _taylor(scaled / 2 ** halvings[:, None, None], _TAYLOR_TERMS)
        for done in range(int(halvings.max(initial=0))):
            more = halvings > done
            flows[more] = flows[more] @ flows[more]
        return flows

    @property
    def path_degree(self) -> int:
        """1 if a held input moves the state along a line, 2 along a parabola, else 3."""
        return min(max(self._polynomial_degree or 3, 1), 3)

    @property
    def has_straight_steps(self) -> bool:
        """Whether a step's change of state is linear in its duration and its input's impulse."""
        return not self.state_matrix.any()

    def bends(self, states: list[int]) -> bool:
        """Whether these states can change other than steadily while the input is held."""
        return bool((self.generator[states] @ self.generator).any())

    @cached_property
    def _polynomial_degree(self) -> int | None:
        """The degree of the motion in time, if it is a polynomial, as for chains of integrators."""
        power = self.generator
        for degree in range(len(power)):
            if not power.any():
                return degree
            power = power @ self.generator
        return None

    def advance(self, states: Array, inputs: Array, durations: Array) -> Array:
        """The exact state after each input is held for its duration, from its state."""
        lifted = np.column_stack([states, inputs, np.ones(len(states))])
        return np.einsum("kij,kj->ki", self.flow(durations)[:, : self.state_size], lifted)

    def derivative(self, states: Array, inputs: Array) -> Array:
        return states @ self.state_matrix.T + inputs @ self.input_matrix.T + self.drift

    def positions(self, states: Array) -> Array:
        return states[..., self.position]


def _taylor(matrices: Array, terms: int) -> Array:
    """The exponential series of each matrix, by Horner's rule."""
    identity = np.eye(matrices.shape[-1])
    total = identity + matrices / max(terms, 1)
    for order in range(terms - 1, 0, -1):
        total = identity + matrices @ total / order
    return total
