"""One robot's share of a fleet's table."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from ...errors import InvalidInputError
from ...warning import warn
from ...wording import shown
from .headings import words_of
from .rows import HEAD, Row, is_number

# What the column is called that says whose row it is, the likeliest first.
_OWNERS = ("robot", "robotname", "robotid", "agent", "agentid", "vehicle", "name", "id")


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
