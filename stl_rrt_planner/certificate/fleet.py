"""Certifies a fleet: each robot by itself, each shared term, and every pair of robots."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import inf, isnan, nan

import numpy as np

from ..arrays import Array
from ..dynamics.motion import Trajectory
from ..errors import InvalidInputError
from ..geometry.blockers import overlapping
from ..geometry.shapes import Ball
from ..scenario.problem import Scenario
from ..stl.formula import (
    Always,
    And,
    Constant,
    Formula,
    Inequality,
    Not,
    Or,
    Until,
    Window,
    horizon,
    named_states,
    normal_form,
    terms,
)
from .arcs import Arcs
from .clearance import ClearanceSearch
from .flow import Flow
from .relative import between, relative
from .task import check_task
from .verdict import TIME_ROUND_OFF, Certificate, certify, certify_recording, flattened_for_task


@dataclass(frozen=True)
class FleetCertificate(Certificate):
    """The verdict on a fleet, and in `robots` on each robot's own task, bounds and obstacles.

    `robustness` and `clearance` are the least of any robot's, and `length` is their sum. A shared
    term needs only one robot to meet it. `holders` names that robot, whose robustness counts.
    `warnings` names each shared rule that one robot keeps while another breaks it.
    """

    robots: Mapping[str, Certificate] = field(default_factory=dict)
    holders: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def certify_fleet(
    scenario: Scenario, trajectories: Mapping[str, Trajectory], margin: float
) -> FleetCertificate:
    """Check each robot's trajectory as `certify` does, then the shared terms and every pair."""
    if not scenario.robots:
        raise InvalidInputError(
            "The scenario has no robots; check its one trajectory with certify."
        )
    if set(trajectories) != set(scenario.robots):
        fault = (
            f"The scenario's robots are {', '.join(scenario.robots)}, but the plan's are "
            f"{', '.join(trajectories) or 'none'}."
        )
        return FleetCertificate(False, (fault,), -inf, 0.0, nan)
    alone = {name: scenario.alone(name) for name in scenario.robots}
    robots = {name: certify(alone[name], trajectories[name], margin) for name in alone}
    return certify_together(scenario, trajectories, margin, robots)


def certify_together(
    scenario: Scenario,
    trajectories: Mapping[str, Trajectory],
    margin: float,
    robots: Mapping[str, Certificate],
    likely: Mapping[Formula, str] | None = None,
) -> FleetCertificate:
    """The fleet's verdict from each robot's. A shared term is tried on its `likely` robot first."""
    faults = _own_faults(robots)
    if any(isnan(each.length) for each in robots.values()):
        return FleetCertificate(False, tuple(faults), -inf, 0.0, nan, robots)
    arcs = {name: _arcs(scenario, name, trajectories[name]) for name in robots}
    end = max(horizon(scenario.formula), *(each.time(-1, 1) for each in arcs.values()))
    faults += [
        f"{name}: The plan ends at {each.time(-1, 1):.9g} s, but the fleet's lasts {end:.9g} s."
        for name, each in arcs.items()
        if each.time(-1, 1) < end - TIME_ROUND_OFF
    ]
    return _verdict(scenario, arcs, margin, robots, faults, likely)


def certify_fleet_recording(
    scenario: Scenario, recordings: Mapping[str, tuple[Array, Array]]
) -> FleetCertificate:
    """Check each robot's rows as `certify_recording` does, then the shared terms and every pair.

    Each has two or more times and the whole state at each. All begin at 0, and end together.
    """
    robots = {
        name: certify_recording(scenario.alone(name), *recordings[name]) for name in scenario.robots
    }
    arcs = {name: Arcs.straight(*recordings[name]) for name in robots}
    return _verdict(scenario, arcs, scenario.margin or 0.0, robots, _own_faults(robots), None)


def _own_faults(robots: Mapping[str, Certificate]) -> list[str]:
    return [f"{name}: {fault}" for name, each in robots.items() for fault in each.faults]


def _verdict(
    scenario: Scenario,
    arcs: Mapping[str, Arcs],
    margin: float,
    robots: Mapping[str, Certificate],
    faults: list[str],
    likely: Mapping[Formula, str] | None,
) -> FleetCertificate:
    """Add the faults of the shared terms and of the pairs to those found so far."""
    robustness, holders = min(each.robustness for each in robots.values()), {}
    warnings: list[str] = []
    for term in terms(scenario.formula) if scenario.task else ():
        names = sorted(robots, key=lambda name: name != (likely or {}).get(term))
        best, holder = _holder(scenario, term, {name: arcs[name] for name in names}, margin)
        robustness = min(robustness, best)
        if holder is None:
            faults.append(
                f"No robot meets the shared term `{term}`: its robustness is at best {best:.6g}, "
                f"under the margin {margin:g}."
            )
        else:
            holders[str(term)] = holder
            warnings += _broken_by_others(scenario, term, holder, arcs)
    for first, second, spans in _near_pairs(scenario, arcs):
        faults += _contact(scenario, (first, second), arcs, spans)
    clearance = min(each.clearance for each in robots.values())
    length = sum(each.length for each in robots.values())
    return FleetCertificate(
        not faults, tuple(faults), robustness, clearance, length, robots, holders, tuple(warnings)
    )


def _arcs(scenario: Scenario, name: str, trajectory: Trajectory) -> Arcs:
    robot, times = scenario.robots[name], np.asarray(trajectory.times, float)
    forcing = np.asarray(trajectory.inputs) @ robot.system.input_matrix.T + robot.system.drift
    return Arcs.rolled_out(Flow(robot.system.state_matrix), robot.start, times, forcing)


def _holder(
    scenario: Scenario, term: Formula, arcs: Mapping[str, Arcs], margin: float
) -> tuple[float, str | None]:
    """The first robot that meets the term, and its robustness; else the best robustness."""
    best = -inf
    for name, steps in arcs.items():
        alone = scenario.world_of(name).with_formula(term)
        names, position = alone.system.state_names, alone.system.position
        if named_states(term) <= set(names) and (fine := flattened_for_task(alone, steps)):
            complete = steps.time(-1, 1) >= horizon(term) - TIME_ROUND_OFF
            robustness, misses = check_task(alone, fine, names, position, margin, complete)
            if not misses:
                return robustness, name
            best = max(best, robustness)
    return best, None


def _broken_by_others(
    scenario: Scenario, term: Formula, holder: str, arcs: Mapping[str, Arcs]
) -> list[str]:
    """A warning if the shared term forbids something that a robot other than its holder does."""
    rule = _rule_in(normal_form(term))
    for name in arcs if rule != Constant(True) else ():
        is_bound = named_states(rule) <= set(scenario.robots[name].system.state_names)
        if name != holder and is_bound and not _holder(scenario, rule, {name: arcs[name]}, 0.0)[1]:
            return [
                f"the shared term `{term}` binds only one robot: {holder} keeps it, but {name} "
                "breaks it. Write a rule for all robots under `everyone`"
            ]
    return []


def _rule_in(formula: Formula) -> Formula:
    """What a formula in normal form forbids, without the visits that it asks for; else `true`."""
    match formula:
        case Always(_, operand) if _forbids(operand):
            return formula
        case Always(window, operand) if (rule := _rule_in(operand)) != Constant(True):
            return Always(window, rule)
        case Until(window, hold) if _forbids(hold):
            return Or((formula, Always(Window(0.0, window.end), hold)))
        case And(operands) | Or(operands):
            rules = tuple(map(_rule_in, operands))
            return type(formula)(rules) if set(rules) != {Constant(True)} else Constant(True)
    return Constant(True)


def _forbids(condition: Formula) -> bool:
    """Whether the condition keeps the robot out of a region, or bounds a state."""
    if isinstance(condition, And | Or):
        return any(map(_forbids, condition.operands))
    return isinstance(condition, Not | Inequality)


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
    scenario: Scenario, pair: tuple[str, str], arcs: Mapping[str, Arcs], spans: Array
) -> list[str]:
    """A fault, unless the two stay the sum of their radii apart throughout the spans.

    No span reaches across a knot of either.
    """
    robots = [scenario.robots[name] for name in pair]
    own, other = (between(arcs[name], *spans.T) for name in pair)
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
