"""A plan's motion as a CSV table, for spreadsheets and other controllers."""

from __future__ import annotations

import csv
import io
from os import PathLike

import numpy as np

from ..result import Plan
from ..scenario.problem import Scenario
from .output import write_atomically

# Seconds between rows. A long plan gets a multiple, which keeps it to about `_MOST_ROWS` rows.
_STEP, _MOST_ROWS = 0.05, 100_000
# Times are rounded to this many decimals, so that no two rows are written with the same time.
_DIGITS = 6


def write_motion(scenario: Scenario | None, plan: Plan, path: str | PathLike[str]) -> None:
    """Save the time, the states and the held inputs, at even steps and where an input changes.

    A fleet's columns start with the robot's name. A plan with no motion gives the header alone.
    """
    systems = {"": scenario.system} if scenario else {}
    if scenario and scenario.robots:
        systems = {f"{name}/": robot.system for name, robot in scenario.robots.items()}
    motions = {f"{name}/": own.trajectory for name, own in plan.robots.items()}
    motions[""] = plan.trajectory
    knots = np.concatenate([[], *(motion.times for motion in motions.values() if motion)])
    end = knots.max(initial=0.0)
    step = _STEP * max(np.ceil(end * len(systems) / (_STEP * _MOST_ROWS)), 1)
    times = np.unique(np.append(np.arange(0, end, step), knots).round(_DIGITS))
    header, columns = ["time"], [times]
    for prefix, system in systems.items():
        inputs = [f"input{axis + 1}" for axis in range(system.input_size)]
        header += [prefix + name for name in (*system.state_names, *inputs)]
        if motion := motions.get(prefix):
            held = np.searchsorted(motion.times[:-1].round(_DIGITS), times, "right") - 1
            columns += [motion.states_at(system, times), motion.inputs[held]]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(header)
    np.savetxt(text, np.column_stack(columns) + 0.0, "%.12g", ",")
    write_atomically(path, text.getvalue().encode())
