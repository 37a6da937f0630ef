"""Certifies a fleet: each robot by itself, each shared term, and every pair of robots."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, isnan, nan

import numpy as np

from ..arrays import Array
from ..dynamics.motion import Trajectory
from ..errors import InvalidInputError
from ..scenario.operations import JobEntry
from ..scenario.problem import Scenario
from ..scenario.relations import named_robots
from ..stl.formula import Formula, horizon, terms
from .arcs import Arcs
from .bounds import TIME_ROUND_OFF
from .jobs import job_faults
from .motion import rolled_out
from .pairs import pair_faults
from .relations import check_relation
from .shared_terms import broken_by_others, find_holder
from .verdict import Certificate, certify, certify_recording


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
    scenario: Scenario,
    trajectories: Mapping[str, Trajectory],
    margin: float,
    jobs: Mapping[str, JobEntry] | None = None,
) -> FleetCertificate:
    """Check each robot's trajectory as `certify` does, then the shared terms and every pair.

    `jobs` says who does each job, and when. Without it, the jobs' stays are looked for.
    """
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
    end = max(np.nanmax(each.times, initial=0.0) for each in trajectories.values())
    alone = {name: scenario.alone(name, lasting=end) for name in scenario.robots}
    robots = {name: certify(alone[name], trajectories[name], margin) for name in alone}
    return certify_together(scenario, trajectories, margin, robots, jobs)


def certify_together(
    scenario: Scenario,
    trajectories: Mapping[str, Trajectory],
    margin: float,
    robots: Mapping[str, Certificate],
    jobs: Mapping[str, JobEntry] | None = None,
    likely: Mapping[Formula, str] | None = None,
) -> FleetCertificate:
    """The fleet's verdict from each robot's. A shared term is tried on its `likely` robot first."""
    faults = _own_faults(robots)
    if any(isnan(each.length) for each in robots.values()):
        return FleetCertificate(False, tuple(faults), -inf, 0.0, nan, robots)
    arcs = {
        name: rolled_out(robot.system, robot.start, trajectories[name])
        for name, robot in scenario.robots.items()
    }
    end = max(horizon(scenario.formula), *(each.time(-1, 1) for each in arcs.values()))
    faults += [
        f"{name}: The plan ends at {each.time(-1, 1):.9g} s, but the fleet's lasts {end:.9g} s."
        for name, each in arcs.items()
        if each.time(-1, 1) < end - TIME_ROUND_OFF
    ]
    return _verdict(scenario.lasting(end), arcs, margin, robots, faults, jobs, likely or {})


def certify_fleet_recording(
    scenario: Scenario, recordings: Mapping[str, tuple[Array, Array]]
) -> FleetCertificate:
    """Check each robot's rows as `certify_recording` does, then the shared terms and every pair.

    Each has two or more times and the whole state at each. All begin at 0, and end together.
    """
    robots, arcs = {}, {}
    for name in scenario.robots:
        times, states = recordings[name]
        alone = scenario.world_of(name).with_formula(scenario.written_for(name))
        robots[name] = certify_recording(alone, times, states)
        if alone.vehicle:
            states = np.column_stack([states[:, :2], np.unwrap(states[:, 2])])
        arcs[name] = Arcs.straight(times, states)
    whole = scenario.recorded_for(min(each.time(-1, 1) for each in arcs.values()))
    return _verdict(whole, arcs, scenario.margin or 0.0, robots, _own_faults(robots), None, {})


def _own_faults(robots: Mapping[str, Certificate]) -> list[str]:
    """Each robot's faults under its name. An undecided term stays one."""
    return [type(fault)(f"{name}: {fault}") for name in robots for fault in robots[name].faults]


def _verdict(
    scenario: Scenario,
    arcs: Mapping[str, Arcs],
    margin: float,
    robots: Mapping[str, Certificate],
    faults: list[str],
    jobs: Mapping[str, JobEntry] | None,
    likely: Mapping[Formula, str],
) -> FleetCertificate:
    """Add the faults of the shared terms, the jobs and the pairs to those found so far."""
    robustness, holders = min(each.robustness for each in robots.values()), {}
    warnings: list[str] = []
    for term in terms(scenario.formula) if scenario.task else ():
        if named_robots(scenario, term):
            holder, (value, misses) = None, check_relation(scenario, term, arcs, margin)
        else:
            names = sorted(robots, key=lambda name: name != likely.get(term))
            holder, value, misses = find_holder(scenario, term, {n: arcs[n] for n in names}, margin)
        robustness, faults = min(robustness, value), faults + misses
        if holder is not None:
            holders[str(term)] = holder
            warnings += broken_by_others(scenario, term, holder, arcs)
    if scenario.jobs:
        faults += job_faults(scenario, dict[str | None, Arcs](arcs.items()), margin, jobs)
    faults += pair_faults(scenario, arcs)
    clearance = min(each.clearance for each in robots.values())
    length = sum(each.length for each in robots.values())
    return FleetCertificate(
        not faults, tuple(faults), robustness, clearance, length, robots, holders, tuple(warnings)
    )
