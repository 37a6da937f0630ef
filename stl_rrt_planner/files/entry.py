"""A value that knows where it was written, so that a mistake in it can say where."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..arrays import Array
from ..errors import InvalidInputError
from ..scenario.limits import MAX_FACES, MAX_MAGNITUDE, MAX_NAME_LENGTH
from ..wording import shown, suggestion

_LONGEST_PATH = 4096


class Located(NamedTuple):
    """A text, None, or a list or dict of `Located`, and the line on which it starts."""

    value: Any
    line: int


@dataclass(frozen=True)
class Entry:
    """A value under `key`, read as the type that its place calls for.

    Files are kept as text until then, so `1e-4` can be a number and `on` a name.
    """

    value: Any
    key: str = ""
    source: str = ""
    line: int | None = None

    @property
    def place(self) -> str:
        file = f"{self.source}:{self.line}" if self.line else self.source
        return ": ".join(part for part in (file, self.key) if part)

    def refuse(self, problem: str) -> NoReturn:
        raise InvalidInputError(f"{self.place}: {problem}") from None

    def mapping(self, most: int | None = None) -> dict[str, Entry]:
        if not isinstance(self.value, Mapping):
            self.refuse(f"expected 'key: value' pairs, but found {shown(self.value)}")
        if most is not None and len(self.value) > most:
            self.refuse(f"there are {len(self.value):,}; the limit is {most:,}")
        prefix = f"{self.key}." if self.key else ""
        for name in self.value:
            if len(str(name)) > MAX_NAME_LENGTH:
                self.refuse(
                    f"{shown(name)} is longer than the limit of {MAX_NAME_LENGTH} characters"
                )
        return {
            str(name): self._child(item, f"{prefix}{name}") for name, item in self.value.items()
        }

    def fields(self, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Entry]:
        """A mapping with known keys. An optional key with no value counts as left out."""
        found = self.mapping()
        for name, entry in found.items():
            if name not in required and name not in optional:
                entry.refuse(f"unknown key; {_key_hint(name, [*required, *optional])}")
        for name in required:
            if name not in found:
                self.refuse(f"the key {name!r} is missing")
        return {
            name: entry
            for name, entry in found.items()
            if entry.value is not None or name in required
        }

    @property
    def is_list(self) -> bool:
        return isinstance(self.value, list | tuple) or np.ndim(self.value) > 0

    def items(self, most: int | None = None, noun: str = "entries") -> list[Entry]:
        if not self.is_list:
            self.refuse(f"expected a list of {noun}, but found {shown(self.value)}")
        if most is not None and len(self.value) > most:
            self.refuse(f"there are {len(self.value):,} {noun}; the limit is {most:,}")
        return [self._child(item, f"{self.key}[{at}]") for at, item in enumerate(self.value)]

    def text(self) -> str:
        if not isinstance(self.value, str):
            self.refuse(f"expected text, but found {shown(self.value)}")
        return self.value

    def file(self) -> Path:
        """A path with either kind of slash, relative to the file that holds this entry."""
        name = self.text().replace("\\", "/")
        if "\0" in name or len(name) > _LONGEST_PATH:
            self.refuse(f"{shown(name)} cannot be the name of a file")
        try:
            return (Path(self.source).parent / Path(name).expanduser()).resolve()
        except (OSError, RuntimeError, ValueError) as error:
            self.refuse(f"cannot follow the path {shown(name)}: {error}")

    def choice(self, options: Collection[str]) -> str:
        word = self.text().strip().lower()
        if word not in options:
            self.refuse(f"{shown(self.value)} is not known; {suggestion(word, options)}")
        return word

    def number(self, most: float = MAX_MAGNITUDE) -> float:
        value = self.value
        if isinstance(value, bool) or not isinstance(value, str | Real):
            self.refuse(f"expected a number, but found {shown(value)}")
        try:
            number = float(value.replace("−", "-") if isinstance(value, str) else value)
        except OverflowError:
            number = math.inf
        except ValueError:
            self.refuse(f"expected a number, but found {shown(value)}{_number_hint(str(value))}")
        if not math.isfinite(number):
            self.refuse(f"expected a finite number, but found {shown(value)}")
        if abs(number) > most:
            self.refuse(f"{number:g} is beyond the limit of {most:g} for any number")
        return number

    def positive(self) -> float:
        number = self.number()
        if number <= 0:
            self.refuse(f"must be more than 0, but is {number:g}")
        return number

    def vector(self, size: int | None = None) -> Array:
        # No list of numbers is longer than a polytope's `b`.
        numbers = np.array([item.number() for item in self.items(MAX_FACES, "numbers")], float)
        if size is not None and len(numbers) != size:
            self.refuse(f"expected {size} numbers, but found {len(numbers)}")
        return numbers

    def matrix(self, columns: int | None, most_rows: int) -> Array:
        """Rows of `columns` numbers each; by default as many as the first row has."""
        rows = self.items(most_rows, "rows")
        if not rows:
            self.refuse("the list is empty")
        width = len(rows[0].vector()) if columns is None else columns
        return np.array([row.vector(width) for row in rows])

    def _child(self, item: Any, key: str) -> Entry:
        value, line = item if isinstance(item, Located) else (item, self.line)
        return Entry(value, key, self.source, line)


def _key_hint(name: str, known: list[str]) -> str:
    if ":" in name:
        return "put a space after the colon"
    if name.isdigit():
        return "write decimals with a point, such as 0.5"
    return suggestion(name, known)


def _number_hint(text: str) -> str:
    if re.fullmatch(r"-?\d+,\d+", text):
        return f"; write decimals with a point: {text.replace(',', '.')}"
    if re.fullmatch(r"(?i)[-+]?\.(nan|inf)", text):
        return "; it must be finite"
    if re.fullmatch(r"[.\d]+ ?%", text):
        return "; give a share, such as 0.8 for 80%"
    if re.match(r"[-+.\d]+\s*[^\W\d]", text):
        return "; give it in SI units, without the unit"
    return "; separate numbers with commas" if re.match(r"[-+.\d]+[\s;]+[-+.\d]", text) else ""
