"""Checks a term across robots on their joint motion."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf

import numpy as np

from ..scenario.problem import Scenario
from ..scenario.relations import named_robots
from ..stl.formula import Formula, horizon, named_states
from .arcs import Arcs
from .bounds import TIME_ROUND_OFF
from .propagators import SideBySide
from .task import FINE_SAG, check_task


def check_relation(
    fleet: Scenario, term: Formula, arcs: Mapping[str, Arcs], margin: float
) -> tuple[float, list[str]]:
    """A lower bound on the robustness of a term that names robots, and its fault if it has one.

    `arcs` has each robot's whole motion, with all its states.
    """
    systems = {name: fleet.robots[name].system for name in named_robots(fleet, term)}
    positions = {name: system.position for name, system in systems.items()}
    end = min(arcs[name].time(-1, 1) for name in systems)
    starts = np.concatenate([arcs[name].clock[:, 0] for name in systems])
    times = np.union1d(starts[starts < end], [end])
    parts = [arcs[name].between(times[:-1], times[1:]) for name in systems]
    sizes = tuple(system.state_size for system in systems.values())
    flow = SideBySide(tuple(part.flow for part in parts), sizes, tuple(positions.values()))
    joint = Arcs(flow, parts[0].clock, flow.table([part.table for part in parts]))

    names = tuple(f"{name}.{state}" for name in systems for state in systems[name].state_names)
    read = named_states(term) | {
        f"{name}.{systems[name].state_names[index]}"
        for name in systems
        for index in positions[name]
    }
    watched = [index for index, name in enumerate(names) if name in read]
    if (fine := joint.flattened(watched, FINE_SAG * fleet.tolerance)) is None:
        return -inf, [f"The robots swing too far or too often for `{term}` to be certified."]
    complete = end >= horizon(term) - TIME_ROUND_OFF
    return check_task(fleet.with_formula(term), fine, names, positions, margin, complete)
