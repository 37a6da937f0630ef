"""The follower's topics and service for its battery, the site's gates, and confirmations."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from functools import partial
from math import inf
from typing import Any

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from ...errors import InvalidInputError
from ...mission.shift import Shift
from ..runtime import LATCHED, Journal

# Seconds after which a request for a gate is sent again, for a door that has missed it.
_REPEAT = 1.0


class Facilities:
    """Connects a shift to `battery_state`, `gates/NAME/...` and `~/confirm`.

    Args:
        save: Makes the shift's state durable.

    Attributes:
        battery_fault: What was wrong with the last reading, or nothing.
    """

    def __init__(
        self, node: Node, shift: Shift, journal: Journal, save: Callable[[], None]
    ) -> None:
        self._node, self._shift, self._journal, self._save = node, shift, journal, save
        self._requests: dict[str, Any] = {}
        self._requested, self._sent_at = "", -inf
        self.battery_fault = ""
        node.create_subscription(BatteryState, "battery_state", self._read, qos_profile_sensor_data)
        node.create_service(Trigger, "~/confirm", self._serve_confirm)

    def connect(self, gates: Iterable[str]) -> None:
        """Make the topics of those gates that have none yet."""
        for name in set(gates) - self._requests.keys():
            topic, hear = f"gates/{_token(name)}", partial(self._hear_gate, name)
            self._requests[name] = self._node.create_publisher(Bool, f"{topic}/request", LATCHED)
            self._requests[name].publish(Bool(data=False))
            # The first hears any door. The second also gets what a latched one said before.
            for qos in (qos_profile_sensor_data, LATCHED):
                self._node.create_subscription(Bool, f"{topic}/open", hear, qos)

    def send_requests(self, now: float) -> None:
        wanted = self._shift.gates.requested
        if self._requested not in ("", wanted):
            self._requests[self._requested].publish(Bool(data=False))
        if wanted and (wanted != self._requested or abs(now - self._sent_at) >= _REPEAT):
            self._requests[wanted].publish(Bool(data=True))
            self._sent_at = now
        self._requested = wanted

    def _hear_gate(self, name: str, message: Any) -> None:
        (self._shift.gates.open.add if message.data else self._shift.gates.open.discard)(name)

    def _read(self, state: Any) -> None:
        try:
            self._shift.battery.measure(state.percentage)
            self.battery_fault = ""
        except InvalidInputError as error:
            self.battery_fault = f"battery_state: {error}. The scenario's model stands in for it"
            self._journal.warning(self.battery_fault)

    def _serve_confirm(self, _: Any, response: Any) -> Any:
        stop = self._shift.confirmation
        awaited = ", ".join(sorted(stop.awaited))
        response.success = stop.confirm()
        response.message = "the robot is not waiting at a stop"
        if response.success:
            response.message = f"confirmed {awaited} in {stop.region}"
            self._save()
        return response


def _token(name: str) -> str:
    """A gate's name as part of a topic's: letters, digits and underscores, and no digit first."""
    return re.sub(r"^(?=\d)|\W", "_", name, flags=re.ASCII)
