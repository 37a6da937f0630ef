"""What the fleet node tells of itself: its status, its health, and its robots' markers."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from stl_rrt_planner.msg import FleetStatus

from ...mission.fleet.dispatcher import Dispatcher
from ...mission.mission import State
from ...scenario.problem import Scenario
from ..diagnostics import ERROR, OK, WARN, Health
from ..follower.status import verdicts_of
from ..planner.markers import Canvas
from ..runtime import LATCHED, Journal


class FleetReporter:
    """The topics `~/status` and `~/robots` of a dispatcher, and its diagnostics."""

    def __init__(self, node: Node, dispatcher: Dispatcher) -> None:
        self._node, self._dispatcher, self._journal = node, dispatcher, Journal(node)
        self._status: Any = None
        self._statuses = node.create_publisher(FleetStatus, "~/status", LATCHED)
        self._markers = node.create_publisher(MarkerArray, "~/robots", LATCHED)

    def publish(self) -> None:
        """Send the status if it has changed."""
        work, fleet = self._dispatcher, self._dispatcher.fleet
        status = FleetStatus(
            message=work.message,
            robots=list(fleet.members),
            activities=list(map(fleet.activity, fleet.members)),
            replans=work.replans,
            **verdicts_of(work.terms),
        )
        if work.inquiries.trouble:
            status.state, status.message = FleetStatus.REPLANNING, work.inquiries.trouble
        elif work.state is not None:
            status.state = getattr(FleetStatus, work.state.name)
        if status == self._status:
            return
        if self._status is None or status.message != self._status.message:
            (self._journal if work.is_running else self._node.get_logger()).info(status.message)
        self._status, stamped = status, copy(status)
        stamped.header = Header(stamp=self._node.get_clock().now().to_msg())
        self._statuses.publish(stamped)

    def health(self) -> Iterator[Health]:
        work, fleet = self._dispatcher, self._dispatcher.fleet
        verdicts = {str(term): term.verdict.value for term in work.terms}
        level = ERROR if "violated" in verdicts.values() or work.state is State.FAILED else OK
        level = WARN if level == OK and work.inquiries.trouble else level
        yield Health("task", level, work.inquiries.trouble or work.message, verdicts)
        for name in fleet.members:
            yield Health(name, WARN if fleet.absence(name) else OK, fleet.activity(name))

    def draw(self, scenario: Scenario) -> None:
        """Send each robot's markers, if anyone listens."""
        if not self._markers.get_subscription_count():
            return
        fleet, canvas, markers = self._dispatcher.fleet, Canvas(scenario), []
        for name, member in fleet.members.items():
            if member.sighting is not None or member.told is not None:
                place, label = fleet.ground(name)[0], f"{name}: {fleet.activity(name)}"
                markers += canvas.robot(name, place, member.ground, label)
        self._markers.publish(canvas.array(markers))
