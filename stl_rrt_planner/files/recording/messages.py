"""Logs of one message after another, as `ros2 topic echo` prints them or as JSON Lines."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator

from ...errors import InvalidInputError

Lines = Iterable[tuple[int, str]]
# The line on which a message starts, and its fields by names such as `pose.position.x`.
Message = tuple[int, dict[str, str]]

_FIELD = re.compile(r"( *)(\w+):(?: (.*))?")


def message_reader(head: list[str]) -> Callable[[Lines, str], Iterator[Message]] | None:
    """What reads a log that begins with these lines, or None if it is a table."""
    if head and head[0].lstrip("\ufeff ").startswith("{"):
        return _json_lines
    is_echo = "---" in map(str.strip, head) and any(
        line.lstrip().startswith("x: ") for line in head
    )
    return _echoed if is_echo else None


def _echoed(lines: Lines, _: str) -> Iterator[Message]:
    """Each message that its `---` shows to be whole. Lists are left out."""
    first, fields = 0, dict[str, str]()
    parents: dict[int, str] = {}
    for number, line in lines:
        if line.strip() == "---":
            yield first, fields
            fields = {}
        elif found := _FIELD.fullmatch(line.rstrip()):
            first, depth = first if fields else number, len(found[1])
            parents = {at: name for at, name in parents.items() if at < depth} | {depth: found[2]}
            if found[3]:
                fields[".".join(parents.values())] = found[3].strip("'\"").replace(".nan", "nan")


def _json_lines(lines: Lines, source: str) -> Iterator[Message]:
    for number, line in lines:
        try:
            fields = dict(_flattened("", json.loads(line.lstrip("\ufeff"))))
        except (ValueError, RecursionError):
            raise InvalidInputError(
                f"{source}:{number}: this is not a line of JSON Lines"
            ) from None
        yield number, fields


def _flattened(name: str, value: object) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(f"{name}.{key}" if name else key, inner)
    elif isinstance(value, list):
        if len(value) <= 3 and not any(isinstance(each, dict | list) for each in value):
            yield from ((f"{name}[{at}]", str(each)) for at, each in enumerate(value))
    else:
        yield name, str(value)
