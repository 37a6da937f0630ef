"""The follower's `~/status`: what it says of a mission, when it is sent, and what is logged."""

from __future__ import annotations

import re
from collections.abc import Iterable
from copy import copy
from math import inf
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header

from stl_rrt_planner.msg import FollowerStatus

from ...mission.mission import STALL, Mission
from ...mission.monitor import Term
from ..diagnostics import ERROR, OK, WARN, Health
from ..runtime import LATCHED, Journal

STATE_NAMES = {
    getattr(FollowerStatus, name): name.lower()
    for name in ("IDLE", "FOLLOWING", "PAUSED", "REPLANNING", "SUCCEEDED", "FAILED", "STOPPED")
}
# The fields whose change is news.
_NEWS = ("state", "reason", "message", "start_time", "terms", "verdicts", "replans", "next_stop")


class StatusPublisher:
    """Keeps the `latest` FollowerStatus, and publishes it when it has news.

    Args:
        commands: The publisher of `cmd_vel`, whose connections may explain a stall.
    """

    def __init__(self, node: Node, journal: Journal, commands: Any) -> None:
        self._node, self._journal, self._commands = node, journal, commands
        self._publisher = node.create_publisher(FollowerStatus, "~/status", LATCHED)
        self.latest = self._sent = FollowerStatus()
        self._stall_cause = ""

    def stamped(self) -> Any:
        status = copy(self.latest)
        status.header = Header(stamp=self._node.get_clock().now().to_msg())
        return status

    def describe(self, mission: Mission, start: Any) -> None:
        """Publish the status of a mission whose time 0 has the stamp `start`."""
        if mission.reason != "stalled" and not mission.over:
            self._stall_cause = ""
        elif mission.reason == "stalled" and not self._stall_cause:
            topic, sent = self._commands.topic_name, self._commands.msg_type.__name__
            self._stall_cause = ": " + stall_cause(self._node, topic, sent)
        condition, time = mission.next_stop
        status = FollowerStatus(
            state=getattr(FollowerStatus, mission.state.name),
            reason=mission.reason,
            message=mission.message + self._stall_cause * mission.message.endswith(STALL),
            start_time=start,
            replans=mission.replans,
            slack=float(mission.slack),
            next_stop=condition,
            next_stop_time=float(time - mission.start) if condition else 0.0,
            **verdicts_of(mission.terms),
        )
        if status.reason == self.latest.reason == "input" and _same_cause(status, self.latest):
            status.message = self.latest.message
        self.publish(status)

    def publish(self, status: Any) -> None:
        self.latest, sent = status, self._sent
        is_same = all(getattr(status, name) == getattr(sent, name) for name in _NEWS)
        if is_same and (status.slack == inf) == (sent.slack == inf):
            return
        if status.state in (status.SUCCEEDED, status.STOPPED):
            self._node.get_logger().info(status.message)
        elif status.message != sent.message:
            is_bad = self.health().level == ERROR
            (self._journal.warning if is_bad else self._journal.info)(status.message)
        self._sent = status
        self._publisher.publish(self.stamped())

    def health(self) -> Health:
        """The status as an entry of the diagnostics."""
        status = self.latest
        is_faulty = status.reason in ("stalled", "input") or "violated" in status.verdicts
        is_hindered = status.reason == "blocked" or status.state == status.REPLANNING
        level = ERROR if is_faulty or status.state == status.FAILED else WARN if is_hindered else OK
        values = {"state": STATE_NAMES[status.state], "reason": status.reason}
        values |= {"slack": f"{status.slack:.1f}", "replans": str(status.replans)}
        values |= zip(status.terms, status.verdicts, strict=True)
        return Health("task", level, status.message, values)


def verdicts_of(terms: Iterable[Term]) -> dict[str, list[str]]:
    """The fields `terms` and `verdicts` of a status."""
    terms = list(terms)
    return {"terms": list(map(str, terms)), "verdicts": [term.verdict.value for term in terms]}


def _same_cause(status: Any, other: Any) -> bool:
    """Whether two messages differ only in their figures, such as the age of a stale pose."""
    return re.sub(r"\d", "", status.message) == re.sub(r"\d", "", other.message)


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
