"""An executive's clock and `state_file`: when that is read and written."""

from __future__ import annotations

from abc import ABC, abstractmethod
from math import inf
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node

from ..files.state_file import StateFile
from ..mission.orders import OrderBook
from ..mission.snapshot import Data, milestones
from .conversions import seconds
from .parameters import declare

# Seconds between saves while nothing of note happens. They record how long a stay has lasted.
_PERIOD = 1.0


class Memory(ABC):
    """A node's clock, and its state across restarts. With no `state_file` it only keeps the time.

    Attributes:
        epoch: The stamp of the executive's time 0. Times near zero keep their precision.
    """

    def __init__(self, node: Node, kind: str, book: OrderBook) -> None:
        about = "A file that keeps the orders, so that they are taken up again after a restart"
        path = declare(node, "state_file", "", about, read_only=True)
        self._file = StateFile(path, kind) if path else None
        self._node, self._book, self.epoch, self._is_recalled = node, book, Time(), False
        self._saved_at, self._saved_milestones = -inf, object()

    @abstractmethod
    def _contents(self) -> Data:
        """The state to save."""

    @abstractmethod
    def _restore(self, data: Data) -> None:
        """Take up a saved state. For bad data, raise and change nothing."""

    def _milestones(self) -> object:
        """A value that changes when a save cannot wait."""
        return milestones(self._book)

    @property
    def fault(self) -> str:
        return "" if self._file is None else self._file.fault

    def seconds(self, stamp: Any) -> float:
        """A stamp on the executive's clock."""
        return float(stamp.sec - self.epoch.sec + stamp.nanosec / 1e9)

    def now(self) -> float:
        """The executive's time. The first call with a running clock takes up the saved state."""
        stamp = self._node.get_clock().now().to_msg()
        if seconds(stamp) and not self._is_recalled:
            self._recall(stamp)
        return self.seconds(stamp)

    def _recall(self, stamp: Any) -> None:
        def restore(data: Data) -> None:
            epoch = Time(sec=int(data["epoch"]))
            if seconds(stamp) < epoch.sec + float(data["time"]) - _PERIOD:
                raise ValueError("it was written at a later time than the clock now shows")
            self._restore(data)
            self.epoch = epoch

        self.epoch, self._is_recalled = Time(sec=stamp.sec), True
        if self._file is not None and (warning := self._file.load(restore)):
            self._node.get_logger().warning(f"state_file: {warning}")

    def keep(self, now: float) -> None:
        """Save in the background, if something of note has happened or it is time."""
        if self._file is None:
            return
        reached, is_due = self._milestones(), abs(now - self._saved_at) >= _PERIOD
        if reached != self._saved_milestones or (self._book.open and is_due):
            self._saved_milestones = reached
            self.save(wait=False)

    def save(self, wait: bool = True) -> None:
        now = self.now()
        if self._file is not None and self._is_recalled:
            self._file.save({"epoch": self.epoch.sec, "time": now, **self._contents()}, wait)
            self._saved_at = now

    def close(self) -> bool:
        """Save, and leave the file as it is from now on. Returns whether there is one."""
        self.save()
        file, self._file = self._file, None
        return file is not None
