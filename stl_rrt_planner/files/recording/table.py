"""Reading a recording from a table of text."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from ...arrays import Array, Indices
from ...errors import InvalidInputError
from ...scenario.limits import MAX_HORIZON, MAX_LINE_LENGTH, MAX_RECORDING_BYTES
from ...scenario.problem import Scenario
from ...warning import warn
from ...wording import shown
from ..text import OpenFile
from .clock import (
    SECONDS,
    Readings,
    plausible_units,
    unit_name,
    without_false_silences,
    without_unset,
)
from .fleet import own_rows
from .headings import Column, is_units, stated_length_unit
from .layout import Layout, chosen_layout, is_header, named_layout, unnamed_layout
from .rows import HEAD, Row, split_rows
from .time_columns import Clock
from .track import Options, Recording, Rival, assemble, extra_states, unexplained, velocity_states
from .transforms import rotate, yaws
from .values import Table

# Each axis has a topic of its own if at least this share of the rows holds only some axes.
# Fewer such rows are damage.
_INTERLEAVED = 0.25
# Two clocks are the same if their spans agree within this share, whatever their units.
_SAME_SPAN = 0.01


def read_table(file: OpenFile, scenario: Scenario, options: Options) -> Recording:
    """Read the time, the position, and the states that the task names."""
    source = str(file.path)
    if file.head.startswith(b"ULog"):
        raise InvalidInputError(
            f"{source}: this is a PX4 log; run ulog2csv on it, and check the file "
            "*_vehicle_local_position_0.csv"
        )
    lines = file.lines(MAX_RECORDING_BYTES, MAX_LINE_LENGTH, options.progress)
    delimiter, rows = split_rows(lines, source)
    if options.robot:
        rows = own_rows(rows, source, options.robot, options.robots)
    head = list(islice(rows, HEAD))
    header, first, layout = _find_layout(head, source, scenario, options)
    names = extra_states(scenario, options.robot)
    table = Table(header, *_needed_columns(layout, header, scenario, names), delimiter)
    is_named = header is not head[first]
    table.fill(
        row
        for row in chain(head[first:], rows)
        if not row.is_comment
        and not (row.cells == header.cells if is_named else _is_cut_off(row, header, layout))
    )
    return _recording(table, scenario, names, options)


def _is_cut_off(row: Row, first: Row, layout: Layout) -> bool:
    """Whether a tool was stopped as it wrote the position, whose last number may lack digits."""
    last = layout.position[-1].at
    is_cut = layout.position[0].at < len(row.cells) <= last + 1 < len(first.cells)
    if is_cut := is_cut and not layout.is_guess:
        warn(f"{row.source}:{row.line}: this row is cut off, and is left out")
    return is_cut


def _find_layout(
    head: list[Row], source: str, scenario: Scenario, options: Options
) -> tuple[Row, int, Layout]:
    """The header (or else the first row of numbers), where the numbers start, and the layout."""
    system, chosen = scenario.system, options.columns
    top = next((at for at, row in enumerate(head) if is_header(row, system, chosen)), None)
    if top is None:
        data = (at for at, row in enumerate(head) if _is_data(row, head[-1]))
    else:
        # Only units may stand between a header and its data, so a damaged row is not skipped.
        below = enumerate(head[top + 1 :], top + 1)
        data = (at for at, row in below if not row.is_comment and not is_units(row))
    if (first := next(data, None)) is None:
        raise InvalidInputError(f"{source}: found no rows of numbers, such as 0.5,1.2,3.4")
    if top is None and chosen is not None:
        # Numbered columns still take their units from a header.
        wide = [at for at in range(first) if len(head[at].cells) == len(head[first].cells)]
        top = max((at for at in wide if not is_units(head[at])), default=min(wide, default=None))
    header = None if top is None else head[top]
    units = None if top is None else next(filter(is_units, head[top + 1 : first]), None)
    if chosen is not None:
        layout = chosen_layout(head[first], header, units, system, chosen)
    elif header:
        layout = named_layout(header, units, system, options.topic)
    else:
        layout = unnamed_layout(head[:first], head[first], system)
    if options.topic is not None and (chosen is not None or not header):
        raise InvalidInputError(f"{source}: --topic needs a header, and no --columns")
    for row in head[: top or 0]:
        if header and row.numbers > len(layout.position) and _is_data(row, head[-1]):
            raise row.error(f"these numbers stand above the header, on line {header.line}")
    if unit := stated_length_unit(head[:first]):
        position = [replace(column, unit=column.unit or unit) for column in layout.position]
        layout = replace(layout, position=position)
    return header or head[first], first, layout


def _is_data(row: Row, later: Row) -> bool:
    """Whether a row holds numbers. A title may hold some among its words, but has its own width."""
    is_title = 2 * row.numbers < len(row.cells) != len(later.cells) and later.numbers >= 2
    return row.numbers >= 2 and not row.is_comment and not (is_title and row.cell(0)[:1].isalpha())


def _needed_columns(
    layout: Layout, header: Row, scenario: Scenario, names: list[str]
) -> tuple[Layout, list[Column]]:
    """The layout of what gives the states `names`, and the velocity, which may show the unit."""
    rates = velocity_states(scenario)
    if rates and rates.keys() <= layout.states.keys():
        layout = replace(layout, velocity=[layout.states[name] for name in rates], is_twist=False)
    derived = [name for name in names if name not in layout.states]
    for name in derived:
        is_held = rates.get(name, len(layout.velocity)) < len(layout.velocity)
        if not (layout.orientation if scenario.vehicle else is_held):
            raise header.error(
                f"the {'check' if scenario.vehicle else 'task'} uses {name}, but no column is "
                f"named so; add one, or list all of time,{','.join(scenario.system.state_names)} "
                "in --columns"
            )
    needed = replace(
        layout,
        states={name: layout.states[name] for name in names if name in layout.states},
        velocity=layout.velocity if derived and not scenario.vehicle else [],
        orientation=layout.orientation if derived and (scenario.vehicle or layout.is_twist) else [],
    )
    return needed, layout.velocity[: len(layout.position)]


def _recording(table: Table, scenario: Scenario, names: list[str], options: Options) -> Recording:
    """The table as a recording: in SI units, with its empty cells filled and its time from 0."""
    layout, source = table.layout, table.header.source
    placed = _placed_rows(table, table.states(layout.position))
    clock, ticks = _ticks(table, placed)
    # Rows that hold only other states count where the task needs those.
    rows = np.arange(placed[0], placed[-1] + 1) if names else placed
    positions = table.filled(ticks, layout.position)[rows]
    others = {name: _state(table, scenario, ticks, name)[rows] for name in names}
    speeds = _speeds(table, ticks)
    first, ticks = float(ticks[rows[0]]), without_unset(source, ticks[rows])
    readings = Readings(ticks, positions, None if speeds is None else speeds[rows])
    is_dated = clock.columns[0].at in table.numbers.dated
    stated = "s" if is_dated or clock.columns[1:] else options.time_unit
    (unit, *finer), evidence = plausible_units(
        scenario, source, readings, stated or clock.stated, clock.usual
    )
    _warn_of_misreading(table, scenario, ticks)
    for column in (*layout.position, *(() if stated else clock.columns)):
        column.warn_of_unit(table.header, column in clock.columns)
    times = (ticks - ticks[0]) * SECONDS[unit]
    has_receipts = clock.is_stamp and len(layout.clocks) > 1
    if has_receipts:
        times = without_false_silences(source, times, table.ticks(layout.clocks[1])[rows])
    origin = _origin(layout, names, clock, unit, evidence)
    recording = assemble(scenario, source, origin, times, positions, others)
    doubt = f"the unit of {clock.name} is not stated, and was taken for {unit_name(unit)}"
    rivals = [Rival(doubt, "time_unit", each, f"--time-unit {unit}") for each in finer]
    unplaced = (first - table.first_tick(clock)) * SECONDS[unit]
    return replace(
        recording,
        began=recording.began + float(ticks[0]) * SECONDS[unit],
        unit=unit,
        unplaced=unplaced if 0 < unplaced < MAX_HORIZON else 0.0,
        silent=0.0 if has_receipts else recording.silent,
        rivals=(*rivals, *_other_clocks(table, clock, rows)),
    )


def _state(table: Table, scenario: Scenario, ticks: Array, name: str) -> Array:
    """A state besides the position: its own column, or else from the velocity or orientation."""
    layout = table.layout
    if scenario.vehicle:
        return _yaws(table, scenario, ticks)
    if name in layout.states:
        return table.filled(ticks, [layout.states[name]])[:, 0]
    velocities = table.filled(ticks, layout.velocity)
    if layout.is_twist:
        lifted = np.pad(velocities, ((0, 0), (0, 3 - velocities.shape[1])))
        velocities = rotate(table.filled(ticks, layout.orientation), lifted)
    return velocities[:, velocity_states(scenario)[name]]


def _yaws(table: Table, scenario: Scenario, ticks: Array) -> Array:
    """A vehicle's yaw, unwrapped. With no unit, it is in degrees if the vehicle drives that way."""
    if (column := table.layout.states.get("yaw")) is None:
        return yaws(table.filled(ticks, table.layout.orientation))
    angles = table.states([column], is_angle=True)[:, 0]
    if not (known := ~np.isnan(angles)).any():
        raise table.header.error(f"found no rows of numbers for {column.name}")
    radians, degrees = (
        np.interp(ticks, ticks[known], np.unwrap(each)) if not known.all() else np.unwrap(each)
        for each in (angles[known], np.radians(angles[known]))
    )
    if not column.unit and np.abs(angles[known]).max() > 2 * np.pi:
        path = ticks, table.filled(ticks, table.layout.position), "yaw"
        if 2 * unexplained(scenario, *path, degrees) < unexplained(scenario, *path, radians):
            warn(f"{table.header.source}: {column.name} is read in degrees, as the motion shows")
            return degrees
    return radians


def _speeds(table: Table, ticks: Array) -> Array | None:
    """The recorded speed in each row, if the table has one that can be used."""
    with suppress(InvalidInputError):
        return np.linalg.norm(table.filled(ticks, table.speed), axis=1) if table.speed else None
    return None


def _other_clocks(table: Table, clock: Clock, rows: Indices) -> Iterator[Rival]:
    """A rival for each clock that runs forward at another rate, as a simulation's may."""
    span = np.ptp(table.ticks(clock)[rows])
    axes = ",".join(column.name for column in table.layout.position)
    for other in table.layout.clocks if span and not clock.is_certain else ():
        steps = np.diff(table.ticks(other)[rows])
        # Beside another clock, T is a temperature, and a t that counts the rows is an index.
        if other.name == "T" or (other.name == "t" and (steps == 1).all()):
            continue
        if not ((steps >= 0).all() and 0 < (own := steps.sum()) < np.inf):
            continue
        # A clock that reads the same in several rows is rounded, by up to one of its steps.
        rounding = steps[steps > 0].min() * (steps == 0).any()
        expected = span * 1000.0 ** round(np.log10(own / span) / 3)
        if abs(own - expected) > _SAME_SPAN * expected + rounding:
            doubt = f"the clocks {clock.name} and {other.name} differ, and the first was read"
            yield Rival(doubt, "columns", f"{other.name},{axes}", f"--columns {clock.name},{axes}")


def _origin(layout: Layout, extra: list[str], clock: Clock, unit: str, evidence: str) -> str:
    """Two lines for the report: which columns gave the time, and which the states."""
    used = [*layout.position, *layout.states.values()]
    if any(name not in layout.states for name in extra):
        used += layout.velocity or layout.orientation
    columns = ", ".join("-" * (column.sign < 0) + column.name for column in used)
    why = f" ({evidence})" if evidence else ""
    return (
        f"time from {clock.name}, in {unit_name(unit)}{why}\n"
        f"{'states' if extra else 'position'} from {columns}"
    )


def _placed_rows(table: Table, positions: Array) -> Indices:
    """The rows that hold any of the position."""
    known = ~np.isnan(positions)
    for column in np.array(table.layout.position, object)[~known.any(axis=0)]:
        raise table.header.error(f"found no rows of numbers for {column.name}")
    placed = np.flatnonzero(known.any(axis=1))
    partial = np.flatnonzero(known.any(axis=1) & ~known.all(axis=1))
    if 0 < len(partial) < max(_INTERLEAVED * len(placed), 2):
        name = table.layout.position[known[partial[0]].argmin()].name
        table.refuse(partial, f"expected a number for {name}, but found an empty cell or NaN")
    return placed


def _ticks(table: Table, placed: Indices) -> tuple[Clock, Array]:
    """The likeliest clock and its readings. The time of receipt stands in for useless stamps."""
    clocks = table.layout.clocks
    for clock in clocks[: 1 + clocks[0].is_stamp]:
        ticks = table.ticks(clock)
        if np.isfinite(ticks).all() and (np.diff(ticks) >= 0).all() and np.ptp(ticks[placed]):
            return clock, ticks
    table.refuse(np.flatnonzero(~np.isfinite(ticks)), f"expected a number for {clock.name}")
    for row in np.flatnonzero(np.diff(ticks) < 0)[:1]:
        problem = f"the times must rise, but {ticks[row + 1]:.15g} follows {ticks[row]:.15g}"
        hint = "; with no header, the first column is the time" * table.layout.is_guess
        table.refuse(np.array([row + 1]), problem + hint)
    return clock, ticks


def _warn_of_misreading(table: Table, scenario: Scenario, ticks: Array) -> None:
    source, (low, high) = table.header.source, scenario.workspace.bounds
    # A robot may have left its workspace, but hardly by more than the whole of it.
    could_be_a_place = low.min() - scenario.diameter <= ticks[0]
    could_be_a_place &= ticks[-1] <= high.max() + scenario.diameter
    if table.layout.is_guess and could_be_a_place:
        warn(
            f"{source}: there is no header, and the first column, read as the time, could be a "
            "coordinate; if it is the time, say so with a header or --columns"
        )
    if table.frames and table.frames[0] not in ("", scenario.frame_id.lstrip("/")):
        warn(
            f"{source}: the positions are in the frame {shown(table.frames[0])}, and are read as "
            f"if in the scenario's, {shown(scenario.frame_id)}; only a bag has the tf between them"
        )
