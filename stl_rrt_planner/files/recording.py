"""Reading a recorded trajectory from a CSV file, as loggers and spreadsheets write one."""

from __future__ import annotations

import csv
import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import NoReturn

import numpy as np

from ..arrays import Array
from ..dynamics.system import LinearSystem
from ..errors import InvalidInputError
from ..scenario.limits import MAX_LINE_LENGTH, MAX_MAGNITUDE, MAX_TRAJECTORY_ROWS
from ..wording import shown

# On a tie the earlier one wins, since a comma may also be a decimal mark.
_DELIMITERS = (";", "\t", "|", " ", ",")
# The header and the first numbers come within this many rows that are not empty.
_HEAD = 200
_TIME_NAMES = ("time", "t", "times", "stamp", "timestamp", "seconds")
# Seconds since 1970 stay below this, and milliseconds since then are above it.
_LATEST = 1e11

_NUMBER = re.compile(
    r"[-+−]?([0-9]{1,99}([.,][0-9]{1,99}|\.)?|[.,][0-9]{1,99})([eE][-+]?[0-9]{1,4})?"
)
_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}")
_LABEL = re.compile(r"([^(\[]*)(?:[(\[](.*)[)\]])?")
_SPREADSHEET_ERROR = re.compile(r"#(N/?[AV]|[A-Z/0]+[!?])")
_SECONDS = re.compile(r"(?i)[(\[]?([mµμun]?s(ec(onds)?)?|min|h)[)\]]?")
_NOT_SI = re.compile(r"(?i)([mµμun]s(ec(onds)?)?|min|h|[mck]m|ft|in|mph|deg|°)(/.*)?")


@dataclass(frozen=True)
class _Row:
    source: str
    line: int
    cells: list[str]

    @property
    def numbers(self) -> int:
        return sum(bool(_NUMBER.fullmatch(cell)) for cell in self.cells)

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(self.cells[0])

    @property
    def is_heading(self) -> bool:
        return self.is_comment or (not self.numbers and any(map(_SECONDS.fullmatch, self.cells)))

    def refuse(self, problem: str) -> NoReturn:
        raise InvalidInputError(f"{self.source}:{self.line}: {problem}")


def parse_recording(text: str, source: str, system: LinearSystem) -> tuple[Array, Array]:
    """The rising times, and at each the whole state if the text has it, or else the position.

    Mistakes are reported under `source`.
    """
    if text.count("\n") > MAX_TRAJECTORY_ROWS + _HEAD:
        raise InvalidInputError(f"{source}: more rows than the limit of {MAX_TRAJECTORY_ROWS:,}")
    lines = text.split("\n")
    delimiter = max(_DELIMITERS, key=lambda mark: _numeric_rows(lines, source, mark))
    rows = _rows(lines, source, delimiter)
    head = list(islice(rows, _HEAD))
    top = next((at for at, row in enumerate(head) if _time_name(row, system)), None)
    if top is None:
        data = (at for at, row in enumerate(head) if row.numbers >= 2 and not row.is_comment)
    else:
        # Only units may stand between a header and its data, so a damaged row is not skipped.
        data = (at for at, row in enumerate(head) if at > top and not row.is_heading)
    first = next(data, None)
    if first is None:
        raise InvalidInputError(f"{source}: found no rows of numbers, such as 0.5,1.2,3.4")
    if top is None:
        header, columns = head[first], _unnamed_columns(head[:first], head[first], system)
    else:
        header, columns = head[top], _named_columns(head[top], system)
        _check_headings(head[:top], head[top:first], columns)
    table = _Table(header, columns, delimiter)
    for row in chain(head[first:], rows):
        if not row.is_comment and (top is None or row.cells != header.cells):
            table.add(row)
    return table.finish()


def _rows(lines: list[str], source: str, delimiter: str) -> Iterator[_Row]:
    """The rows that are not empty, with their cells trimmed."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if line.count('"') % 2 and f'{delimiter}"' in delimiter + line:
            # A quoted cell runs over several lines.
            last = next((at for at, more in numbered if more.count('"') % 2), None)
            if last is None:
                _Row(source, number, []).refuse("a quotation mark is never closed")
            line = " ".join(lines[number - 1 : last])
        if len(line) > MAX_LINE_LENGTH:
            _Row(source, number, []).refuse(
                f"longer than the limit of {MAX_LINE_LENGTH:,} characters"
            )
        if delimiter == " ":
            line = " ".join(line.split()).replace(" (", "(").replace(" [", "[").replace("# ", "#")
        if '"' in line:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(delimiter)
        cells = [cell.strip().strip("\ufeff\u200b") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Row(source, number, cells)


def _numeric_rows(lines: list[str], source: str, delimiter: str) -> int:
    head = [line.replace('"', "") for line in islice(filter(str.strip, lines), _HEAD)]
    with suppress(InvalidInputError):
        return sum(row.numbers >= 2 for row in _rows(head, source, delimiter))
    return 0


def _label(cell: str) -> tuple[str, str]:
    """A heading's name and unit, as in `x (m)`."""
    found = _LABEL.fullmatch(cell.lstrip("#% "))
    return (found[1].strip(), (found[2] or "").strip()) if found else (cell, "")


def _find(header: _Row, name: str, system: LinearSystem) -> list[int]:
    """The columns with this name. Case matters only where it tells two states apart."""
    exact = sum(state.casefold() == name.casefold() for state in system.state_names) > 1
    fold = str if exact else str.casefold
    return [at for at, cell in enumerate(header.cells) if fold(_label(cell)[0]) == fold(name)]


def _time_name(row: _Row, system: LinearSystem) -> str:
    """The time's name, or nothing unless the row is a header: one that also names a state."""
    states = [name.casefold() for name in system.state_names]
    names = [_label(cell)[0].casefold() for cell in row.cells]
    times = (name for name in _TIME_NAMES if name in names and name not in states)
    return next(times, "") if set(states) & set(names) else ""


def _layouts(system: LinearSystem) -> tuple[list[tuple[str, ...]], str]:
    """The states that a recording may hold, fullest first, and their headers in words."""
    axes = tuple(system.state_names[index] for index in system.position)
    layouts = list(dict.fromkeys([system.state_names, axes]))
    return layouts, " or ".join(",".join(("time", *names)) for names in layouts)


def _named_columns(header: _Row, system: LinearSystem) -> dict[str, int]:
    """The column of the time and of each state."""
    layouts, wanted = _layouts(system)
    complete = (names for names in layouts if all(_find(header, name, system) for name in names))
    columns = {}
    for name in (_time_name(header, system), *next(complete, layouts[-1])):
        if len(found := _find(header, name, system)) != 1:
            count = "more than one column is" if found else "no column is"
            header.refuse(f"{count} named {name}; head the columns {wanted}")
        columns[name] = found[0]
    return columns


def _unnamed_columns(titles: list[_Row], first: _Row, system: LinearSystem) -> dict[str, int]:
    layouts, wanted = _layouts(system)
    # Columns that have other names may be in any order, so none is guessed.
    for title in titles:
        if len(title.cells) == len(first.cells):
            title.refuse(f"head the columns {wanted}, not {shown(','.join(title.cells))}")
    fitting = [names for names in layouts if len(first.cells) == 1 + len(names)]
    if not fitting:
        first.refuse(f"there are {len(first.cells)} columns and no header; give {wanted}")
    return {name: at for at, name in enumerate(("the time", *fitting[0]))}


def _check_headings(titles: list[_Row], headings: list[_Row], columns: dict[str, int]) -> None:
    """No data may hide among the titles. A unit stands after a name or in a row below it."""
    for row in titles:
        if row.numbers >= len(columns) and not row.is_comment:
            row.refuse(f"these numbers stand above the header, on line {headings[0].line}")
    for row in headings:
        for name, at in columns.items():
            word, unit = _label(row.cells[at]) if at < len(row.cells) else ("", "")
            unit = unit if row is headings[0] else unit or word
            if _NOT_SI.fullmatch(unit):
                row.refuse(f"{name} is in {unit}; convert it to SI units: seconds and metres")


class _Table:
    """Collects rows, and sees that they agree on their width and their decimal mark."""

    def __init__(self, header: _Row, columns: dict[str, int], delimiter: str) -> None:
        self._header, self._columns, self._delimiter = header, columns, delimiter
        self._values = array("d")
        self._last: list[float] = []
        self._marks: dict[str, tuple[_Row, str]] = {}
        self._comma_is_decimal = delimiter == ";"

    def add(self, row: _Row) -> None:
        if len(row.cells) > len(self._header.cells):
            hint = "; with decimal commas, separate the columns by ;" * (self._delimiter == ",")
            row.refuse(
                f"there are {len(row.cells)} columns, but line {self._header.line} has "
                f"{len(self._header.cells)}{hint}"
            )
        values = [self._number(row, name, at) for name, at in self._columns.items()]
        if abs(values[0]) > _LATEST:
            row.refuse(f"the time {values[0]:g} is too large for seconds; convert it to seconds")
        if max(map(abs, values[1:])) > MAX_MAGNITUDE:
            row.refuse(f"a state is beyond the limit of {MAX_MAGNITUDE:g} for any number")
        # A logger may write the same message twice.
        if values == self._last:
            return
        if self._last and values[0] <= self._last[0]:
            row.refuse(f"the times must rise, but {values[0]:.15g} follows {self._last[0]:.15g}")
        self._values.extend(values)
        self._last = values

    def finish(self) -> tuple[Array, Array]:
        if "," in self._marks and not self._comma_is_decimal:
            row, cell = self._marks[","]
            row.refuse(f"the comma in {cell} could mark decimals or thousands; write 1.5 or 1500")
        table = np.array(self._values).reshape(-1, len(self._columns))
        return table[:, 0], table[:, 1:]

    def _number(self, row: _Row, name: str, at: int) -> float:
        cell = row.cells[at] if at < len(row.cells) else ""
        if not _NUMBER.fullmatch(cell):
            found = shown(cell) if cell else "an empty cell"
            row.refuse(f"expected a plain number for {name}, such as 1234.5, but found {found}")
        for mark, other in ".,", ",.":
            if mark in cell and mark not in self._marks:
                self._marks[mark] = row, cell
                if other in self._marks:
                    earlier, example = self._marks[other]
                    row.refuse(
                        f"{cell} here and {example} on line {earlier.line} use different marks; "
                        "keep to one decimal mark, with no thousands separator"
                    )
        if "," in cell and not _GROUPED.fullmatch(cell):
            self._comma_is_decimal = True
        return float(cell.replace(",", ".").replace("−", "-"))
