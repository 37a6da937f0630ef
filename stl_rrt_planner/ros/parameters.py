"""Declared, described and validated parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter


def declare(
    node: Node,
    name: str,
    default: Any,
    description: str,
    *,
    choices: Sequence[str] = (),
    between: tuple[float, float] | None = None,
    read_only: bool = False,
) -> Any:
    """Declare a parameter of the default's type, and return its value.

    A float parameter also takes an integer, as people write them; `value` returns it as a float.
    """
    is_float = isinstance(default, float)
    descriptor = ParameterDescriptor(
        description=description, read_only=read_only, dynamic_typing=is_float
    )
    if choices:
        descriptor.additional_constraints = "one of " + ", ".join(choices)
    if between is not None and is_float:
        low, high = map(float, between)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif between is not None:
        descriptor.integer_range = [IntegerRange(from_value=between[0], to_value=between[1])]

    def check(parameters: list[Parameter]) -> SetParametersResult:
        for given in (parameter.value for parameter in parameters if parameter.name == name):
            wanted = ""
            if choices and given not in choices:
                wanted = descriptor.additional_constraints
            elif is_float and (type(given) not in (int, float) or given != given):
                wanted = "a number"
            elif between and type(given) in (int, float) and not between[0] <= given <= between[1]:
                wanted = f"from {between[0]} to {between[1]}"
            if wanted:
                reason = f"{name} must be {wanted}, not {given!r}"
                return SetParametersResult(successful=False, reason=reason)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(check)
    node.declare_parameter(name, default, descriptor)
    return value(node, name)


def value(node: Node, name: str) -> Any:
    """The present value of a declared parameter."""
    given = node.get_parameter(name).value
    return float(given) if node.describe_parameter(name).dynamic_typing else given
