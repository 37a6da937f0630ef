"""A node's health on `/diagnostics`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Header

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
# Seconds between reports. An aggregator calls an entry stale after five.
_PERIOD = 1.0


@dataclass(frozen=True)
class Health:
    """The state of one `part` of a node: its `level`, a sentence, and figures by name."""

    part: str
    level: bytes
    message: str
    values: Mapping[str, object] = field(default_factory=dict)


def publish_diagnostics(node: Node, report: Callable[[], Iterable[Health]]) -> None:
    """Publish the `report` once a real second, for as long as the node runs."""
    name = f"{node.get_namespace()}/{node.get_name()}".lstrip("/")
    publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 1)

    def publish() -> None:
        entries = [
            DiagnosticStatus(
                level=each.level,
                name=f"{name}: {each.part}",
                message=each.message,
                hardware_id=name,
                values=[KeyValue(key=key, value=str(value)) for key, value in each.values.items()],
            )
            for each in report()
        ]
        header = Header(stamp=node.get_clock().now().to_msg())
        publisher.publish(DiagnosticArray(header=header, status=entries))

    node.create_timer(_PERIOD, publish, clock=Clock(clock_type=ClockType.STEADY_TIME))
