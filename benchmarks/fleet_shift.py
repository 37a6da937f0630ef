"""A shift for five robots: thirty deliveries, and an audit of them from the true motions.

Each delivery has a shelf of its own, so that the audit can tell whose load was picked up.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from stl_rrt_planner.arrays import Array
from stl_rrt_planner.scenario.problem import Scenario

NAMES = ("ada", "bo", "cy", "di", "ed")
ORDERS, _DESKS = 30, 4
# Seconds: for loading, for a whole delivery, and on average between two orders.
_STAY, _DEADLINE, _INTERVAL = 1.0, 400, 6.0
# Metres: by which a permit leads its robot, and at which all of that ground bars no region.
LOOKAHEAD, _CLEAR = 0.6, 0.8


class Delivery(NamedTuple):
    """An order, and the seconds into the shift at which it arrives."""

    time: float
    id: str
    shelf: str
    desk: str

    @property
    def task(self) -> str:
        window, stay = f"F[0,{_DEADLINE}]", f"G[0,{_STAY}]"
        return f"{window} ({stay} {self.shelf} & {window} {stay} {self.desk})"


def scenario_text() -> str:
    """A hall with shelves along two walls, desks down its middle, and a pillar."""
    places = {f"shelf{n}": (0.8 + 0.6 * (n // 2), 0.5 + 5 * (n % 2)) for n in range(ORDERS)}
    places |= {f"desk{n}": (x, 3) for n, x in enumerate((1, 3.2, 6.8, 9))}
    regions = (
        f"  {name}: {{center: [{x:g}, {y}], radius: 0.3}}" for name, (x, y) in places.items()
    )
    robots = (f"  {name}: {{start: [{1 + 2 * n}, 1.7]}}" for n, name in enumerate(NAMES))
    return "\n".join(
        [
            "system: {model: single_integrator, max_speed: 0.35}",
            "workspace: {min: [0, 0], max: [10, 6]}",
            "obstacles: [{min: [4.6, 2.6], max: [5.4, 3.4]}]",
            "robot_radius: 0.15",
            "margin: 0.15",
            *("regions:", *regions, "robots:", *robots),
        ]
    )


def deliveries(seed: int) -> list[Delivery]:
    rng = np.random.default_rng(seed)
    times, shelves = np.cumsum(rng.exponential(_INTERVAL, ORDERS)), rng.permutation(ORDERS)
    return [
        Delivery(float(time), f"order{n}", f"shelf{shelf}", f"desk{rng.integers(_DESKS)}")
        for n, (time, shelf) in enumerate(zip(times, shelves, strict=True))
    ]


class Audit:
    """What each order's robot really did, from rows of a time, that robot and its true place."""

    def __init__(self, scenario: Scenario, orders: list[Delivery]) -> None:
        self._regions, self._orders = scenario.regions, {order.id: order for order in orders}
        self._rows: dict[str, list[tuple[float, str, str]]] = {id: [] for id in self._orders}

    def note(self, time: float, holders: Mapping[str, str], places: Mapping[str, Array]) -> None:
        """Note where the robots are, and which has each open order."""
        for id, robot in holders.items():
            ends = self._orders[id].shelf, self._orders[id].desk
            inside = (x for x in ends if self._regions[x].depth(places[robot]) >= 0)
            self._rows[id].append((time, robot, next(inside, "")))

    def stays(self, id: str) -> list[tuple[str, str]]:
        """The robot and the region of each stay that an order's robot made for it."""
        runs = ((key, list(rows)) for key, rows in groupby(self._rows[id], lambda row: row[1:]))
        return [key for key, rows in runs if key[1] and rows[-1][0] - rows[0][0] >= 0.8 * _STAY]

    def victim(self, holders: Mapping[str, str], places: Mapping[str, Array]) -> str:
        """A robot with work whose loss can be made good: it has no load, and bars no region."""
        loaded = {
            robot
            for id, robot in holders.items()
            if any(region == self._orders[id].shelf for *_, region in self._rows[id])
        }
        for robot in sorted(set(holders.values()) - loaded):
            if all(each.depth(places[robot]) < -_CLEAR for each in self._regions.values()):
                return robot
        return ""

    def faults(self) -> list[str]:
        """The orders that were not picked up just once, and then delivered by the same robot."""
        found = []
        for id, order in self._orders.items():
            stays = self.stays(id)
            pickups = [index for index, (_, region) in enumerate(stays) if region == order.shelf]
            if len(pickups) != 1 or (stays[pickups[0]][0], order.desk) not in stays[pickups[0] :]:
                found.append(f"{id}: {stays}")
        return found
