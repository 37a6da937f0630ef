"""The follower's health on `/diagnostics`, and the likely cause when its base does not move."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Header

from stl_rrt_planner.msg import FollowerStatus

_PERIOD = 1.0
STATE_NAMES = {
    getattr(FollowerStatus, name): name.lower()
    for name in ("IDLE", "FOLLOWING", "PAUSED", "REPLANNING", "SUCCEEDED", "FAILED", "STOPPED")
}


class Diagnostics:
    """`status` gives the present FollowerStatus, and `faults` what is wrong with each input."""

    def __init__(
        self, node: Node, status: Callable[[], Any], faults: Callable[[], dict[str, str]]
    ) -> None:
        self._node, self._status, self._faults = node, status, faults
        self._name = f"{node.get_namespace()}/{node.get_name()}".lstrip("/")
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 1)
        node.create_timer(_PERIOD, self._publish, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _publish(self) -> None:
        status = self._status()
        values = {"state": STATE_NAMES[status.state], "reason": status.reason}
        values |= {"slack": f"{status.slack:.1f}", "replans": str(status.replans)}
        pairs = [*values.items(), *zip(status.terms, status.verdicts, strict=True)]
        entries = [self._entry("task", level_of(status), status.message)]
        entries[0].values = [KeyValue(key=key, value=value) for key, value in pairs]
        for name, fault in self._faults().items():
            level = DiagnosticStatus.WARN if fault else DiagnosticStatus.OK
            entries.append(self._entry(name, level, fault or "no fault"))
        header = Header(stamp=self._node.get_clock().now().to_msg())
        self._publisher.publish(DiagnosticArray(header=header, status=entries))

    def _entry(self, name: str, level: bytes, message: str) -> Any:
        return DiagnosticStatus(
            level=level, name=f"{self._name}: {name}", message=message, hardware_id=self._name
        )


def level_of(status: Any) -> Any:
    """How bad a FollowerStatus is."""
    is_faulty = status.reason in ("stalled", "input") or "violated" in status.verdicts
    if is_faulty or status.state == status.FAILED:
        return DiagnosticStatus.ERROR
    is_hindered = status.reason == "blocked" or status.state == status.REPLANNING
    return DiagnosticStatus.WARN if is_hindered else DiagnosticStatus.OK


def stall_cause(node: Node, topic: str, sent: str) -> str:
    """Why a base may ignore the messages of the type named `sent` on `topic`."""
    heard = {
        listener.topic_type.rpartition("/")[2]
        for listener in node.get_subscriptions_info_by_topic(topic)
    }
    if other := sorted({"Twist", "TwistStamped"} & heard - {sent}):
        setting = str(sent == "Twist").lower()
        return (
            f"{topic} is sent {sent} and read as {other[0]}; set the parameter stamped: {setting}"
        )
    if sent not in heard:
        return f"nobody listens for {sent} on {topic}; remap cmd_vel to the base's topic"
    if node.count_publishers(topic) > 1:
        return f"another node also publishes on {topic}, and may overrule the follower"
    return "check its motors, its emergency stop, and whether something holds it"
