"""A simulated door that opens when a robot asks for it."""

from __future__ import annotations

from dataclasses import dataclass

from ..geometry.outline import Area

# Metres. A door does not shut on a robot that is this near.
_SAFETY_EDGE = 0.1


@dataclass(eq=False)
class Door:
    """A door that is open from `delay` seconds after it `is_requested`, until it no longer is."""

    area: Area
    delay: float
    is_requested: bool = False
    is_open: bool = False
    _waited: float = 0.0

    def advance(self, step: float, gap: float) -> None:
        """Let `step` seconds pass, with `gap` metres between the door and the robot."""
        self._waited = self._waited + step if self.is_requested else 0.0
        if self.is_requested:
            self.is_open |= self._waited >= self.delay
        else:
            self.is_open &= gap < _SAFETY_EDGE
