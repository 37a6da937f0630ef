"""What the robots' batteries add to tours: an estimate, quick enough for the routing search."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Indices
from ...scenario.operations import Battery
from .crew import Routes

# Each metre for which a battery would not last costs as much as this many of a detour.
_STRANDED = 100.0


class Detours(NamedTuple):
    """For each tour, the `metres` of its detours to chargers, and those that it is `short` by.

    `seconds` is what driving those detours and charging add to each of its legs.
    """

    metres: Array
    short: Array
    seconds: Array


@dataclass(frozen=True, eq=False)
class Ranges:
    """The batteries of a crew, with each charge counted in the metres that it lasts at full speed.

    Attributes:
        ways: The metres from each spot to each charger.
        can_use: For each robot and charger, whether it charges there.
        initial, full: For each robot, its range at the start, and after a full charge.
        per_second: For each robot, the range that it loses in a second of standing still.
        gain: For each robot, the range that a second of charging adds.
        speeds: For each robot, its speed.
        horizon: The time until which the batteries have to last.
    """

    ways: Array
    can_use: Array
    initial: Array
    full: Array
    per_second: Array
    gain: Array
    speeds: Array
    horizon: float

    @staticmethod
    def of(
        batteries: Sequence[Battery | None],
        speeds: Array,
        chargers: Sequence[str],
        ways: Array,
        horizon: float,
    ) -> Ranges:
        """`ways` has a column for each of the `chargers`. A robot may have no battery."""
        own = [battery or Battery() for battery in batteries]
        level, reserve, per_metre, per_second, rate = np.array(
            [(b.level, b.reserve, b.per_metre, b.per_second, b.charge_rate) for b in own]
        ).T
        metre = np.maximum(per_metre + per_second / speeds, 1e-12)
        can_use = np.array([[name in battery.chargers for name in chargers] for battery in own])
        gain = np.maximum(rate - per_second, 1e-12) / metre
        ranges = (level - reserve) / metre, (1 - reserve) / metre
        return Ranges(ways, can_use, *ranges, per_second / metre, gain, speeds, horizon)

    def detours(self, tours: Indices, routes: Routes, lengths: Array, times: Array) -> Detours:
        """The shortest detours, given each leg's length and the earliest time of each stop."""
        is_last = np.ones(lengths.shape, bool)
        is_last[:, :-1] = routes.heads[:, 1:-1] != routes.heads[:, :-2]
        robots = routes.robots[:, :-1]
        elapsed = np.where(is_last, self.horizon, times[:, 1:]) - times[:, :-1]
        standing = np.maximum(elapsed - lengths / self.speeds.take(robots), 0.0)
        used = lengths + standing * self.per_second.take(robots)
        count = len(tours)
        if used.sum(axis=1).max() <= self.initial.min():
            return Detours(np.zeros(count), np.zeros(count), np.zeros(lengths.shape))
        to, onward = self.ways[tours[:, :-1]], self.ways[tours[:, 1:]] * ~is_last[..., None]
        added = np.maximum(to + onward - lengths[..., None], 0.0)
        added = np.where(self.can_use[robots], added, np.inf)

        # Each route gets a row of its own, so that the program's steps are few.
        rows = np.append(0, is_last.ravel().cumsum()[:-1]).reshape(is_last.shape)
        at = rows, np.arange(lengths.shape[1]) - routes.heads[:, :-1]

        def by_route(values: Array, padding: float) -> Array:
            table = np.full((rows.max() + 1, at[1].max() + 1, *values.shape[2:]), padding)
            table[at] = values
            return table

        metres, short, seconds = self._program(
            robots[is_last],
            by_route(used, 0.0),
            by_route(to, 0.0),
            by_route(onward, 0.0),
            by_route(added, np.inf),
        )
        return Detours(
            metres.reshape(count, -1).sum(1), short.reshape(count, -1).sum(1), seconds[at]
        )

    def _program(
        self, robots: Indices, used: Array, to: Array, onward: Array, added: Array
    ) -> Detours:
        """A dynamic program over the legs and chargers of each route, with the last stay as state.

        Positions along a route are counted in range used. State 0 is the start, and the last state
        the end. The others are a leg and a charger each.
        """
        (count, legs, width), rows = to.shape, np.arange(len(to))
        along = used.cumsum(axis=1)[..., None]
        zeros, total = np.zeros((count, 1)), along[:, -1]
        arrives = np.hstack([zeros, (along - used[..., None] + to).reshape(count, -1), total])
        leaves = np.hstack([zeros, (along - onward).reshape(count, -1), total])
        flat = leaves + self.full[robots, None]
        flat[:, 0] = self.initial[robots]
        detours = np.hstack([zeros, added.reshape(count, -1), zeros])
        costs, before = detours.copy(), np.zeros(detours.shape, np.intp)
        for first in [*range(1, 1 + legs * width, width or 1), 1 + legs * width]:
            own = slice(first, first + (width or 1))
            missing = np.maximum(arrives[:, own, None] - flat[:, None, :first], 0.0)
            options = costs[:, None, :first] + _STRANDED * missing
            before[:, own] = options.argmin(axis=2)
            costs[:, own] += options.min(axis=2)

        metres, seconds = np.zeros(count), np.zeros((count, legs))
        state = np.full(count, costs.shape[1] - 1)
        while (stay := before[rows, state]).any():
            trip = arrives[rows, state] - leaves[rows, stay]
            left = np.maximum(flat[:, 0] - arrives[rows, stay], 0.0) * (before[rows, stay] == 0)
            charging = np.maximum(trip - left, 0.0) / self.gain[robots]
            taken = charging + detours[rows, stay] / self.speeds[robots]
            seconds[rows, (stay - 1).clip(0) // width] += taken * (stay > 0)
            metres, state = metres + detours[rows, stay], stay
        return Detours(metres, (costs[:, -1] - metres).round(6) / _STRANDED, seconds)
