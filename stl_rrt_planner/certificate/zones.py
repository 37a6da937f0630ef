"""Checks the speed in each speed zone, and the stop before each gate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.outline import Area
from ..scenario.problem import Scenario
from ..stl import intervals
from ..stl.formula import Not, Region
from ..stl.signal import Signal, Trace, trace
from .arcs import MOST_ARCS, MOST_ROUNDS, Arcs, norms
from .bounds import TIME_ROUND_OFF, round_off
from .odometer import SPEED_WINDOW, Odometer

# A stop is before a gate if the body is within these metres of it, or this share of a large
# workspace's diameter. A door is not asked for from farther away.
_NEAR_GATE, _NEAR_GATE_SHARE = 2.0, 0.01


def planned_speed_faults(scenario: Scenario, arcs: Arcs, position: tuple[int, ...]) -> list[str]:
    """A fault for each zone in which the plan is too fast, or cannot be shown not to be.

    Arcs are split until each is slow enough or outside the zone, or until one is neither.
    """
    faults, slack = [], float(round_off(scenario.diameter))
    for number, zone in enumerate(scenario.speed_zones):
        limit, pieces = zone.max_speed + round_off(zone.max_speed), arcs
        for _ in range(MOST_ROUNDS):
            speeds = pieces.flow.speeds(pieces.table[2], pieces.clock[:, 1], position)
            may_enter = ~(_outside(zone.area, pieces, position).floor >= -slack)
            doubtful = may_enter & ~(speeds.max(axis=0) <= limit)
            broken = (zone.area.depth(pieces.view(position)[0]) > slack) & (speeds[0] > limit)
            if broken.any() or not doubtful.any() or len(pieces) > len(arcs) + MOST_ARCS:
                break
            pieces = pieces.refined(doubtful)
        for row in np.flatnonzero(broken if broken.any() else doubtful)[:1]:
            speed = speeds[0, row] if broken.any() else speeds[:, row].max()
            faults.append(_too_fast(scenario, number, speed, pieces.time(row, 0)))
    return faults


def recorded_speed_faults(scenario: Scenario, arcs: Arcs, position: tuple[int, ...]) -> list[str]:
    """As for a plan, from the mean speed over each `SPEED_WINDOW` of a stay in the zone."""
    (times, states), faults = arcs.knots(), []
    slack = float(round_off(scenario.diameter))
    for number, zone in enumerate(scenario.speed_zones):
        fastest = 0.0, 0.0
        for start, end in _stays(zone.area, arcs, position, slack):
            marks = np.linspace(start, end, max(int((end - start) / SPEED_WINDOW), 1) + 1)
            points = np.column_stack(
                [np.interp(marks, times, states[:, axis]) for axis in position]
            )
            speeds = norms(np.diff(points, axis=0)) / np.diff(marks)
            fastest = max(fastest, (float(speeds.max()), float(marks[speeds.argmax()])))
        if fastest[0] > zone.max_speed * (1 + 1e-6):
            faults.append(_too_fast(scenario, number, *fastest))
    return faults


def gate_faults(
    scenario: Scenario, arcs: Arcs, position: tuple[int, ...], odometer: Odometer
) -> list[str]:
    """A fault for each gate that the plan enters without having stood its wait near it."""
    faults, parked, slack = [], odometer.parked(), float(round_off(scenario.diameter))
    near = max(_NEAR_GATE, _NEAR_GATE_SHARE * scenario.diameter) + (scenario.margin or 0.0)
    near += scenario.robot_radius + (scenario.vehicle.reach if scenario.vehicle else 0.0)
    for name, gate in scenario.gates.items():
        left = 0.0
        waits = intervals.intersection(parked, _stays(gate.area, arcs, position, -near))
        for enters, leaves in _stays(gate.area, arcs, position, slack):
            stops = intervals.intersection(waits, [(left, enters)])
            longest = max((end - start for start, end in stops), default=0.0)
            if enters > 0 and longest < gate.expected_wait - TIME_ROUND_OFF:
                faults.append(
                    f"The robot enters the gate {name} at {enters:.6g} s, without a stop of "
                    f"{gate.expected_wait:g} s in front of it."
                )
                break
            left = leaves
    return faults


def _outside(area: Area, arcs: Arcs, position: Sequence[int]) -> Trace:
    """A lower bound on how far the position is outside the area."""
    times, states = arcs.knots()
    names = ("",) * states.shape[1]
    signal = Signal(times, states, names, tuple(position), {"": area}, *arcs.table[3:])
    return trace(Not(Region("")), signal)


def _stays(area: Area, arcs: Arcs, position: Sequence[int], depth: float) -> intervals.Intervals:
    """The stretches of time in which the position may be over `depth` inside the area."""
    gaps = intervals.gaps(_outside(area, arcs, position).truth(-depth))
    spans = intervals.intersection(gaps, [(arcs.time(0, 0), arcs.time(-1, 1))])
    return [(start, end) for start, end in spans if end - start > TIME_ROUND_OFF]


def _too_fast(scenario: Scenario, number: int, speed: float, time: float) -> str:
    return (
        f"The robot moves at {speed:.6g} m/s in speed_zones[{number}] at {time:.6g} s, over its "
        f"limit of {scenario.speed_zones[number].max_speed:g} m/s."
    )
