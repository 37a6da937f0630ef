"""A base's limits as parameters, and its commands as messages on `cmd_vel`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped, Vector3
from rclpy.node import Node

from ..control.base import ALL_DRIVES, Base, Command
from .parameters import declare, value

_LIMITS = {
    "max_accel": "The most by which its velocity may change, in m/s^2",
    "max_turn_rate": "Its top rate of turn, in rad/s",
    "max_turn_accel": "The most by which that may change, in rad/s^2",
    "steering_time": "The seconds in which a car steers from straight ahead to full lock",
}
_POSITIVE, _NOT_NEGATIVE = (1e-3, 1e3), (0.0, 1e3)


def declare_base(node: Node, live: bool = False) -> Base:
    """The base that the node's parameters state. If `live`, its `max_speed` can be changed."""
    fixed = partial(declare, node, read_only=True)
    drive = fixed("drive", Base.drive, "The kind of base", choices=ALL_DRIVES)
    about = "The base's top speed, in m/s"
    speed = declare(node, "max_speed", Base.max_speed, about, between=_POSITIVE, read_only=not live)
    limits = {
        name: fixed(name, getattr(Base, name), description, between=_POSITIVE)
        for name, description in _LIMITS.items()
    }
    for name, default, description in (
        ("max_reverse_speed", speed, "Its top speed backwards, in m/s"),
        ("min_turning_radius", 0.0, "A car's tightest turn, in m at its rear axle's centre"),
    ):
        limits[name] = fixed(name, default, description, between=_NOT_NEGATIVE)
    return Base(drive, speed, **limits)


def current_base(node: Node, base: Base) -> Base:
    """The base with the node's present `max_speed`: the same object, unless that has changed."""
    speed = value(node, "max_speed")
    return base if speed == base.max_speed else replace(base, max_speed=speed)


def declare_twist_type(node: Node) -> Any:
    description = "Whether cmd_vel carries TwistStamped in place of Twist"
    return TwistStamped if declare(node, "stamped", False, description, read_only=True) else Twist


def twist_from(command: Command) -> Any:
    return Twist(
        linear=Vector3(x=float(command.forward), y=float(command.left)),
        angular=Vector3(z=float(command.turn)),
    )


def command_from(message: Any) -> Command:
    twist = message.twist if isinstance(message, TwistStamped) else message
    return Command(twist.linear.x, twist.linear.y, twist.angular.z)
