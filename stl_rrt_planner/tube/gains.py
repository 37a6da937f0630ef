"""Feedback gains, each with the normals of a polytope that it can keep the error in.

The input reaches only the controllable states. Those get a gain from one of two families, and the
rest keep their own modes.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import atan2, ceil, pi

import numpy as np
from scipy.linalg import null_space, qr, schur, solve_continuous_are

from ..arrays import Array
from ..dynamics.system import LinearSystem

# A direction of which less than this share is new lies in the span of those before it.
_INDEPENDENT = 1e-9
# Eigenvectors with a worse condition number stand for a repeated mode.
_DEFECTIVE = 1e5
# A turning mode's polygon has enough sides to keep half of the mode's decay, up to this many pairs.
_MOST_SIDE_PAIRS = 32
# In lining a chain up with an axis, a position counts this much more than another state.
_POSITION_FIRST = 1e3


@dataclass(frozen=True, eq=False)
class Feedback:
    """A gain and its normals, of which the first `steered` are on the controllable states."""

    gain: Array
    normals: Array
    steered: int


class Structure:
    """A system split into chains of integrators, one for each useful input, and what is left.

    This is Luenberger's controller form. The input first appears in derivative `lengths[j]` of
    the output `outputs[j] @ x`.
    """

    def __init__(self, system: LinearSystem) -> None:
        self._system, size = system, system.state_size
        self._ranges = np.subtract(*system.input_bounds.bounds[::-1])
        chains = _chains(system)
        self.lengths = np.array([len(chain) for chain in chains], int)
        reached = np.array([column for chain in chains for column in chain]).reshape(-1, size)
        rest = null_space(reached).T if len(reached) else np.eye(size)
        self._basis = null_space(rest).T if len(rest) else np.eye(size)
        self._outputs = np.linalg.inv(np.vstack([reached, rest])).T[self.lengths.cumsum() - 1]
        self._line_up()
        self._rest = _modal_normals(rest @ system.state_matrix @ rest.T) @ rest

    def backstepping(self, pole: float, ratio: float) -> Feedback:
        """Give each chain the real poles `-pole`, `-pole * ratio`, and so on.

        Each normal measures how far the one before is from decaying at its own pole, as the
        paper's encoding lifts a face. Poles may repeat, and for integrators the box is exact.
        """
        matrix, normals, lasts, beyond = self._system.state_matrix, [], [], []
        for row, length in zip(self._outputs, self.lengths, strict=True):
            for order in range(length):
                normals.append(row)
                row = row @ matrix + pole * ratio**order * row
            lasts.append(normals[-1])
            beyond.append(row)
        effects = np.reshape(lasts, (-1, len(matrix))) @ self._system.input_matrix * self._ranges
        gain = -np.linalg.pinv(effects) @ np.reshape(beyond, (-1, len(matrix)))
        return self._feedback(self._ranges[:, None] * gain, np.reshape(normals, (-1, len(matrix))))

    def regulator(self, scales: Array) -> Feedback:
        """The LQR for errors in units of `scales`, and inputs in units of their range.

        It leaves quick or weakly driven modes where they are, which backstepping would cancel at
        great cost. Raises `LinAlgError` if there is none.
        """
        basis, system = self._basis, self._system
        matrix = basis @ system.state_matrix @ basis.T
        entry = basis @ system.input_matrix * self._ranges
        weights = basis / scales
        to_go = solve_continuous_are(matrix, entry, weights @ weights.T, np.eye(entry.shape[1]))
        gain = -entry.T @ to_go
        normals = _modal_normals(matrix + entry @ gain)
        return self._feedback(self._ranges[:, None] * gain @ basis, normals @ basis)

    def _feedback(self, gain: Array, steered: Array) -> Feedback:
        normals = np.vstack([steered, self._rest])
        return Feedback(gain, normals / np.linalg.norm(normals, axis=1)[:, None], len(steered))

    def _line_up(self) -> None:
        """Chains of one length may be mixed freely: mix them so that each follows one axis."""
        weights = np.ones(self._system.state_size)
        weights[list(self._system.position)] = _POSITION_FIRST
        for length in set(self.lengths.tolist()):
            rows = self._outputs[self.lengths == length]
            axes = np.sort(qr(rows * weights, mode="r", pivoting=True)[1][: len(rows)])
            self._outputs[self.lengths == length] = np.linalg.solve(rows[:, axes], rows)


def _chains(system: LinearSystem) -> list[list[Array]]:
    """For each input b, those of b, A b, A A b, ... that add a direction, taken order by order."""
    matrix, spanned = system.state_matrix, np.empty((0, system.state_size))
    chains: list[list[Array]] = [[] for _ in range(system.input_size)]
    growing = [
        (chain, column, float(np.linalg.norm(column)))
        for chain, column in zip(chains, system.input_matrix.T, strict=True)
    ]
    while growing:
        chain, column, size = growing.pop(0)
        new = column - column @ spanned.T @ spanned
        new -= new @ spanned.T @ spanned
        if np.linalg.norm(new) > _INDEPENDENT * size:
            spanned = np.vstack([spanned, new / np.linalg.norm(new)])
            chain.append(column / np.linalg.norm(column))
            terms = float(np.linalg.norm(np.abs(matrix) @ np.abs(chain[-1])))
            growing.append((chain, matrix @ chain[-1], terms))
    return [chain for chain in chains if chain]


def _modal_normals(matrix: Array) -> Array:
    """A normal for each real mode, and a polygon's for each that turns.

    Repeated modes may lack eigenvectors. Schur's vectors then make the coupling triangular.
    """
    if not len(matrix):
        return matrix
    modes, vectors = np.linalg.eig(matrix.T)
    if not np.linalg.cond(vectors) < _DEFECTIVE:
        return schur(matrix)[1].T
    normals = []
    for mode, vector in zip(modes, vectors.T, strict=True):
        if mode.imag == 0:
            normals.append(vector.real)
        elif mode.imag > 0:
            # A polygon with 2 m sides decays at `decay - turn * tan(pi / (2 m))`.
            angle = atan2(-mode.real / 2, mode.imag)
            pairs = min(max(ceil(pi / 2 / angle), 2), _MOST_SIDE_PAIRS) if angle > 0 else 2
            normals += [(vector * np.exp(1j * pi * side / pairs)).real for side in range(pairs)]
    return np.array(normals)
