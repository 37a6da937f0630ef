"""From a table's lines to rows of cells, and from a cell to its number."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import datetime, timezone
from itertools import chain, islice
from math import nan
from typing import NamedTuple

from ...errors import InvalidInputError
from ...scenario.limits import MAX_LINE_LENGTH, MAX_RECORDING_LINES
from ...wording import shown
from .messages import Message, message_reader

# The header and the first numbers come within this many rows that are not empty.
HEAD = 200
# On a tie the earlier one wins, since a comma may also be a decimal mark.
_DELIMITERS = (";", "\t", "|", " ", ",")
# Enough of a line to show its delimiter.
_SAMPLE = 4000

_NUMBER = re.compile(
    r"[-+−]?([0-9]{1,99}([.,][0-9]{1,99}|\.)?|[.,][0-9]{1,99})([eE][-+]?[0-9]{1,4})?"
)
# Such as 1,500, whose comma may separate thousands.
_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}")
_DATE = re.compile(
    r"(?a)(\d{4})[-/](\d\d)[-/](\d\d)[T /](\d\d):(\d\d):(\d\d(?:[.,]\d{1,9})?)"
    r"(?:Z| ?([-+])(\d\d):?(\d\d))?"
)
# A time of day, or a duration as pandas writes it.
_CLOCK = re.compile(r"(?a)(?:(\d{1,4}) days?,? )?(\d\d?):([0-5]\d):([0-5]\d(?:[.,]\d{1,9})?)")
_SPREADSHEET_ERROR = re.compile(r"#(N/?[AV]|[A-Z/0]+[!?])")
_ABSENT = frozenset(("", "nan", "-nan", "na", "n/a", "null", "none"))
# What `ros2 topic echo` prints between its rows.
_CHATTER = ("A message was lost", "total count")


class Row(NamedTuple):
    """A line's trimmed cells, without the empty ones at its end."""

    source: str
    line: int
    cells: list[str]

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))

    @property
    def is_comment(self) -> bool:
        first = self.cells[0]
        if first.startswith("#"):
            return not _SPREADSHEET_ERROR.fullmatch(first)
        return next(filter(None, self.cells), "").startswith(_CHATTER)

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""

    def error(self, problem: str) -> InvalidInputError:
        return InvalidInputError(f"{self.source}:{self.line}: {problem}")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def split_rows(lines: Iterator[str], source: str) -> tuple[str, Iterator[Row]]:
    """The delimiter that gives the most rows of numbers, and the rows that are not empty."""
    numbered = _numbered(lines, source)
    head = list(islice(numbered, HEAD))
    if messages := message_reader([line for _, line in head]):
        return ",", _message_rows(messages(chain(head, numbered), source), source)
    sample = [(number, line[:_SAMPLE].replace('"', "")) for number, line in head]

    def merit(mark: str) -> tuple[int, int]:
        counts = [count for row in _rows(sample, source, mark) if (count := row.numbers) >= 2]
        return len(counts), sum(counts)

    delimiter = max(_DELIMITERS, key=merit)
    return delimiter, _rows(chain(head, numbered), source, delimiter)


def _message_rows(messages: Iterator[Message], source: str) -> Iterator[Row]:
    """A header of the fields that the first messages have, and a row for each message."""
    head = list(islice(messages, HEAD))
    names = list(dict.fromkeys(name for _, fields in head for name in fields))
    if names:
        yield Row(source, head[0][0], names)
        for line, fields in chain(head, messages):
            yield Row(source, line, [fields.get(name, "") for name in names])


def _numbered(lines: Iterator[str], source: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(lines, 1):
        if line.strip():
            yield number, line
        if number > MAX_RECORDING_LINES + 1:
            raise InvalidInputError(
                f"{source}: more lines than the limit of {MAX_RECORDING_LINES:,}"
            )


def _rows(lines: Iterable[tuple[int, str]], source: str, delimiter: str) -> Iterator[Row]:
    numbered = iter(lines)
    for number, line in numbered:
        if line.count('"') % 2 and f'{delimiter}"' in delimiter + line:
            line = _joined_lines(line, numbered, Row(source, number, []))
        if not line.isascii():
            line = line.replace("\ufeff", "").replace("\u200b", "")
        if delimiter == " ":
            line = " ".join(line.split()).replace(" (", "(").replace(" [", "[").replace("# ", "#")
        if '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise Row(source, number, []).error(
                    f"this is not a row of a table: {error}"
                ) from None
        else:
            cells = line.rstrip(delimiter).split(delimiter)
        cells = list(map(str.strip, cells))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(source, number, cells)


def _joined_lines(line: str, numbered: Iterator[tuple[int, str]], place: Row) -> str:
    """A row in which a quoted cell runs over several lines."""
    for _, more in numbered:
        line += " " + more
        if more.count('"') % 2:
            return line
        if len(line) > MAX_LINE_LENGTH:
            break
    raise place.error("a quotation mark is never closed")


class Numbers:
    """A reader of cells, which sees that they agree on their decimal mark.

    The columns `times` may hold dates, and `dated` collects those that do.
    """

    def __init__(self, delimiter: str, times: Collection[int]) -> None:
        self._times = times
        self._marks: dict[str, tuple[Row, str]] = {}
        self._comma_is_decimal = delimiter == ";"
        self.dated: set[int] = set()

    def read(self, row: Row, at: int, name: str) -> float:
        """A cell's number, or NaN if it is empty. A date or a time of day is in seconds."""
        cell = row.cell(at)
        if not _NUMBER.fullmatch(cell):
            if cell.lower() in _ABSENT:
                return nan
            if at not in self._times or (seconds := _seconds(cell)) is None:
                raise row.error(
                    f"expected a plain number for {name}, such as 1234.5, but found {shown(cell)}"
                )
            self.dated.add(at)
            return seconds
        if "." in cell and "." not in self._marks:
            self._note(".", row, cell)
        if "," in cell:
            self._note(",", row, cell)
            self._comma_is_decimal |= not _GROUPED.fullmatch(cell)
        return float(cell.replace(",", ".").replace("−", "-"))

    def glance(self, row: Row, at: int, _: str) -> float:
        """As `read`, for a column that the check can do without: whatever it holds does no harm."""
        if _NUMBER.fullmatch(cell := row.cell(at)):
            return float(cell.replace(",", ".").replace("−", "-"))
        return nan if (seconds := _seconds(cell)) is None else seconds

    def finish(self) -> None:
        """Refuse the table if none of its commas showed that it marks decimals."""
        if "," in self._marks and not self._comma_is_decimal:
            row, cell = self._marks[","]
            raise row.error(
                f"the comma in {cell} could mark decimals or thousands; write 1.5 or 1500"
            )

    def _note(self, mark: str, row: Row, cell: str) -> None:
        self._marks.setdefault(mark, (row, cell))
        if other := self._marks.get("." if mark == "," else ","):
            raise row.error(
                f"{cell} here and {other[1]} on line {other[0].line} use different marks; "
                "keep to one decimal mark, with no thousands separator"
            )


def _seconds(cell: str) -> float | None:
    """The seconds since 1970 of a date, or since midnight of a time of day."""
    if found := _CLOCK.fullmatch(cell):
        days, hours, minutes = (int(part or 0) for part in found.groups()[:3])
        return 60 * (60 * (24 * days + hours) + minutes) + float(found[4].replace(",", "."))
    if found := _DATE.fullmatch(cell):
        year, month, day, hour, minute = map(int, found.groups()[:5])
        ahead = int(found[7] + "60") * (60 * int(found[8]) + int(found[9])) if found[7] else 0
        with suppress(ValueError):
            start = datetime(year, month, day, hour, minute, tzinfo=timezone.utc).timestamp()
            return start - ahead + float(found[6].replace(",", "."))
    return None
