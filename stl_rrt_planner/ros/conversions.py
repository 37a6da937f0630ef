"""Small values to and from messages. An integer in a float field can abort in C, so all cast."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from math import inf, isfinite
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from numpy.typing import ArrayLike

from stl_rrt_planner.msg import Shape as ShapeMessage
from stl_rrt_planner.msg import TimeVaryingPolytope as PolytopeMessage

from ..dynamics.vehicle import Heading
from ..encoding.polytope import TimeVaryingPolytope
from ..errors import InvalidInputError
from ..files.entry import Entry
from ..files.shapes import area_from, obstacle_from, shape_from
from ..geometry.moving import MovingObstacle
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Ball, Box, Shape

_ROW_FIELDS = ("offsets", "rates", "starts", "ends", "gains")
_LAST_NANOSECOND = 2**31 * 10**9 - 1


def floats(values: ArrayLike) -> array[float]:
    """The numbers, row after row, in the form that a `float64[]` field takes without a check."""
    return array("d", np.asarray(values, float).tobytes())


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def stamp_after(stamp: Any, delay: float) -> Any:
    """A later stamp, or the last that the message can hold."""
    nanoseconds = stamp.sec * 10**9 + stamp.nanosec + round(delay * 1e9)
    whole, part = divmod(min(nanoseconds, _LAST_NANOSECOND), 10**9)
    return Time(sec=whole, nanosec=part)


def shape_to_message(shape: Area, name: str = "") -> Any:
    if isinstance(shape, Outline):
        return ShapeMessage(name=name, outline=floats(shape.corners))
    if isinstance(shape, Ball):
        return ShapeMessage(name=name, center=floats(shape.center), radius=float(shape.radius))
    if isinstance(shape, Box):
        return ShapeMessage(name=name, min=floats(shape.low), max=floats(shape.high))
    return ShapeMessage(name=name, a=floats(shape.normals), b=floats(shape.offsets))


def shape_from_message(message: Any, dimension: int, where: str) -> Area:
    """Check a shape as the scenario reader does. `where` names it in errors."""
    return area_from(_entry(message, dimension, where), dimension)


def region_to_message(shape: Area, name: str, heading: Heading | None) -> Any:
    message = shape_to_message(shape, name)
    if heading is not None:
        message.yaw, message.yaw_tolerance = float(heading.yaw), float(heading.tolerance)
    return message


def headings_from_messages(regions: Iterable[Any]) -> dict[str, Heading]:
    """The heading of each Shape that asks for one, by its name."""
    headings = {}
    for region in regions:
        if not (isfinite(region.yaw) and 0 <= region.yaw_tolerance < inf):
            raise InvalidInputError(
                f"regions.{region.name}: expected a finite yaw, and a yaw_tolerance of 0 or more"
            )
        if region.yaw or region.yaw_tolerance:
            headings[region.name] = Heading(region.yaw, region.yaw_tolerance or Heading.tolerance)
    return headings


def obstacle_from_message(message: Any, dimension: int, where: str) -> Area | MovingObstacle:
    """As `shape_from_message`, for a shape that may have a path."""
    return obstacle_from(_entry(message, dimension, where), dimension)


def disturbance_from_message(message: Any, inputs: int) -> Shape | None:
    """The bound that a Shape states, if any. A radius or a size alone is centred on zero."""
    keys = _entry(message, inputs, "disturbance").value
    if not keys:
        return None
    centred = {"center": [0.0] * inputs} if keys.keys() & {"radius", "size"} else {}
    return shape_from(Entry(centred | keys, "disturbance"), inputs)


def _entry(message: Any, dimension: int, where: str) -> Entry:
    """The fields of a Shape that are filled in, as a scenario file would have them."""
    keys: dict[str, Any] = {
        key: list(getattr(message, key))
        for key in ("min", "max", "center", "size", "b")
        if len(getattr(message, key))
    }
    if message.radius:
        keys["radius"] = message.radius
    widths = {"vertices": dimension, "A": dimension, "outline": 2, "path": 1 + dimension}
    for key, width in widths.items():
        numbers = getattr(message, key.lower())
        if len(numbers) % width:
            raise InvalidInputError(
                f"{where}: {key.lower()} holds {len(numbers)} numbers, "
                f"which is not a whole number of rows of {width}"
            )
        if len(numbers):
            keys[key] = np.reshape(numbers, (-1, width)).tolist()
    return Entry(keys, where)


def polytope_to_message(polytope: TimeVaryingPolytope) -> Any:
    rows = {name: floats(getattr(polytope, name)) for name in _ROW_FIELDS}
    return PolytopeMessage(normals=floats(polytope.normals), **rows)


def polytope_from_message(message: Any, dimension: int) -> TimeVaryingPolytope:
    rows = {name: np.array(getattr(message, name), float) for name in _ROW_FIELDS}
    return TimeVaryingPolytope(np.array(message.normals, float).reshape(-1, dimension), **rows)
