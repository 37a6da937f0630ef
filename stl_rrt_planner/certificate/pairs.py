"""Checks that no two robots of a fleet touch."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..geometry.blockers import overlapping
from ..geometry.shapes import Ball
from ..scenario.problem import Scenario
from .arcs import Arcs
from .clearance import ClearanceSearch
from .relative import relative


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
        reach = np.linalg.norm(np.abs(bulge) + blur, axis=1) + robot.robot_radius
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
