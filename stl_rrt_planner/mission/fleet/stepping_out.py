"""A first step out into the open, for robots that stand too near a wall or each other.

A robot's padding is the same for a whole plan, and no more than its start has room for. Without
this step, two robots that start beside a wall would later pass each other with no room for error.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...control.course import SAME_PLACE
from ...control.reference import Reference
from ...scenario.problem import Scenario
from ..jobs import Answer, Job
from .jobs import standing_at

# A robot with this share of its padding stays. One that has waited for another has about as much.
_ENOUGH = 0.6
# The steps that are tried: this many directions, and these lengths in paddings.
_DIRECTIONS, _LENGTHS = 24, np.linspace(0.0, 3.0, 31)
# Metres of round-off in a distance.
_ROUND_OFF = 1e-6
# The step is timed to end before the plan's motion begins, so that all other robots come after it.
_DURATION = 1e-7


def search_with_room(job: Job, run: Callable[[Job], Answer]) -> Answer:
    """The job's plan from places with room, if there is one, with a step to each in front."""
    steps = _steps(job.scenario, job.padding)
    if not steps:
        return run(job)
    answer = run(standing_at(job, {name: step[-1] for name, step in steps.items()}))
    if not answer.robots:
        return answer if answer.plan.status == "cancelled" else run(job)
    robots, warnings = dict(answer.robots), list(answer.plan.warnings)
    for name, step in steps.items():
        robots[name] = _after_step(robots[name], step[0], job.padding)
        length = np.linalg.norm(step[-1] - step[0])
        warnings.append(f"{name} has little room, so its plan starts {length:.2f} m away from it")
    return replace(answer, plan=replace(answer.plan, warnings=tuple(warnings)), robots=robots)


def _steps(fleet: Scenario, padding: float) -> dict[str, Array]:
    """For each robot that needs one, the points of the shortest step on which it loses no room."""
    grounds = {name: each.system.positions(each.start)[None] for name, each in fleet.robots.items()}
    if not padding or fleet.workspace.dimension != 2:
        return {}
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    rays = padding * _LENGTHS[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    # Those with a task of their own go first, as that may spare an idle neighbour its step.
    for name in sorted(grounds, key=lambda name: fleet.robots[name].task in ("", "true")):
        if (here := _room(fleet, name, grounds[name], grounds)[0]) >= _ENOUGH * padding:
            continue
        points = grounds[name][0] + rays
        room = _room(fleet, name, points.reshape(-1, 2), grounds).reshape(points.shape[:2])
        is_clear = np.minimum.accumulate(room) >= here - _ROUND_OFF
        if len(found := np.argwhere(is_clear & (room > padding + _ROUND_OFF))):
            length, direction = found[0]
            grounds[name] = points[: length + 1, direction]
    return {name: ground for name, ground in grounds.items() if len(ground) > 1}


def _room(fleet: Scenario, name: str, points: Array, grounds: Mapping[str, Array]) -> Array:
    """The padding that a robot could have at each point, if the others are to have as much."""
    radius = fleet.robots[name].robot_radius
    rooms = [np.where(fleet.workspace.depth(points) > 0, np.inf, -np.inf)]
    rooms += [-obstacle.depth(points) - radius for obstacle in fleet.obstacles]
    for moving in fleet.moving_obstacles:
        rooms.append(-moving.shape.depth(points - moving.offsets_at(np.zeros(()))) - radius)
    if fleet.grid is not None:
        rooms.append(fleet.grid.distance(points) - radius)
    for other in grounds.keys() - {name}:
        apart = np.linalg.norm(points[:, None] - grounds[other], axis=2).min(axis=1)
        rooms.append((apart - radius - fleet.robots[other].robot_radius) / 2)
    return np.min(rooms, axis=0)


def _after_step(own: Answer, place: Array, padding: float) -> Answer:
    """A robot's answer, with a motion that begins at `place`.

    One that has nowhere to go stays there, if the step would only have been its own padding: it
    may be on its charger, and it makes no tracking error.
    """
    assert own.reference is not None
    times, positions = own.reference.times, own.reference.positions
    velocities, length = own.reference.velocities, float(np.linalg.norm(positions[0] - place))
    if np.linalg.norm(positions - place, axis=1).max() <= min(length, padding) + SAME_PLACE:
        reference = Reference(times, np.tile(place, (len(times), 1)), 0 * velocities)
    else:
        reference = Reference(
            np.append(0.0, np.maximum(times, _DURATION)),
            np.vstack([place, positions]),
            np.vstack([0 * place, velocities]),
        )
    # The follower checks its map for this much room along the whole motion, the step included.
    return replace(own, reference=reference, padding=max(own.padding - length, 0.0))
