"""Reading YAML within limits, with line numbers, and with every scalar left as text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import yaml

from ..errors import InvalidInputError
from ..scenario.limits import MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES
from ..wording import shown
from .entry import Entry, Located
from .text import UNDECODED, read_text

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
# A long text counts as several values, or its aliases could stand for gigabytes.
_LETTERS_PER_VALUE = 64
_NULLS = ("", "~", "null", "Null", "NULL")
_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")
# YAML would take the `!` that starts an unquoted task for a tag, but leaves `¬` alone.
_NEGATED_TASK = re.compile(r"(?m)^( *(?:task|everyone) *:\s+(?:#.*\n\s*){0,99})!(?!!str\s)")
_QUOTE_IT = "put the text in quotes, such as task: '!wet U[0,30] dock'"


def read_document(path: Path) -> Entry:
    """The one YAML document in a file."""
    text = _NEGATED_TASK.sub(r"\1¬", read_text(path, MAX_YAML_BYTES))
    # Text pasted from a web page is indented with no-break spaces.
    text = text.replace("\xa0", " ")
    try:
        root = _Composer(path, yaml.parse(text, _LOADER)).document()
    except yaml.MarkedYAMLError as error:
        raise InvalidInputError(_explain(path, text, error)) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        if isinstance(error, InvalidInputError):
            raise
        problem = str(error).partition("\n")[0]
        raise InvalidInputError(f"{path}: this is not valid YAML: {problem}") from None
    return Entry(root.value, source=str(path))


def _explain(path: Path, text: str, error: yaml.MarkedYAMLError) -> str:
    lines = text.split("\n")
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
    numbers = [min(mark.line, len(lines) - 1) for mark in marks] or [0]
    line = lines[numbers[0]]
    hint = f" ({error.context} from line {numbers[-1] + 1})" if error.context else ""
    if "\t" in line[: len(line) - len(line.lstrip())]:
        hint = "; indent with spaces, not tabs"
    elif re.match(r"\s*(task|everyone)\s*:", line) and not re.fullmatch(
        r"[^:]*:\s+(['\"]).*\1\s*", line
    ):
        hint = f"; {_QUOTE_IT}"
    return f"{path}:{numbers[0] + 1}: this is not valid YAML: {error.problem}{hint}"


class _Composer:
    """A builder of values from the parser's events. An alias counts as all that it stands for."""

    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self._path, self._events = path, events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> Located:
        roots = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                root = self._value(next(self._events), 0)
                roots += [root] if root.value is not None else []
            if len(roots) > 1:
                self._refuse(roots[1].line, "a second document starts here; keep one to a file")
        if not roots:
            raise InvalidInputError(f"{self._path}: the file is empty")
        return roots[0]

    def _value(self, event: Any, depth: int) -> Located:
        line, counted = event.start_mark.line + 1, self._count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                self._refuse(line, f"the alias *{event.anchor} has no finished anchor before it")
            value, size = self._anchors[event.anchor]
            self._add(size, line)
            return Located(value, line)
        self._add(1 + len(getattr(event, "value", "")) // _LETTERS_PER_VALUE, line)
        if event.tag and not _STANDARD_TAG.fullmatch(event.tag):
            self._refuse(line, f"YAML reads {shown(event.tag)} as a tag; {_QUOTE_IT}")
        if depth > MAX_YAML_DEPTH:
            self._refuse(line, f"lists and keys nest deeper than the limit of {MAX_YAML_DEPTH}")
        if isinstance(event, yaml.ScalarEvent):
            value = self._text(event) if event.style or event.value not in _NULLS else None
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._members()]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - counted
        return Located(value, line)

    def _mapping(self, depth: int) -> dict[str, Located]:
        own: dict[str, Located] = {}
        for event in self._members():
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                self._refuse(line, "a key must be plain text")
            key = self._text(event)
            if key in own:
                self._refuse(line, f"the key {shown(key)} is repeated from line {own[key].line}")
            own[key] = Located(self._value(next(self._events), depth + 1).value, line)
        if "<<" not in own:
            return own
        merge = own.pop("<<")
        for base in merge.value if isinstance(merge.value, list) else [merge]:
            if not isinstance(base.value, dict):
                self._refuse(merge.line, "<< merges 'key: value' pairs only")
            own.update({key: item for key, item in base.value.items() if key not in own})
        return own

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _text(self, event: Any) -> str:
        if UNDECODED in event.value:
            problem = f"{shown(event.value)} is in an unknown encoding; save the file as UTF-8"
            self._refuse(event.start_mark.line + 1, problem)
        return str(event.value)

    def _add(self, count: int, line: int) -> None:
        self._count += count
        if self._count > MAX_YAML_VALUES:
            self._refuse(
                line,
                f"the file holds more than the limit of {MAX_YAML_VALUES:,} values, "
                "with its aliases written out",
            )

    def _refuse(self, line: int, problem: str) -> NoReturn:
        Entry(None, source=str(self._path), line=line).refuse(problem)
