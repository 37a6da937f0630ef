"""A TimedPlan as a route, once it has been checked."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...control.body import Body
from ...control.path import TimedPath
from ...control.point_tracking import Barrier
from ...errors import InvalidInputError
from ...mission.route import Route
from ...scenario.operations import Battery, Gate, SpeedZone
from ...stl.formula import Region, walk
from ...stl.parser import parse_task
from ..conversions import (
    headings_from_messages,
    polytope_from_message,
    seconds,
    shape_from_message,
)


def route_from_message(plan: Any, zero: Any) -> Route:
    """Check a TimedPlan, and count its times from the stamp `zero`."""
    if fault := _fault(plan):
        raise InvalidInputError(fault)
    dimension, task = len(plan.position_indices), parse_task(plan.task)
    regions = {
        shape.name: shape_from_message(shape, dimension, f"regions.{shape.name}")
        for shape in plan.regions
    }
    for part in walk(task):
        if isinstance(part, Region) and part.name not in regions:
            raise InvalidInputError(
                f"regions: the task names '{part.name}', which is missing; "
                "a region that moves can be planned, but not driven"
            )
    start = seconds(plan.header.stamp) - seconds(zero)
    holds = np.reshape([(entry.start, entry.end) for entry in plan.schedule], (-1, 2))
    positions = np.reshape(plan.reference_positions, (-1, dimension))
    conditions = tuple(entry.condition for entry in plan.schedule)
    times = start + np.array(plan.reference_times)
    yaws, footprint = None, None
    if len(plan.reference_yaws):
        yaws = np.array(plan.reference_yaws)
        footprint = np.reshape(plan.footprint or [0.0, 0.0], (-1, 2))
    return Route(
        task=task,
        regions=regions,
        axes=tuple(plan.state_names[index] for index in plan.position_indices),
        path=TimedPath(times, positions, start + holds, conditions, yaws),
        barrier=Barrier(polytope_from_message(plan.polytope, dimension), start, plan.margin),
        margin=plan.margin,
        body=Body(plan.robot_radius, footprint),
        padding=plan.padding,
        supervised=plan.supervised,
        headings=headings_from_messages(plan.regions),
        speed_zones=tuple(
            SpeedZone(shape_from_message(zone, dimension, "speed_zones"), zone.max_speed)
            for zone in plan.speed_zones
        ),
        gates={
            gate.name: Gate(shape_from_message(gate, dimension, "gates"), gate.expected_wait)
            for gate in plan.gates
        },
        confirm=tuple(plan.confirm),
        battery=next(map(_battery, plan.battery), None),
    )


def _battery(model: Any) -> Battery:
    figures = model.level, model.reserve, model.per_metre, model.per_second
    return Battery(*figures, tuple(model.chargers), model.charge_rate)


def _fault(plan: Any) -> str | None:
    """What is wrong with a TimedPlan. Anyone may publish one, and it must not be trusted."""
    indices, times, polytope = plan.position_indices, np.array(plan.reference_times), plan.polytope
    if not len(indices) or max(indices) >= len(plan.state_names):
        return "position_indices: expected indices into state_names"
    if not (len(times) and times[0] == 0 and (np.diff(times) >= 0).all()):
        return "reference_times: expected times that rise from 0"
    if len(plan.reference_positions) != len(times) * len(indices):
        return "reference_positions: expected one point for each of reference_times"
    if len(plan.reference_yaws) not in (0, len(times)):
        return "reference_yaws: expected none, or one for each of reference_times"
    if len(plan.footprint) % 2 or len(plan.footprint) in (2, 4):
        return "footprint: expected none, or the x and y of three corners or more"
    if not all(zone.max_speed > 0 for zone in plan.speed_zones):
        return "speed_zones: expected a max_speed above 0 for each"
    rows = (polytope.offsets, polytope.rates, polytope.starts, polytope.ends, polytope.gains)
    if {len(column) * len(indices) for column in rows} != {len(polytope.normals)}:
        return "polytope: its fields differ in their number of rows"
    numbers = (
        *(times, plan.reference_positions, polytope.normals, polytope.offsets, polytope.rates),
        [time for entry in plan.schedule for time in (entry.start, entry.end)],
        *(plan.reference_yaws, plan.footprint, [gate.expected_wait for gate in plan.gates]),
        *([b.level, b.reserve, b.per_metre, b.per_second, b.charge_rate] for b in plan.battery),
        [plan.margin, plan.robot_radius, plan.padding],
    )
    if not all(np.isfinite(values).all() for values in numbers):
        return "it holds NaN or infinity"
    return None
