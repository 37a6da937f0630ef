"""What a column's heading says: its words, its unit, and the vector that it is an axis of."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise
from math import pi

from ...warning import warn
from .clock import UNIT_WORDS
from .rows import Row

_METRES = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "in": 0.0254}
_SPELT_OUT = {
    f"{prefix}{metre}": f"{prefix[:1]}m"
    for prefix in ("", "milli", "centi", "kilo")
    for metre in ("metre", "meter", "metres", "meters")
} | {"inch": "in", "inches": "in", "foot": "ft", "feet": "ft"}
_DEGREES = ("deg", "degree", "degrees", "°")
_LENGTH = re.compile(rf"({'|'.join(_METRES)})(/s(\^?2|²)?| ?s\^-[12])?")
_NOT_SI = re.compile(r"([mµμun]s(ec(onds)?)?|min|h|[mck]m|ft|in|mph|deg(rees)?|°)(/.*)?|m/(min|h)")
_LABEL = re.compile(r"([^(\[]*)(?:[(\[](.*)[)\]])?")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
# TUM's `tx`, and its like.
_JOINED = re.compile(r"(t|p|pos|v|vel|q)([xyzw])")
_INDEXED = ("position", "pos", "velocity", "vel")
_AXES = ("x", "y", "z", "w")
_STAMP_PARTS = ("secs", "nsecs", "sec", "nanosec")

Words = tuple[str, ...]


@dataclass(frozen=True)
class Column:
    """A column, counted from 0. `unit` is as its heading gives it, and `sign` the user's."""

    at: int
    name: str
    words: Words = ()
    unit: str = ""
    sign: float = 1.0

    def scale(self, header: Row, is_angle: bool) -> float:
        """The factor that takes a state's column to SI units."""
        if found := _LENGTH.fullmatch(self.unit):
            return self.sign * _METRES[found[1]]
        if self.unit in _DEGREES and is_angle:
            return self.sign * pi / 180
        if _NOT_SI.fullmatch(self.unit):
            raise header.error(f"{self.name} is in {self.unit}; convert it to SI units")
        return self.sign

    def warn_of_unit(self, header: Row, is_time: bool) -> None:
        """Warn if the heading gives a unit that is not one of time, or of length."""
        if self.unit not in ("", "-", *(UNIT_WORDS if is_time else _METRES)):
            read = "not used" if is_time else "not known, so it is read as metres"
            warn(f"{header.source}:{header.line}: the unit of {self.name}, {self.unit}, is {read}")

    def is_field(self, ending: Words, place: Words) -> bool:
        """Whether this is the field `ending` of the message that holds the vector `place`."""
        topic = self.words[: -len(ending)]
        topic = topic[:-1] if topic[-1:] == ("header",) else topic
        return self.words[-len(ending) :] == ending and place[: len(topic)] == topic


def words_of(name: str) -> Words:
    """`/odom/posX` is odom, pos and x."""
    return tuple(word.lower() for word in _WORD.findall(name))


def columns_of(header: Row, units: Row | None = None) -> list[Column]:
    """A unit stands after a name, as in `x (m)`, `time_us` and `x in mm`, or in a row below it."""
    columns = []
    for at, cell in enumerate(_unnested(header.cells)):
        name, unit = _label(cell)
        words = words_of(name)
        if not unit and len(words) > 1 and _is_unit(words[-1]):
            words, unit = words[: -2 if words[1:][-2:-1] == ("in",) else -1], words[-1]
        if units and (below := _label(units.cell(at).strip("-"))) != ("", ""):
            unit = below[1] or below[0].lower()
        columns.append(Column(at, name, words, _SPELT_OUT.get(unit, unit)))
    return columns


def _unnested(cells: list[str]) -> list[str]:
    """bag2csv heads a part and then its fields: `position,x,y` is `position.x` and so on."""
    if cells.count("x") < 2 and ("stamp", "secs") not in pairwise(cells):
        return cells
    names, part = [], ""
    for cell, following in pairwise([*cells, ""]):
        if cell in (*_AXES, *_STAMP_PARTS):
            names.append(part + cell)
            continue
        is_part = following in ("x", *_STAMP_PARTS) and cell not in ("t", "time")
        part = f"{'header.' * (cell == 'stamp')}{cell}." * is_part
        names.append("-" if is_part else cell)
    return names


def stated_length_unit(titles: list[Row]) -> str:
    """The unit that a title gives for all lengths, as Motive's `Length Units,Millimeters` does."""
    pairs = (pair for title in titles for pair in pairwise(cell.lower() for cell in title.cells))
    return next((_SPELT_OUT[b] for a, b in pairs if "unit" in a and b in _SPELT_OUT), "")


def is_units(row: Row) -> bool:
    cells = {cell.strip("([])").lower() for cell in row.cells}
    return not row.numbers and (cells <= {"", "-"} or any(map(_is_unit, cells)))


def _is_unit(word: str) -> bool:
    return word in UNIT_WORDS or word in _METRES or word in _SPELT_OUT or word in (*_DEGREES, "rad")


def vectors(columns: list[Column]) -> dict[Words, list[Column]]:
    """The columns x, y and any z and w of each vector, by the words that they share."""
    found: dict[Words, dict[str, list[Column]]] = {}
    for column in columns:
        if split := _axis(column.words):
            found.setdefault(split[0], {}).setdefault(split[1], []).append(column)
    return {
        words: [axes[axis][0] for axis in _AXES if axis in axes]
        for words, axes in found.items()
        if {"x", "y"} <= axes.keys() and all(len(twins) == 1 for twins in axes.values())
    }


def _axis(words: Words) -> tuple[Words, str] | None:
    if not words:
        return None
    if words[-1] in _AXES:
        return words[:-1], words[-1]
    if joined := _JOINED.fullmatch(words[-1]):
        return (*words[:-1], joined[1]), joined[2]
    if words[-1] in ("0", "1", "2") and len(words) > 1 and words[-2] in _INDEXED:
        return words[:-1], _AXES[int(words[-1])]
    return (words[1:], words[0]) if words[0] in _AXES else None


def _label(cell: str) -> tuple[str, str]:
    """A heading's name and unit. In PX4's `position[0]` the brackets belong to the name."""
    text = cell.lstrip("#% ")
    found = _LABEL.fullmatch(text)
    if not found or (found[2] or "").isdigit():
        return text, ""
    return found[1].strip(), (found[2] or "").strip().lower()
