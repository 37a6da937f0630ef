"""Reading a recording from a table of text."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, islice
from math import isnan

import numpy as np

from ...arrays import Array, Indices
from ...errors import InvalidInputError
from ...scenario.limits import (
    MAX_LINE_LENGTH,
    MAX_MAGNITUDE,
    MAX_RECORDING_BYTES,
    MAX_TRAJECTORY_ROWS,
)
from ...scenario.problem import Scenario
from ...warning import warn
from ...wording import shown
from ..text import OpenFile
from .clock import SECONDS, Readings, find_unit, unit_name
from .fleet import own_rows
from .headings import Column, is_units
from .layout import Layout, chosen_layout, is_header, named_layout, unnamed_layout
from .rows import HEAD, Numbers, Row, is_number, split_rows
from .time_columns import Clock
from .track import Options, Recording, assemble, extra_states, velocity_states
from .transforms import rotate

# Each axis has a topic of its own if at least this share of the rows holds only some axes.
# Fewer such rows are damage.
_INTERLEAVED = 0.25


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
    table = _Table(header, _needed_columns(layout, header, scenario), delimiter)
    is_named = header is not head[first]
    table.fill(
        row
        for row in chain(head[first:], rows)
        if not row.is_comment
        and not (row.cells == header.cells if is_named else _is_cut_off(row, header, layout))
    )
    return _recording(table, scenario, options)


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
        data = (at for at, row in enumerate(head) if row.numbers >= 2 and not row.is_comment)
    else:
        # Only units may stand between a header and its data, so a damaged row is not skipped.
        below = enumerate(head[top + 1 :], top + 1)
        data = (at for at, row in below if not row.is_comment and not is_units(row))
    if (first := next(data, None)) is None:
        is_echo = any(row.cells == ["---"] for row in head)
        hint = "; give `ros2 topic echo` --csv, or `rostopic echo` -p" * is_echo
        raise InvalidInputError(f"{source}: found no rows of numbers, such as 0.5,1.2,3.4{hint}")
    if top is None and chosen is not None:
        # Numbered columns still take their units from a header.
        wide = (at for at in range(first) if len(head[at].cells) == len(head[first].cells))
        top = next(wide, None)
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
        if header and row.numbers > len(layout.position) and not row.is_comment:
            raise row.error(f"these numbers stand above the header, on line {header.line}")
    return header or head[first], first, layout


def _needed_columns(layout: Layout, header: Row, scenario: Scenario) -> Layout:
    """Keep the states that the task names, and a velocity if it gives one or the time's unit."""
    rates, names = velocity_states(scenario.system), extra_states(scenario)
    velocity, orientation = layout.velocity, layout.orientation
    if rates and rates.keys() <= layout.states.keys():
        velocity, orientation = [layout.states[name] for name in rates], []
    derived = [name for name in names if name not in layout.states]
    for name in derived:
        if rates.get(name, len(velocity)) >= len(velocity):
            raise header.error(
                f"the task uses {name}, but no column is named so; add one, or list all of "
                f"time,{','.join(scenario.system.state_names)} in --columns"
            )
    if not derived:
        orientation = []
        velocity = [] if all(len(clock.columns) > 1 for clock in layout.clocks) else velocity
    states = {name: layout.states[name] for name in names if name in layout.states}
    return replace(layout, states=states, velocity=velocity, orientation=orientation)


class _Table:
    """The layout's columns, for the rows that hold a position or a needed state. NaN is empty."""

    def __init__(self, header: Row, layout: Layout, delimiter: str) -> None:
        self.header, self.layout, self._delimiter = header, layout, delimiter
        self.frames: list[str] = []
        self._keys = {
            c.at: c for c in (*layout.position, *layout.states.values(), *layout.velocity)
        }
        times = [column for clock in layout.clocks for column in clock.columns]
        self.numbers = Numbers(delimiter, {column.at for column in times})
        self._columns = self._keys | {c.at: c for c in (*layout.orientation, *times)}
        self._values, self._lines = np.empty((0, len(self._columns))), np.empty(0, int)

    def fill(self, rows: Iterable[Row]) -> None:
        values, lines = array("d"), array("q")
        read, width = self.numbers.read, len(self.header.cells)
        named = [(at, column.name) for at, column in self._columns.items()]
        keys, rest = named[: len(self._keys)], named[len(self._keys) :]
        for row in rows:
            if len(row.cells) > width:
                hint = "; with decimal commas, separate the columns by ;" * (self._delimiter == ",")
                raise row.error(
                    f"there are {len(row.cells)} columns, but line {self.header.line} has "
                    f"{width}{hint}"
                )
            numbers = [read(row, at, name) for at, name in keys]
            if all(map(isnan, numbers)):
                continue
            if self.layout.frames and not isnan(numbers[0]):
                self._note_frames(row)
            values.extend(numbers + [read(row, at, name) for at, name in rest])
            lines.append(row.line)
            if len(lines) > MAX_TRAJECTORY_ROWS:
                raise row.error(f"more rows than the limit of {MAX_TRAJECTORY_ROWS:,}")
        self.numbers.finish()
        self._values = np.frombuffer(values).reshape(-1, len(named))
        self._lines = np.frombuffer(lines, np.int64)

    def raw(self, column: Column) -> Array:
        return self._values[:, list(self._columns).index(column.at)]

    def states(self, columns: Iterable[Column]) -> Array:
        """Columns in SI units, side by side."""
        block = np.column_stack([self.raw(column) for column in columns])
        beyond = np.flatnonzero((np.abs(block) > MAX_MAGNITUDE).any(axis=1))
        self.refuse(beyond, f"a state is beyond the limit of {MAX_MAGNITUDE:g} for any number")
        return block * [column.scale(self.header) for column in columns]

    def refuse(self, rows: Indices, problem: str) -> None:
        """Refuse the first of these rows, if there is one."""
        for row in rows[:1]:
            raise self.header._replace(line=int(self._lines[row])).error(problem)

    def _note_frames(self, row: Row) -> None:
        frames = [row.cell(column.at).lstrip("/") for column in self.layout.frames]
        if is_number(frames[0]):  # It counts a camera's frames.
            return
        if self.frames and any(frames) and frames != self.frames:
            raise row.error(
                f"the frames change from {shown(' to '.join(self.frames))} to "
                f"{shown(' to '.join(frames))}; keep one robot's poses, or check the bag itself"
            )
        self.frames = frames if any(frames) else self.frames


def _recording(table: _Table, scenario: Scenario, options: Options) -> Recording:
    """The table as a recording: in SI units, with its empty cells filled and its time from 0."""
    layout, source = table.layout, table.header.source
    positions = table.states(layout.position)
    placed = _placed_rows(table, positions)
    clock, ticks = _ticks(table, placed)
    names = extra_states(scenario)
    # Rows that hold only other states count where the task needs those.
    rows = np.arange(placed[0], placed[-1] + 1) if names else placed

    def filled(columns: list[Column]) -> Array:
        return _filled(table, ticks, columns)[rows]

    positions, speeds = filled(layout.position), None
    others = {name: filled([column])[:, 0] for name, column in layout.states.items()}
    if derived := [name for name in names if name not in others]:
        velocities = filled(layout.velocity)
        if layout.orientation:
            lifted = np.pad(velocities, ((0, 0), (0, 3 - velocities.shape[1])))
            velocities = rotate(filled(layout.orientation), lifted)
        others |= {name: velocities[:, velocity_states(scenario.system)[name]] for name in derived}
    if layout.velocity and not np.isnan(table.states(layout.velocity)).all(axis=0).any():
        speeds = np.linalg.norm(filled(layout.velocity[: positions.shape[1]]), axis=1)
    ticks = ticks[rows]
    stated = "s" if table.numbers.has_dates or clock.columns[1:] else options.time_unit
    readings = Readings(clock.name, ticks, positions, speeds)
    unit, evidence = find_unit(scenario, source, readings, stated or clock.stated, clock.usual)
    _warn_of_misreading(table, scenario, ticks)
    for column in (*layout.position, *(() if stated else clock.columns)):
        column.warn_of_unit(table.header, column in clock.columns)
    origin = _origin(layout, names, clock, unit, evidence)
    times = (ticks - ticks[0]) * SECONDS[unit]
    recording = assemble(scenario, source, origin, times, positions, others)
    return replace(recording, began=float(ticks[0]) * SECONDS[unit], unit=unit)


def _origin(layout: Layout, extra: list[str], clock: Clock, unit: str, evidence: str) -> str:
    """Two lines for the report: which columns gave the time, and which the states."""
    used = [*layout.position, *layout.states.values()]
    if any(name not in layout.states for name in extra):
        used += layout.velocity
    columns = ", ".join("-" * (column.sign < 0) + column.name for column in used)
    why = f" ({evidence})" if evidence else ""
    return (
        f"time from {clock.name}, in {unit_name(unit)}{why}\n"
        f"{'states' if extra else 'position'} from {columns}"
    )


def _placed_rows(table: _Table, positions: Array) -> Indices:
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


def _ticks(table: _Table, placed: Indices) -> tuple[Clock, Array]:
    """The first clock that runs forward through every row, and its readings."""
    for clock in table.layout.clocks:
        ticks = table.raw(clock.columns[0])
        if clock.columns[1:]:
            nanos = table.raw(clock.columns[1])
            # Two columns may also give the same time, each in its own unit.
            if not (nanos >= 1e9).any() and not (ticks[np.isfinite(ticks)] % 1).any():
                ticks = ticks + nanos * 1e-9
        if np.isfinite(ticks).all() and (np.diff(ticks) >= 0).all() and np.ptp(ticks[placed]):
            return clock, ticks
    table.refuse(np.flatnonzero(~np.isfinite(ticks)), f"expected a number for {clock.name}")
    for row in np.flatnonzero(np.diff(ticks) < 0)[:1]:
        problem = f"the times must rise, but {ticks[row + 1]:.15g} follows {ticks[row]:.15g}"
        hint = "; with no header, the first column is the time" * table.layout.is_guess
        table.refuse(np.array([row + 1]), problem + hint)
    return clock, ticks


def _filled(table: _Table, ticks: Array, columns: list[Column]) -> Array:
    """Columns with their empty cells on straight lines between the others."""
    block = table.states(columns)
    for column, values in zip(columns, block.T, strict=True):
        if (empty := np.isnan(values)).all():
            raise table.header.error(f"found no rows of numbers for {column.name}")
        values[empty] = np.interp(ticks[empty], ticks[~empty], values[~empty])
    return block


def _warn_of_misreading(table: _Table, scenario: Scenario, ticks: Array) -> None:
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
