"""What every robot model offers, whether it is linear or a wheeled vehicle."""

from __future__ import annotations

from typing import Protocol

from ..arrays import Array


class RobotModel(Protocol):
    """A robot's equations of motion under held inputs."""

    @property
    def state_names(self) -> tuple[str, ...]: ...

    @property
    def position(self) -> tuple[int, ...]:
        """The indices of the states that are the position."""

    @property
    def state_size(self) -> int: ...

    @property
    def input_size(self) -> int: ...

    def positions(self, states: Array) -> Array:
        """The position of each state."""

    def advance(self, states: Array, inputs: Array, durations: Array) -> Array:
        """The exact state after each row of `inputs` is held for its duration, from its state."""
