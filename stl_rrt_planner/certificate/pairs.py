"""Checks that no two robots of a fleet touch."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..dynamics.vehicle import Vehicle
from ..geometry.blockers import overlapping
from ..geometry.shapes import Ball
from ..scenario.problem import Robot, Scenario
from .arcs import MOST_ARCS, MOST_ROUNDS, Arcs, norms, relative
from .bounds import round_off
from .clearance import ClearanceSearch


def pair_faults(scenario: Scenario, arcs: Mapping[str, Arcs]) -> list[str]:
    """A fault for each pair of robots that cannot be shown to stay apart."""
    near = _near_pairs(scenario, arcs)
    return [fault for *pair, spans in near for fault in _contact(scenario, pair, arcs, spans)]


def _near_pairs(scenario: Scenario, arcs: Mapping[str, Arcs]) -> Iterator[tuple[str, str, Array]]:
    """Each pair of robots that may touch, and the spans of time in which they may.

    An arc stays within its sag of its chord. A spatial index pairs the arcs whose boxes in space
    and time meet, and those whose chords come nearer than the radii and the sags are in doubt.
    """
    names, parts = list(arcs), []
    for number, (name, steps) in enumerate(arcs.items()):
        robot = scenario.robots[name]
        first, last, bulge, blur = steps.view(robot.system.position)
        reach = _sags(bulge, blur) + robot.robot_radius + _reach(robot)
        times = np.append(steps.clock[:, 0], steps.time(-1, 1))
        parts.append((np.full(len(steps), number), times[:-1], times[1:], first, last, reach))
    owners, begins, ends, first, last, reach = map(np.concatenate, zip(*parts, strict=True))
    low = np.column_stack([np.minimum(first, last) - reach[:, None], begins])
    high = np.column_stack([np.maximum(first, last) + reach[:, None], ends])
    rows = np.array(overlapping(low, high, low, high))
    spans = np.column_stack([begins[rows].max(axis=0), ends[rows].min(axis=0)])
    kept = (owners[rows[0]] < owners[rows[1]]) & (spans[:, 0] < spans[:, 1])
    rows, spans = rows[:, kept], spans[kept]

    shares = (spans - begins[rows, None]) / (ends - begins)[rows, None]
    places = first[rows, None] + shares[..., None] * (last - first)[rows, None]
    apart, change = (places[0] - places[1])[:, 0], np.diff(places[0] - places[1], axis=1)[:, 0]
    nearest = -(apart * change).sum(axis=1) / np.maximum((change**2).sum(axis=1), 1e-300)
    gaps = np.linalg.norm(apart + nearest.clip(0, 1)[:, None] * change, axis=1)
    in_doubt = ~(gaps >= reach[rows].sum(axis=0))
    pairs, spans = owners[rows[:, in_doubt]].T, spans[in_doubt]
    for pair in np.unique(pairs, axis=0):
        own = spans[(pairs == pair).all(axis=1)]
        yield names[pair[0]], names[pair[1]], own[np.argsort(own[:, 0])]


def _contact(
    scenario: Scenario, pair: list[str], arcs: Mapping[str, Arcs], spans: Array
) -> list[str]:
    """A fault, unless the two stay the sum of their radii apart throughout the spans.

    No span reaches across a knot of either.
    """
    robots = [scenario.robots[name] for name in pair]
    own, other = (arcs[name].between(*spans.T) for name in pair)
    if any(map(_reach, robots)):
        return _footprint_contact(scenario, pair, own, other)
    seen = relative(own, robots[0].system.position, other, robots[1].system.position)
    size, apart = len(robots[0].system.position), sum(each.robot_radius for each in robots)
    search = ClearanceSearch(replace(scenario, robot_radius=apart), range(size))
    search.among_shapes(seen, [Ball(np.zeros(size), 0.0)])
    if min(search.found, search.proved)[0] >= search.required:
        return []
    distance, time, _ = search.found
    both, least = " and ".join(pair), f"the sum of their radii, {apart:g}"
    if distance < search.required:
        return [f"{both} are {distance:.6g} apart at {time:.6g} s, under {least}."]
    return [f"{both} cannot be shown to keep {least}, apart at {search.proved[1]:.6g} s."]


def _footprint_contact(scenario: Scenario, pair: list[str], own: Arcs, other: Arcs) -> list[str]:
    """The same for two robots of which one or both have a footprint. Touching is a collision.

    A pair of arcs is clear if the gap between the bodies at its start is more than both can move
    along it. Otherwise it is split.
    """
    import shapely  # It is slow to import.

    first, second = (scenario.robots[name] for name in pair)
    both, apart = " and ".join(pair), first.robot_radius + second.robot_radius
    needed = max(apart - float(round_off(scenario.diameter)), 0.0)
    for _ in range(MOST_ROUNDS):
        gaps = shapely.distance(_bodies(first, own), _bodies(second, other))
        for row in np.flatnonzero(gaps <= needed)[:1]:
            return [f"{both} touch at {own.time(row, 0):.6g} s."]
        in_doubt = ~(gaps - _moves(first, own) - _moves(second, other) > needed)
        if not in_doubt.any():
            return []
        own, other = own[in_doubt].split(), other[in_doubt].split()
        if len(own) > MOST_ARCS:
            break
    return [f"{both} cannot be shown to stay apart at {own.time(0, 0):.6g} s."]


def _bodies(robot: Robot, arcs: Arcs) -> Any:
    """The robot's footprint, or else its position, at the start of each arc, for Shapely."""
    import shapely

    from .footprint import placed

    system: object = robot.system
    if isinstance(system, Vehicle) and system.footprint is not None:
        return shapely.polygons(placed(system.footprint.corners, arcs.table[0]))
    return shapely.points(robot.system.positions(arcs.table[0]))


def _moves(robot: Robot, arcs: Arcs) -> Array:
    """The farthest that a point of the body gets from where it begins each arc."""
    first, last, bulge, blur = arcs.view(robot.system.position)
    turns = np.abs(arcs.table[1, :, -1] - arcs.table[0, :, -1])  # The yaw is the last state.
    moves: Array = norms(last - first) + _sags(bulge, blur) + _reach(robot) * turns
    return moves


def _sags(bulge: Array, blur: Array) -> Array:
    return norms(np.abs(bulge) + blur)


def _reach(robot: Robot) -> float:
    """The metres from the robot's position to the farthest corner of its footprint, if any."""
    system: object = robot.system
    return system.reach if isinstance(system, Vehicle) else 0.0
