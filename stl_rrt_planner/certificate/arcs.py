"""A trajectory as arcs: chords with a rigorous bound on how far the motion strays from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, Indices, Mask
from .flow import Flow, apply, enclose
from .flow import norms as norms
from .propagators import Propagator, Relative

if TYPE_CHECKING:
    from .spread import Spread

PARTS = 4
# Splitting stops at these limits, and what is then still open counts as a fault.
MOST_ROUNDS = 30
MOST_ARCS = 200_000

# An arc's length is trusted once what is unknown of its shape is this share of its size.
_LENGTH_BLUR = 2e-3
# Keeps arcs nearly straight even on a path much shorter than the workspace.
_SAG_PER_LENGTH = 1e-3
# As a share of the sag allowed: below this, an arc is standing still.
_STILL = 1e-3
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True, eq=False)
class Arcs:
    """The enclosure that every check reads: stretches of motion under held inputs, one a row.

    At the share s of an arc the state is `(1 - s) first + s last + 4 s (1 - s) (bulge + e)`, for
    some `|e| <= blur` state by state. So `bulge` is the known offset of the arc's middle from its
    chord's, `blur` bounds what is unknown of that offset, and their sum is the arc's sag. `rate` is
    the derivative at its start.

    The arc lies in the convex hull of its control points, as a quadratic Bezier curve does:
    `first`, `last`, and `(first + last) / 2 + 2 (bulge + e)` for every such e.

    The `flow` makes it a linear system's motion, a vehicle's, or one relative to another body.
    With a `spread`, the true state may be off that motion by any error in it.
    """

    flow: Propagator
    clock: Array  # (arcs, 2): start time and duration
    table: Array  # (5, arcs, states): first, last, rate, bulge, blur
    spread: Spread | None = None

    @staticmethod
    def starting(
        flow: Propagator, times: Array, durations: Array, first: Array, rates: Array
    ) -> Arcs:
        """An arc from each of these times, states and rates."""
        table = flow.pieces(first, rates, durations, 1)[:, :, 0]
        return Arcs(flow, np.column_stack([times, durations]), table)

    @staticmethod
    def rolled_out(flow: Flow, start: Array, times: Array, forcing: Array) -> Arcs:
        """Solve `dx/dt = A x + forcing[k]` over each step k, from `start`."""
        durations = np.diff(times)
        response = flow.over(durations)
        states = np.empty((len(times), len(start)))
        states[0] = state = start
        pushes = apply(response.integral, forcing)
        for step, (change, push) in enumerate(zip(response.change, pushes, strict=True), 1):
            states[step] = state = state + (change @ state + push)
        rates = states[:-1] @ flow.matrix.T + forcing
        shape = enclose(flow, response, durations, rates[:, None])
        table = np.array([states[:-1], states[1:], rates, *(part[:, 0] for part in shape)])
        return Arcs(flow, np.column_stack([times[:-1], durations]), table)

    @staticmethod
    def straight(times: Array, states: Array) -> Arcs:
        """Join the states by straight lines."""
        durations, size = np.diff(times), states.shape[1]
        table = np.zeros((5, len(durations), size))
        table[:3] = states[:-1], states[1:], np.diff(states, axis=0) / durations[:, None]
        return Arcs(Flow(np.zeros((size, size))), np.column_stack([times[:-1], durations]), table)

    def __len__(self) -> int:
        return len(self.clock)

    def __getitem__(self, rows: Indices | Mask | slice) -> Arcs:
        return Arcs(self.flow, self.clock[rows], self.table[:, rows], self.spread)

    def view(self, columns: Sequence[int]) -> tuple[Array, Array, Array, Array]:
        """`first`, `last`, `bulge` and `blur` for some of the states."""
        first, last, _, bulge, blur = self.table[:, :, columns]
        return first, last, bulge, blur

    def time(self, row: int, share: float) -> float:
        return float(self.clock[row, 0] + share * self.clock[row, 1])

    def knots(self) -> tuple[Array, Array]:
        """The times and states at which consecutive arcs begin and end."""
        times = np.append(self.clock[:, 0], self.clock[-1].sum())
        return np.maximum.accumulate(times), np.vstack([self.table[0], self.table[1, -1:]])

    def error_radii(self, columns: Sequence[int]) -> tuple[Array | float, Array | float]:
        """Bounds on the error's norm in those states along each arc: its most and its least."""
        if self.spread is None:
            return 0.0, 0.0
        axes = np.eye(len(self.spread.drift))[list(columns)]
        most = self.spread.radius(axes, self.spread.deciding_times(self)).max(axis=0)
        return most, self.spread.radius(axes, self.clock.cumsum(axis=1).T).min(axis=0)

    def between(self, begins: Array, ends: Array) -> Arcs:
        """The motion over each of these spans of time. No span may reach across a knot."""
        starts = self.clock[:, 0]
        rows = np.searchsorted(starts, begins, "right").clip(1) - 1
        first, _, rates = self.table[:3, rows]
        there = self.flow.advance(first, rates, begins - starts[rows])
        return replace(Arcs.starting(self.flow, begins, ends - begins, *there), spread=self.spread)

    def cut_at(self, times: Array) -> Arcs:
        """The same consecutive arcs, with a knot at each of those times too."""
        knots = self.knots()[0]
        every = np.union1d(knots, times[(times > knots[0]) & (times < knots[-1])])
        return self if np.array_equal(every, knots) else self.between(every[:-1], every[1:])

    def split(self) -> Arcs:
        """Cut each arc into `PARTS`; arc k's parts begin at row `k * PARTS`."""
        durations = self.clock[:, 1] / PARTS
        table = self.flow.pieces(self.table[0], self.table[2], durations, PARTS)
        table[1, :, -1] = self.table[1]
        starts = self.clock[:, :1] + durations[:, None] * np.arange(PARTS)
        clock = np.column_stack([starts.ravel(), durations.repeat(PARTS)])
        return Arcs(self.flow, clock, table.reshape(5, len(clock), table.shape[3]), self.spread)

    def refined(self, coarse: Mask) -> Arcs:
        """A copy in which each arc marked `coarse` is replaced by its parts."""
        rows = np.repeat(np.arange(len(self)), np.where(coarse, PARTS, 1))
        result, parts, new = self[rows], self[coarse].split(), coarse[rows]
        result.clock[new], result.table[:, new] = parts.clock, parts.table
        return result

    def flattened(self, columns: Sequence[int], sag: float) -> Arcs | None:
        """Split until those states stay within `sag` of the chords; None if that takes too many."""
        arcs = self
        for _ in range(MOST_ROUNDS):
            _, _, bulge, blur = arcs.view(columns)
            coarse = ~(norms(np.abs(bulge) + blur) <= sag)
            if not coarse.any():
                return arcs
            if len(arcs) + (PARTS - 1) * coarse.sum() > len(self) + MOST_ARCS:
                break
            arcs = arcs.refined(coarse)
        return None

    def length(self, columns: Sequence[int], sag: float) -> float:
        """The arc length in those states, for arcs that are already flat to within `sag`.

        It is the Gauss-Legendre quadrature of each arc's parabola. Arcs that differ too much from
        their parabolas are split first.
        """
        arcs, total = self, 0.0
        for rounds_left in reversed(range(MOST_ROUNDS)):
            first, last, bulge, blur = arcs.view(columns)
            lengths = _WEIGHTS @ norms(last - first + 4 * _NODES[:, None, None] * bulge) / 2
            whole = total + lengths.sum()
            coarse = norms(blur) > _LENGTH_BLUR * np.maximum(lengths, whole / len(self))
            coarse |= norms(bulge) > _SAG_PER_LENGTH * whole
            coarse &= norms(np.abs(bulge) + blur) > _STILL * sag
            if not (rounds_left and 0 < PARTS * coarse.sum() <= MOST_ARCS):
                break
            arcs, total = arcs[coarse].split(), total + lengths[~coarse].sum()
        return float(whole)


def relative(
    own: Arcs, position: Sequence[int], other: Arcs, other_position: Sequence[int]
) -> Arcs:
    """Arcs whose first states are `own`'s position less `other`'s. Both have the same clock.

    The states of both follow, so the arcs can be split. `own`'s spread goes with them.
    """
    sizes = own.table.shape[2], other.table.shape[2]
    flow = Relative((own.flow, other.flow), sizes, (position, other_position))
    return Arcs(flow, own.clock, flow.table([own.table, other.table]), own.spread)
