"""A worker's answer as a TimedPlan and as a Path."""

from __future__ import annotations

from dataclasses import asdict
from math import inf
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from stl_rrt_planner.msg import Battery, ScheduleEntry, TimedPlan, Tube

from ...mission.jobs import Answer, Job
from ...scenario.problem import Scenario
from ..conversions import (
    floats,
    polytope_to_message,
    region_to_message,
    shape_to_message,
    stamp_after,
)

# Metres between poses at the finest: the cell of a common map.
_SPACING = 0.05


def timed_plan(header: Any, job: Job, answer: Answer, robot: str = "") -> Any:
    """All of the answer, for the job's one robot or for the named `robot` of its fleet.

    The request's obstacles and disturbance are left to the caller, who has them as sent.
    """
    plan, scenario = answer.plan, job.scenario.alone(robot) if robot else job.scenario
    message = TimedPlan(
        header=header,
        task=plan.task,
        seed=job.seed,
        encoding=plan.encoding,
        guarantee=plan.guarantee,
        objective=plan.objective,
        iterations=int(plan.iterations),
        timing_names=list(plan.timing),
        timing_seconds=floats(list(plan.timing.values())),
    )
    if plan.trajectory is None or answer.reference is None:
        return message
    for name in ("margin", "robustness", "clearance", "length", "cost"):
        setattr(message, name, float(getattr(plan, name) or 0.0))
    message.slack = inf if plan.slack is None else float(plan.slack)
    message.robot_radius, message.padding = float(scenario.robot_radius), float(answer.padding)
    message.unknown_is_free = job.unknown_is_free
    _add_scenario(message, scenario)
    message.schedule = [
        ScheduleEntry(
            term=entry.term,
            condition=entry.condition,
            start=float(entry.start),
            end=float(entry.end),
        )
        for entry in plan.schedule
    ]
    if plan.polytope is not None:
        message.polytope = polytope_to_message(
            plan.polytope.over_positions(scenario.system.position)
        )
    if plan.feedback is not None:
        message.feedback = floats(plan.feedback)
    if (tube := plan.tube) is not None:
        message.tube = Tube(
            times=floats(tube.times),
            normals=floats(np.vstack([tube.normals, -tube.normals])),
            offsets=floats(np.hstack([tube.widths, tube.widths])),
        )
    message.state_names = list(scenario.system.state_names)
    message.position_indices = [int(index) for index in scenario.system.position]
    for name in ("times", "states", "inputs"):
        setattr(message, name, floats(getattr(plan.trajectory, name)))
    for name in ("times", "positions", "velocities"):
        setattr(message, f"reference_{name}", floats(getattr(answer.reference, name)))
    if answer.reference.yaws is not None:
        message.reference_yaws = floats(answer.reference.yaws)
    return message


def _add_scenario(message: Any, scenario: Scenario) -> None:
    """Fill in what a follower needs to know of the scenario."""
    message.regions = [
        region_to_message(shape, name, scenario.headings.get(name))
        for name, shape in scenario.regions.items()
    ]
    if scenario.vehicle is not None and scenario.vehicle.footprint is not None:
        message.footprint = floats(scenario.vehicle.footprint.corners)
    for zone in scenario.speed_zones:
        message.speed_zones.append(shape := shape_to_message(zone.area))
        shape.max_speed = float(zone.max_speed)
    for name, gate in scenario.gates.items():
        message.gates.append(shape := shape_to_message(gate.area, name))
        shape.expected_wait = float(gate.expected_wait)
    message.confirm = list(scenario.confirm)
    if scenario.battery is not None:
        fields = asdict(scenario.battery)
        chargers = list(fields.pop("chargers"))
        figures = {name: float(figure) for name, figure in fields.items()}
        message.battery = [Battery(chargers=chargers, **figures)]


def brief(message: Any) -> Any:
    """A TimedPlan without its arrays."""
    kinds = TimedPlan.get_fields_and_field_types()
    scalars = (name for name, kind in kinds.items() if kind.isalnum())
    return TimedPlan(header=message.header, **{name: getattr(message, name) for name in scalars})


def path(header: Any, answer: Answer, samples: int) -> Any:
    """The plan's knots and up to `samples` evenly spaced poses, each stamped with its time."""
    if answer.plan.trajectory is None or answer.reference is None:
        return Path(header=header)
    times = answer.reference.spaced_times(answer.plan.trajectory.times, _SPACING, samples)
    positions = answer.reference.positions_at(times)
    positions = np.pad(positions, ((0, 0), (0, 3 - positions.shape[1])))
    half_yaws = answer.reference.yaws_at(times) / 2
    rows = np.column_stack([times, positions, np.sin(half_yaws), np.cos(half_yaws)]).tolist()
    poses = []
    for time, x, y, z, sine, cosine in rows:
        # Twice as quick as passing the parts, since a constructor makes its defaults regardless.
        stamped = PoseStamped()
        stamped.header.stamp = stamp_after(header.stamp, time)
        stamped.header.frame_id = header.frame_id
        place, turn = stamped.pose.position, stamped.pose.orientation
        place.x, place.y, place.z, turn.z, turn.w = x, y, z, sine, cosine
        poses.append(stamped)
    return Path(header=header, poses=poses)
