"""A patrol cuts a round into trips, each from one return to the patrol's place to the next."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Indices, Mask


class Trips(NamedTuple):
    """For each leg of each tour, the trip that it is on.

    That trip has to leave by `leaves`, and cannot be back before `returns`. It takes `before`
    seconds up to the leg, and `after` seconds from its end, if the robot never waits.
    """

    leaves: Array
    returns: Array
    before: Array
    after: Array


@dataclass(frozen=True, eq=False)
class Returns:
    """From `first` to `last` + `gap` seconds, the robot is never away for longer than `gap`.

    The returns are the spots in `mask`, and any one can stand in for any other. A tour has more of
    them than it needs: the spare ones follow each other, and cost nothing.
    """

    mask: Mask
    first: float
    last: float
    gap: float

    def trips(self, tours: Indices, earliest: Array, latest: Array, spent: Array) -> Trips:
        """The first trip has left long ago, and the last is never back."""
        rows, places = np.arange(len(tours))[:, None], np.arange(tours.shape[1])
        is_return = self.mask.take(tours)
        left = np.maximum.accumulate(is_return * places, axis=1)[:, :-1]
        back = np.minimum.accumulate(np.where(is_return, places, places[-1])[:, :0:-1], axis=1)
        back = back[:, ::-1]
        return Trips(
            np.where(left > 0, np.maximum(latest, earliest)[rows, left], -np.inf),
            np.where(back < places[-1], earliest[rows, back], np.inf),
            spent[:, :-1] - spent[rows, left],
            spent[rows, back] - spent[:, 1:],
        )

    def overrun(self, leaves: Array, returns: Array, seconds: Array) -> Array:
        """By how much trips exceed the gap while the patrol lasts, if each leaves when best."""
        away = np.minimum(np.maximum(seconds, returns - leaves), returns - self.first)
        return np.minimum(away - self.gap, self.last - np.maximum(leaves, self.first))

    def delayed(self, tours: Indices, earliest: Array, latest: Array, spent: Array) -> Array:
        """The earliest times, if the robot stays at each return for as long as the patrol asks."""
        leaves, returns, before, after = self.trips(tours, earliest, latest, spent)
        is_too_long = before + np.diff(spent) + after > self.gap
        ends = np.minimum(returns - self.gap, self.last)
        ends = np.where(is_too_long & (ends > self.first) & (leaves >= self.last), self.last, ends)
        waited = np.maximum.accumulate(np.minimum(ends, leaves) + before - spent[:, :-1], axis=1)
        return np.column_stack([earliest[:, 0], np.maximum(earliest[:, 1:], spent[:, 1:] + waited)])

    def needed(self, tour: Indices, earliest: Array, latest: Array, spent: Array) -> Indices:
        """The places of the returns that the patrol needs. It ends with the last of them."""
        places = np.flatnonzero(self.mask[tour])
        places = places[max((earliest[places] <= self.first + self.gap).sum() - 1, 0) :]
        leaves, returns = np.minimum(latest[places[:-1]], self.last), earliest[places[1:]]
        is_too_long = np.maximum(np.diff(spent[places]), returns - leaves) > self.gap
        is_last = np.append(is_too_long, True) | (earliest[places] >= self.last)
        return places[: is_last.argmax() + 1]
