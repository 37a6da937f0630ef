"""Run a node until it is told to stop, and let it finish while it can still publish."""

from __future__ import annotations

import gc
import re
import signal
import time
from collections.abc import Callable

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from ..errors import InvalidInputError

# Reliable, and the last message is kept for late subscribers.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Python handles a signal only between waits, so this is the delay of a shutdown, in seconds.
_LONGEST_WAIT = 0.1
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# Seconds of silence after which a cause that returns is news again.
_FORGOTTEN = 30.0
_NUMBER = re.compile(r"-?\d+\.\d+")


class Journal:
    """A node's log, in which a cause that keeps recurring stands once.

    Sentences that differ only in their decimal figures, such as a pose's age, are one cause.
    """

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._last_seen: dict[str, float] = {}

    def info(self, text: str) -> None:
        if self._is_news(text):
            self._logger.info(text)

    def warning(self, text: str) -> None:
        if self._is_news(text):
            self._logger.warning(text)

    def error(self, text: str) -> None:
        if self._is_news(text):
            self._logger.error(text)

    def _is_news(self, text: str) -> bool:
        cause, now = _NUMBER.sub("#", text), time.monotonic()
        recent = {key: seen for key, seen in self._last_seen.items() if now - seen < _FORGOTTEN}
        self._last_seen = {**recent, cause: now}
        return cause not in recent


def run(make_node: Callable[[], Node]) -> int:
    """Spin on one thread until SIGINT or SIGTERM, and return the exit status.

    The node's `destroy_node` runs before the context ends, whatever ended the spin.
    """
    received = []
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda number, _: received.append(number))
    # rclpy's own handlers would end the context first, and with it every publisher.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = make_node()
    except (InvalidInputError, ParameterException) as error:
        get_logger("stl_rrt_planner").fatal(str(error))
        # No rclpy.shutdown(): it would call `destroy_node` on the half-made node.
        return 2
    # A full collection would otherwise walk all of SciPy, and stall a callback for 50 ms or more.
    gc.freeze()
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not received:
            executor.spin_once(_LONGEST_WAIT)
    finally:
        node.destroy_node()
        executor.shutdown()
        rclpy.shutdown()
        # A terminal and `ros2 launch` each send one; the second must not spoil the exit status.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return 0
