"""The names `add_order`, `cancel_order` and `orders` of a follower or a fleet."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future
from std_msgs.msg import Header

from stl_rrt_planner.msg import Order as OrderMessage
from stl_rrt_planner.msg import Orders
from stl_rrt_planner.srv import AddOrder, CancelOrder

from ..errors import InvalidInputError
from ..mission.admission import Admissions, Decision
from ..mission.orders import Order
from .runtime import LATCHED

# Seconds between messages on `orders`.
_PERIOD = 1.0
# DDS drops what overflows this, so it is deep enough for a burst to be refused and not lost.
_REQUESTS = QoSProfile(depth=256)


class OrderDesk:
    """A node's orders on ROS.

    Args:
        cancel: Drops the order with an id, or raises `InvalidInputError`.
        report: Gives all orders, with their forecasts.
        now: Gives the time on the orders' clock.
        save: Makes the book durable. It is called before a change is acknowledged.
    """

    def __init__(
        self,
        node: Node,
        admissions: Admissions,
        cancel: Callable[[str], None],
        report: Callable[[], list[Order]],
        now: Callable[[], float],
        save: Callable[[], None],
    ) -> None:
        self._node, self._admissions, self._cancel = node, admissions, cancel
        self._report, self._now, self._save = report, now, save
        self._publisher = node.create_publisher(Orders, "orders", LATCHED)
        self._states: dict[str, str] = {}
        options = {"qos_profile": _REQUESTS, "callback_group": ReentrantCallbackGroup()}
        node.create_service(AddOrder, "add_order", self._serve_add, **options)
        node.create_service(CancelOrder, "cancel_order", self._serve_cancel, **options)
        self._timer = node.create_timer(_PERIOD, self.publish)

    def close(self) -> None:
        """Publish no more."""
        self._timer.cancel()

    def publish(self) -> None:
        """Send the orders, and log each that has ended since the last time."""
        if self._timer.is_canceled():
            return
        now, orders = self._now(), self._report()
        for order in orders:
            if not order.is_open and self._states.get(order.id) in ("waiting", "active"):
                self._node.get_logger().info(f"{order.id} is {order.state.value}: {order.message}")
        self._states = {order.id: order.state.value for order in orders}
        header = Header(stamp=self._node.get_clock().now().to_msg())
        self._publisher.publish(Orders(header=header, orders=[_message(x, now) for x in orders]))

    async def _serve_add(self, request: Any, response: Any) -> Any:
        decided = Future(executor=self._node.executor)
        asked = request.id, request.task, self._now(), decided.set_result
        self._admissions.apply(*asked, request.priority, request.robot)
        decision: Decision = await decided
        response.accepted, response.message = decision.accepted, decision.message
        response.eta = float(max(decision.eta - self._now(), 0.0))
        outcome = decision.message if decision.accepted else f"refused: {decision.message}"
        self._node.get_logger().info(f"{request.id[:80]} is {outcome.splitlines()[0]}")
        if decision.accepted:
            self._save()
            self.publish()
        return response

    def _serve_cancel(self, request: Any, response: Any) -> Any:
        try:
            self._cancel(request.id)
        except InvalidInputError as error:
            response.success, response.message = False, str(error)
        else:
            response.success, response.message = True, "cancelled"
            self._save()
            self.publish()
        return response


def _message(order: Order, now: float) -> Any:
    return OrderMessage(
        id=order.id,
        task=order.task,
        state=order.state.value,
        robot=order.robot,
        eta=float(max(order.eta - now, 0.0)),
        slack=float(order.slack),
        misses=order.misses,
        message=order.message,
        priority=order.priority,
    )
