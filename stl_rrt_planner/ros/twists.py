"""A base's limits as parameters, and its commands as messages on `cmd_vel`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped, Vector3
from rclpy.node import Node

from ..control.base import DRIVES, Base, Command
from .parameters import declare

_LIMITS = {
    "max_speed": "The base's top speed, in m/s",
    "max_accel": "The most by which its velocity may change, in m/s^2",
    "max_turn_rate": "Its top rate of turn, in rad/s",
    "max_turn_accel": "The most by which that may change, in rad/s^2",
}


def declare_base(node: Node) -> Base:
    base = Base(
        declare(node, "drive", Base.drive, "The kind of base", choices=DRIVES, read_only=True)
    )
    for name, description in _LIMITS.items():
        limit = declare(
            node, name, getattr(base, name), description, between=(1e-3, 1e3), read_only=True
        )
        base = replace(base, **{name: limit})
    return base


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
