"""The numbers in the columns of a table that the check reads."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from dataclasses import replace
from math import isnan

import numpy as np

from ...arrays import Array, Indices
from ...scenario.limits import MAX_MAGNITUDE, MAX_TRAJECTORY_ROWS
from ...warning import warn
from ...wording import shown
from .headings import Column
from .layout import Layout
from .rows import Numbers, Row, is_number
from .time_columns import Clock


class Table:
    """A table's numbers, in the rows that hold a position or a needed state. NaN is empty.

    The columns `speed`, and any clock but the likeliest, are only evidence and may hold anything.
    """

    def __init__(self, header: Row, layout: Layout, speed: list[Column], delimiter: str) -> None:
        self.header, self.layout, self.speed, self._delimiter = header, layout, speed, delimiter
        self.frames: list[str] = []
        self._first: Row | None = None
        keys = (*layout.position, *layout.states.values(), *layout.velocity)
        self._keys = {column.at: column for column in keys}
        own = layout.clocks[: 1 + layout.clocks[0].is_stamp]
        times = [column for clock in own for column in clock.columns]
        self.numbers = Numbers(delimiter, {column.at for column in times})
        self._needed = self._keys | {c.at: c for c in (*layout.orientation, *times)}
        evidence = (*speed, *(column for clock in layout.clocks for column in clock.columns))
        self._columns = self._needed | {column.at: column for column in evidence}
        self._values, self._lines = np.empty((0, len(self._columns))), np.empty(0, int)

    def fill(self, rows: Iterable[Row]) -> None:
        values, lines, width = array("d"), array("q"), len(self.header.cells)
        named = [
            (self.numbers.read if at in self._needed else self.numbers.glance, at, column.name)
            for at, column in self._columns.items()
        ]
        keys, rest = named[: len(self._keys)], named[len(self._keys) :]
        for row in rows:
            if len(row.cells) > width:
                hint = "; with decimal commas, separate the columns by ;" * (self._delimiter == ",")
                raise row.error(
                    f"there are {len(row.cells)} columns, but line {self.header.line} has "
                    f"{width}{hint}"
                )
            self._first = self._first or row
            numbers = [read(row, at, name) for read, at, name in keys]
            if all(map(isnan, numbers)):
                continue
            if self.layout.frames and not isnan(numbers[0]):
                self._note_frames(row)
            values.extend(numbers + [read(row, at, name) for read, at, name in rest])
            lines.append(row.line)
            if len(lines) > MAX_TRAJECTORY_ROWS:
                raise row.error(f"more rows than the limit of {MAX_TRAJECTORY_ROWS:,}")
        self.numbers.finish()
        self._values = np.frombuffer(values).reshape(-1, len(named))
        self._lines = np.frombuffer(lines, np.int64)

    def raw(self, column: Column) -> Array:
        return self._values[:, list(self._columns).index(column.at)]

    def ticks(self, clock: Clock) -> Array:
        return _joined([self.raw(column) for column in clock.columns])

    def first_tick(self, clock: Clock) -> float:
        """The clock's reading in the first row, which may have no position."""
        assert self._first is not None, "the table has been filled"
        cells = [self.numbers.glance(self._first, column.at, "") for column in clock.columns]
        return float(_joined([np.array([cell]) for cell in cells])[0])

    def states(self, columns: Iterable[Column], is_angle: bool = False) -> Array:
        """Columns in SI units, side by side."""
        block = np.column_stack([self.raw(column) for column in columns])
        beyond = np.flatnonzero((np.abs(block) > MAX_MAGNITUDE).any(axis=1))
        self.refuse(beyond, f"a state is beyond the limit of {MAX_MAGNITUDE:g} for any number")
        return block * [column.scale(self.header, is_angle) for column in columns]

    def filled(self, ticks: Array, columns: list[Column]) -> Array:
        """Columns with their empty cells on straight lines between the others."""
        block = self.states(columns)
        for column, values in zip(columns, block.T, strict=True):
            if (empty := np.isnan(values)).all():
                raise self.header.error(f"found no rows of numbers for {column.name}")
            values[empty] = np.interp(ticks[empty], ticks[~empty], values[~empty])
        return block

    def refuse(self, rows: Indices, problem: str) -> None:
        """Refuse the first of these rows, if there is one."""
        for row in rows[:1]:
            raise self.header._replace(line=int(self._lines[row])).error(problem)

    def _note_frames(self, row: Row) -> None:
        frames = [row.cell(column.at).strip('"').lstrip("/") for column in self.layout.frames]
        if is_number(frames[0]) or not any(frames) or frames == self.frames:
            return
        change = f"from {shown(' to '.join(self.frames))} to {shown(' to '.join(frames))}"
        # Beside a plain x and y, a `frame_id` may as well name a camera's picture.
        if self.frames and len(self.layout.position[0].words) == 1:
            warn(f"{row.source}:{row.line}: the frames change {change}, which is ignored")
            self.layout = replace(self.layout, frames=[])
        elif self.frames:
            raise row.error(
                f"the frames change {change}; keep one robot's poses, or check the bag itself"
            )
        self.frames = frames if self.layout.frames else []


def _joined(columns: list[Array]) -> Array:
    """A clock's readings, from one column or from the seconds and the nanoseconds."""
    whole, nanos = columns[0], columns[-1]
    # Two columns may also give the same time, each in its own unit.
    if len(columns) == 1 or (nanos >= 1e9).any() or (whole[np.isfinite(whole)] % 1).any():
        return whole
    return whole + nanos * 1e-9
