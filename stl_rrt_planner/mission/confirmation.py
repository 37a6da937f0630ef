"""Stops at which the robot stays until someone says that the load is on or off."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..stl.formula import Region, walk
from ..stl.progress import Observation, Progress
from ..stl.remainder import FALSE
from .drive import Drive
from .orders import Order, open_terms

# The robot drives on to the deepest point of the region within these metres, sampled so finely.
_REACH, _SPACING = 1.0, 0.02


class Confirmation:
    """One robot's stay in a `confirm` region.

    Attributes:
        region: The one that the robot is in, or waits in. Empty if there is none.
        awaited: The ids of the orders whose visit is still to be confirmed.
        confirmed: The ids of those for which this stay has been.
    """

    def __init__(self) -> None:
        self.region = ""
        self.awaited: set[str] = set()
        self.confirmed: set[str] = set()

    def confirm(self) -> bool:
        """Let the robot go on, and return whether it was waiting."""
        was_waiting = bool(self.awaited)
        self.confirmed, self.awaited = self.confirmed | self.awaited, set()
        return was_waiting

    def notice(self, regions: Iterable[str], orders: list[Order], seen: Observation) -> None:
        """Find the orders that a motion brings to a stop. Call it before they are judged."""
        self.awaited &= {order.id for order in orders}
        if self.region and not self.awaited and not seen.truth(Region(self.region), False):
            self.region, self.confirmed = "", set()
        for name in [self.region] if self.region else regions:
            if not seen.truth(Region(name), True):
                continue
            for order in orders:
                is_new = order.id not in self.awaited | self.confirmed
                parts = (term.progress[""] for term in open_terms([order]))
                if is_new and any(_is_served(part, Region(name), seen) for part in parts):
                    self.region = name
                    self.awaited.add(order.id)

    def stop_at(self, drive: Drive) -> float:
        """The distance along a drive at which to wait: before it turns to leave the region."""
        if not self.awaited or self.region not in drive.route.regions:
            return np.inf
        distances = drive.tracker.progress + np.arange(0.0, _REACH, _SPACING)
        depths = drive.route.regions[self.region].depth(drive.tracker.course.point_at(distances))
        return float(distances[np.argmax(np.append(np.diff(depths) <= 0, True))])


def _is_served(progress: Progress, region: Region, seen: Observation) -> bool:
    """Whether a term still needed a visit to a region, and being there has brought it on."""
    if region not in progress.visits:
        return False
    there = progress.observed(seen)
    elsewhere = replace(there, truths={**there.truths, region: progress.truths[region]})
    left = elsewhere.remainder(seen.end, committed=True)
    is_needed = left == FALSE or region in walk(left)
    return is_needed and there.remainder(seen.end, committed=True) != left
