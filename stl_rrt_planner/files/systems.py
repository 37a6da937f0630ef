"""Reading the `system:` section."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..dynamics.models import Bound, clohessy_wiltshire, double_integrator, single_integrator
from ..dynamics.system import Limit, LinearSystem
from ..dynamics.vehicle import Vehicle, ackermann
from ..errors import InvalidInputError
from ..geometry.shapes import Ball, Box, Shape
from ..scenario.limits import MAX_INPUTS, MAX_STATES
from ..scenario.solids import THINNEST
from ..stl.formula import Region
from ..stl.parser import parse_task
from ..wording import shown, suggestion
from .entry import Entry
from .shapes import footprint_from, shape_from

# Each model's required and optional keys.
_MODELS = {
    "single_integrator": (("max_speed",), ()),
    "double_integrator": (("max_speed", "max_accel"), ()),
    "clohessy_wiltshire": (("mean_motion", "max_speed", "max_accel"), ()),
    "differential_drive": (("max_speed", "max_turn_rate"), ("max_reverse_speed",)),
    "ackermann": (("max_speed", "min_turning_radius"), ("max_reverse_speed",)),
    "linear": (("states", "A", "B", "input_bounds"), ("p", "state_bounds", "position")),
}


def system_from(entry: Entry, dimension: int) -> Any:
    """Build the system of a robot whose workspace has `dimension` dimensions."""
    every_key = {key: None for keys in _MODELS.values() for key in (*keys[0], *keys[1])}
    named = entry.fields(["model"], every_key)
    model = named["model"].choice(_MODELS)
    required, optional = _MODELS[model]
    for key, value in named.items():
        if key not in ("model", *required, *optional):
            value.refuse(
                f"{model} does not use this key; it takes {', '.join(required + optional)}"
            )
    fields = entry.fields(required, ["model", *every_key])
    if model == "linear":
        return _linear(entry, fields, dimension)
    if model in ("differential_drive", "ackermann"):
        return _vehicle(fields, dimension)
    if model == "clohessy_wiltshire" and dimension != 3:
        fields["model"].refuse(f"{model} moves in 3 dimensions, but the workspace has {dimension}")
    speed = _bound(fields["max_speed"], dimension)
    if model == "single_integrator":
        return single_integrator(dimension, speed)
    acceleration = _bound(fields["max_accel"], dimension)
    if model == "double_integrator":
        return double_integrator(dimension, speed, acceleration)
    return clohessy_wiltshire(fields["mean_motion"].positive(), speed, acceleration)


def with_footprint(system: Any, entry: Entry | None) -> Any:
    """The system with this footprint, if there is one."""
    if entry is None:
        return system
    if not isinstance(system, Vehicle):
        entry.refuse(
            "a footprint turns with the robot, but this model has no heading; use the model "
            "differential_drive or ackermann, or give a robot_radius that covers the footprint"
        )
    return replace(system, footprint=footprint_from(entry))


def disturbance_from(entry: Entry, system: LinearSystem) -> Shape | None:
    """A bound on the norm, on each axis, or a shape, in the space of inputs. None for zero."""
    size = system.input_size
    if isinstance(entry.value, Mapping):
        return shape_from(entry, size)
    bound = entry.vector(size) if entry.is_list else np.array(entry.number())
    if (bound < 0).any():
        entry.refuse("a bound on the disturbance cannot be negative")
    if not bound.any():
        return None
    # A shape needs a volume, so an undisturbed axis gets the least that has one.
    bound = np.maximum(bound, THINNEST)
    return Box.between(-bound, bound) if entry.is_list else Ball(np.zeros(size), float(bound))


def _bound(entry: Entry, dimension: int) -> Bound:
    if not entry.is_list:
        return entry.positive()
    entry.vector(dimension)
    return [item.positive() for item in entry.items()]


def _vehicle(fields: dict[str, Entry], dimension: int) -> Vehicle:
    if dimension != 2:
        fields["model"].refuse(f"a vehicle drives in 2 dimensions, not the workspace's {dimension}")
    speeds = fields["max_speed"].positive(), fields.get("max_reverse_speed", Entry(0.0)).number()
    if "min_turning_radius" in fields:
        return ackermann(*speeds, fields["min_turning_radius"].positive())
    return Vehicle(*speeds, fields["max_turn_rate"].positive())


def _linear(entry: Entry, fields: dict[str, Entry], dimension: int) -> LinearSystem:
    names = _names(fields["states"])
    size = len(names)
    matrices = {
        "A": fields["A"].matrix(size, MAX_STATES),
        "B": fields["B"].matrix(None, MAX_STATES),
    }
    for key, matrix in matrices.items():
        if len(matrix) != size:
            fields[key].refuse(f"expected {size} rows, one for each state, but found {len(matrix)}")
    inputs = matrices["B"].shape[1]
    if not 0 < inputs <= MAX_INPUTS:
        fields["B"].refuse(f"there are {inputs} inputs; there must be 1 to {MAX_INPUTS}")
    limits: tuple[Limit, ...] = ()
    if "state_bounds" in fields:
        bounds = shape_from(fields["state_bounds"], size)
        limits = (Limit("state_bounds", tuple(range(size)), bounds),)
    return LinearSystem(
        state_matrix=matrices["A"],
        input_matrix=matrices["B"],
        drift=fields["p"].vector(size) if "p" in fields else np.zeros(size),
        state_names=names,
        position=_position(entry, fields.get("position"), names, dimension),
        input_bounds=shape_from(fields["input_bounds"], inputs),
        limits=limits,
    )


def _names(entry: Entry) -> tuple[str, ...]:
    names: list[str] = []
    for item in entry.items(MAX_STATES, "states"):
        name = item.text()
        if name in names:
            item.refuse(f"the state {shown(name)} is repeated")
        if not _is_plain(name):
            item.refuse(f"a task cannot spell {shown(name)}; use a word such as vx or heading_1")
        names.append(name)
    return tuple(names)


def _is_plain(name: str) -> bool:
    try:
        return parse_task(name) == Region(name) and "." not in name
    except InvalidInputError:
        return False


def _position(
    system: Entry, entry: Entry | None, names: tuple[str, ...], dimension: int
) -> tuple[int, ...]:
    if entry is None:
        axes = "xyz"[:dimension]
        if not set(axes) <= set(names):
            system.refuse(
                f"the states do not include {', '.join(axes)}; "
                f"list the {dimension} that are the position under the key 'position'"
            )
        return tuple(map(names.index, axes))
    chosen = _names(entry)
    if len(chosen) != dimension:
        entry.refuse(f"expected {dimension} states, as the workspace has, but found {len(chosen)}")
    for name in chosen:
        if name not in names:
            entry.refuse(f"{shown(name)} is not a state; {suggestion(name, names)}")
    return tuple(map(names.index, chosen))
