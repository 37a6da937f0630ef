"""A simulated battery, which drains and charges as a scenario's model says."""

from __future__ import annotations

from collections.abc import Mapping
from math import hypot

from ..control.base import Pose
from ..geometry.outline import Area
from ..scenario.operations import PARKED_SPEED, Battery


class SimulatedBattery:
    """A battery whose `level` is a share of a full charge.

    It uses `drain` times as much as its model says, as an old one would.
    """

    def __init__(self, model: Battery, regions: Mapping[str, Area], drain: float = 1.0) -> None:
        self.level, self.is_charging = model.level, False
        self._model, self._drain = model, drain
        self._chargers = [regions[name] for name in model.chargers]

    def advance(self, step: float, pose: Pose) -> None:
        """Let `step` seconds pass for a robot at its true pose."""
        model, speed = self._model, hypot(*pose.velocity)
        self.is_charging = speed < PARKED_SPEED and any(
            charger.depth(pose.position) >= 0 for charger in self._chargers
        )
        used = self._drain * (model.per_second + model.per_metre * speed)
        rate = model.charge_rate * self.is_charging - used
        self.level = min(max(self.level + rate * step, 0.0), 1.0)
