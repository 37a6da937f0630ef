"""The topic `scan`, checked for age and put in the base's frame."""

from __future__ import annotations

from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from ...control.scan import Scan
from ..conversions import seconds
from ..frames import Frames, UnavailableError
from ..parameters import declare
from ..poses import NEWEST


class ScanListener:
    """`fault` is why the robot drives without the scans that arrive, if it does."""

    def __init__(self, node: Node, frames: Frames) -> None:
        use = declare(
            node,
            "use_scan",
            "auto",
            "Whether the robot needs a scan: once one has come, from the start, or never",
            choices=("auto", "always", "never"),
            read_only=True,
        )
        self._timeout = declare(
            node,
            "scan_timeout",
            0.6,
            "Seconds after which a scan is stale",
            between=(0.0, 1e9),
            read_only=True,
        )
        self._invalid_is_clear = declare(
            node,
            "scan_invalid_is_clear",
            False,
            "Whether a beam of NaN or zero has met nothing, as some scanners say in open space",
            read_only=True,
        )
        self._clock, self._frames, self._required = node.get_clock(), frames, use == "always"
        self._message: Any = None
        self._converted: tuple[float, Scan] | None = None
        self._topic, self.fault, self._was_fresh = "", "", False
        if use != "never":
            self._topic = node.create_subscription(LaserScan, "scan", self._keep, NEWEST).topic_name

    def _keep(self, message: Any) -> None:
        self._message, self._converted = message, None
        self._was_fresh = self._was_fresh or not self._is_stale

    @property
    def _age(self) -> float:
        return float(self._clock.now().nanoseconds / 1e9) - seconds(self._message.header.stamp)

    @property
    def _is_stale(self) -> bool:
        return bool(abs(self._age) > self._timeout)

    def latest(self, base_frame: str, zero: float) -> Scan | None:
        """The newest scan, with its time counted from `zero`, or None for a robot that has none.

        Raises `UnavailableError` if the robot has had a scan, and now has no fresh one.
        """
        try:
            scan = self._fresh(base_frame, zero)
        except UnavailableError as error:
            if self._required or (self._was_fresh and self._is_stale):
                raise
            self.fault = "" if self._message is None else str(error)
            return None
        self._required, self.fault = True, ""
        return scan

    def _fresh(self, base_frame: str, zero: float) -> Scan:
        message, what = self._message, f"the scan on {self._topic}"
        if message is None:
            raise UnavailableError(f"no scan has arrived on {self._topic}")
        time, age = seconds(message.header.stamp), self._age
        if self._is_stale:
            fault = f"is stale, {age:.2f} s old" if age > 0 else f"is {-age:.2f} s in the future"
            raise UnavailableError(f"{what} {fault}, and scan_timeout is {self._timeout:g} s")
        if self._converted is None or self._converted[0] != zero:
            self._converted = zero, self._convert(message, base_frame, time - zero, what)
        return self._converted[1]

    def _convert(self, message: Any, base_frame: str, time: float, what: str) -> Scan:
        nearest, reach = message.range_min, message.range_max
        angles = message.angle_min + message.angle_increment * np.arange(len(message.ranges))
        if not (len(angles) and np.isfinite(angles).all() and 0 <= nearest < reach):
            raise UnavailableError(f"{what} has no beams, or no valid angles or limits of range")
        mounting = self._frames.lookup(base_frame, message.header.frame_id, what)
        x, y = mounting.rotation[:2, :2] @ [np.cos(angles), np.sin(angles)]
        # By REP 117, minus infinity is too near to measure, and a value too low means nothing.
        given = np.array(message.ranges, float)
        ranges = np.select(
            [given == -np.inf, given >= reach, given >= max(nearest, np.finfo(float).tiny)],
            [nearest, np.inf, given],
            np.inf if self._invalid_is_clear else np.nan,
        )
        ahead, left = mounting.translation[:2].tolist()
        return Scan(time, np.arctan2(y, x), ranges * np.hypot(x, y), reach, (ahead, left), nearest)
