"""A sign of life beside a service. DDS itself lists a killed node for many seconds more."""

from __future__ import annotations

import time
from math import inf
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Empty

# Real seconds between beats, and without one after which a server counts as gone.
_PERIOD, _SILENCE = 1.0, 3.0


def publish_heartbeat(node: Node, service: str) -> None:
    publisher = node.create_publisher(Empty, _topic(node, service), 1)
    clock = Clock(clock_type=ClockType.STEADY_TIME)
    node.create_timer(_PERIOD, lambda: publisher.publish(Empty()), clock=clock)


class HeartbeatListener:
    """Tells whether the server of a service, having been heard, has fallen silent."""

    def __init__(self, node: Node, service: str) -> None:
        self._heard_at = inf
        node.create_subscription(Empty, _topic(node, service), self._hear, 1)

    @property
    def is_silent(self) -> bool:
        return time.monotonic() > self._heard_at + _SILENCE

    def _hear(self, _: Any) -> None:
        self._heard_at = time.monotonic()


def _topic(node: Node, service: str) -> str:
    return f"{node.resolve_service_name(service)}/alive"
