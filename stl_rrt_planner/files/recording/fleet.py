"""A fleet's recording: each robot's share of one table or bag, on one clock."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InvalidInputError
from ...scenario.problem import Scenario
from ...warning import warn
from ...wording import shown
from .headings import words_of
from .rows import HEAD, Row, is_number
from .track import Options, Recording, whole_states

# What the column is called that says whose row it is, the likeliest first.
_OWNERS = ("robot", "robotname", "robotid", "agent", "agentid", "vehicle", "name", "id")
# A robot's poses may begin or end this many seconds from the fleet's without a warning.
_LAG = 2.0
# Seconds within which a robot's last time is the fleet's: stamps since 1970 are rounded so much.
_ROUND_OFF = 1e-6


def read_fleet(
    read: Callable[[Scenario, Options], Recording], source: str, fleet: Scenario, options: Options
) -> dict[str, Recording]:
    """Each robot's whole states, from the first time of any robot to the last."""
    names, own = tuple(fleet.robots), {}
    for at, name in enumerate(names):

        def progress(share: float, done: int = at) -> None:
            options.progress((done + share) / len(names))

        # The shared terms may name states that the robot's own task does not.
        alone = fleet.alone(name)
        alone = replace(alone, task=f"({alone.formula}) & ({fleet.formula})")
        try:
            recording = read(alone, replace(options, robot=name, robots=names, progress=progress))
        except InvalidInputError as error:
            raise InvalidInputError(f"{name}: {error}") from None
        own[name] = replace(recording, states=whole_states(alone.system, recording.states))
    if len({each.unit for each in own.values()}) > 1:
        raise InvalidInputError(f"{source}: the unit of the time is not clear; give --time-unit")
    began = min(each.began for each in own.values())
    end = max(each.began - began + each.times[-1] for each in own.values())
    if end <= _ROUND_OFF:
        raise InvalidInputError(f"{source}: a fleet's recording needs more than one time")
    return {
        name: _on_fleet_clock(each, began, end, f"{source}: {name}") for name, each in own.items()
    }


def _on_fleet_clock(recording: Recording, began: float, end: float, whose: str) -> Recording:
    """The recording from `began` to `end`. Before and after its own rows the robot stands still."""
    times, states = recording.times + (recording.began - began), recording.states
    if times[0] > _LAG or times[-1] < end - _LAG:
        warn(
            f"{whose} has positions only from {times[0]:.6g} to {times[-1]:.6g} s of {end:.6g} s; "
            "before and after, it is taken to stand still"
        )
    inner = (times > 0) & (times < end - _ROUND_OFF)
    rows = np.r_[0, np.flatnonzero(inner), len(times) - 1]
    return replace(recording, times=np.r_[0, times[inner], end], states=states[rows], began=began)


def own_rows(rows: Iterator[Row], source: str, robot: str, robots: Sequence[str]) -> Iterator[Row]:
    """One robot's table, out of one with columns such as `north/x` or with a column `robot`."""
    longest_first = "|".join(map(re.escape, sorted(robots, key=len, reverse=True)))
    prefix = re.compile(rf"(?i)[#%/ ]*({longest_first})[/._ :]+")
    # Case matters only where it tells two robots apart.
    spelt = {name.casefold(): name for name in robots} | {name: name for name in robots}

    def whose(name: str) -> str | None:
        return spelt.get(name) or spelt.get(name.strip("/").casefold())

    is_wide, column, kept, stranger = False, None, 0, None
    for count, row in enumerate(rows, 1):
        if not any(map(is_number, row.cells)):
            named = [prefix.match(cell) for cell in row.cells]
            titles = ["".join(words_of(cell)) for cell in row.cells]
            if any(found and whose(found[1]) == robot for found in named[1:]):
                # The robot's headings lose its name, and the others' mean nothing any more.
                cells = [
                    cell[found.end() :] * (whose(found[1]) == robot) or "-" if found else cell
                    for cell, found in zip(row.cells, named, strict=True)
                ]
                is_wide, row = True, row._replace(cells=cells)
            elif owners := [title for title in _OWNERS if title in titles and titles[1:]]:
                column = titles.index(owners[0])
        elif not is_wide and column is not None and not row.is_comment:
            if (owner := whose(row.cell(column))) != robot:
                stranger = stranger or (None if owner else (row.line, row.cell(column)))
                continue
            kept += 1
        if count >= HEAD and not is_wide and column is None:
            break
        yield row
    if not is_wide and not kept:
        raise InvalidInputError(
            f"{source}: found no positions of {robot}; head a fleet's columns {robot}/x, "
            f"{robot}/y and so on, or name each row's robot in a column called robot"
        )
    if stranger:
        line, name = stranger
        warn(f"{source}:{line}: {shown(name)} is not one of the robots; such rows are left out")
