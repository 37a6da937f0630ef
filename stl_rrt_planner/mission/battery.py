"""A robot's charge: measured if the robot says it, and otherwise reckoned by the model."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..control.base import Pose
from ..control.path import TimedPath
from ..errors import InvalidInputError
from ..scenario.operations import PARKED_SPEED, Battery
from .route import Route

# A robot that cannot keep its reserve may go down to this share of it, or of its level.
_LAST_SHARE = 0.6


def reserve_for(model: Battery, level: float, is_pressed: bool = False) -> float:
    """The least level for a plan to keep. One that starts too low can still reach a charger."""
    if is_pressed or level <= model.reserve:
        return _LAST_SHARE * min(model.reserve, level)
    return model.reserve


class BatteryGauge:
    """The battery's `level`, as a share of a full charge. It is None until something is known."""

    def __init__(self) -> None:
        self.level: float | None = None
        self.time: float | None = None

    def measure(self, percentage: float) -> None:
        """Take a reading in place of the reckoned level, or raise `InvalidInputError`."""
        if not 0 <= percentage <= 1:
            hint = "; divide a figure in percent by 100" if 1 < percentage <= 100 else ""
            raise InvalidInputError(f"percentage must be from 0 to 1, not {percentage:g}{hint}")
        self.level, self.time = percentage, None

    def advance(self, route: Route, pose: Pose, speed: float) -> None:
        """Reckon the level on to a pose, for a robot that was told to move at this speed."""
        if route.battery is None:
            return
        seconds = np.array([0.0 if self.time is None else max(pose.time - self.time, 0.0)])
        self.level = route.battery.level if self.level is None else self.level
        self.level = max(
            self._levels(route, pose.position[None], seconds, speed * seconds)[-1], 0.0
        )
        self.time = pose.time

    def along(self, route: Route, motion: TimedPath) -> Array:
        """The level at each of a motion's times, by the model of a route that has one."""
        metres = np.hypot(*np.diff(motion.positions, axis=0).T)
        return self._levels(route, motion.positions[1:], np.diff(motion.times), metres)

    def _levels(self, route: Route, places: Array, seconds: Array, metres: Array) -> Array:
        """The level now, and after each of some steps, which end at these places."""
        model = route.battery
        assert model is not None and self.level is not None
        is_at_charger = np.zeros(len(places), bool)
        for name in model.chargers:
            is_at_charger |= route.regions[name].depth(places) >= 0
        rates = model.charge_rate * (is_at_charger & (metres <= PARKED_SPEED * seconds))
        changes = (rates - model.per_second) * seconds - model.per_metre * metres
        levels = self.level + np.append(0.0, np.cumsum(changes))
        # What would have gone beyond a full charge is lost.
        return np.asarray(levels - np.maximum.accumulate(np.maximum(levels - 1, 0.0)))
