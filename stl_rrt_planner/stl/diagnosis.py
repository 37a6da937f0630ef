"""Messages that point at the place in a task's text where it goes wrong."""

from __future__ import annotations

import re
from collections.abc import Collection
from unicodedata import combining, east_asian_width

# A long task is cut to this many characters on either side of the caret.
_CONTEXT = 40

_WINDOW_EXAMPLE = "such as F[0,60] or G[10s,2min]"
_ENDS_IN_TEMPORAL = re.compile(r"(?i)(?:(?<!\w)([FGU]|eventually|always|until)|(<>|\[\]|◇|□))\s*$")


def point_at(text: str, position: int, problem: str) -> str:
    """The problem, then the task with a caret under `position`."""
    line = "".join(character if character.isprintable() else " " for character in text)
    first, last = max(position - _CONTEXT, 0), position + _CONTEXT
    before = ("..." if first else "") + line[first:position]
    after = line[position:last] + ("..." if last < len(line) else "")
    columns = sum(
        1 + (east_asian_width(letter) in "WF") - bool(combining(letter)) for letter in before
    )
    return f"{problem}\n    {before}{after}\n    {' ' * columns}^"


def explain(text: str, position: int, expected: Collection[str]) -> str:
    """Say what is wrong where the parser stopped, given the terminals that it could have taken."""
    before, rest = text[:position], text[position:]
    found = repr(re.split(r"(?<=.)\b|\s", rest[:20])[0]) if rest else "the end of the task"
    if operator := _ENDS_IN_TEMPORAL.search(before[-_CONTEXT:]):
        problem = f"{operator[0].strip()} needs a window, {_WINDOW_EXAMPLE}"
    elif "LPAR" not in expected and re.match(r"(?i)u\b", rest):
        problem = f"{rest[0]} needs a window, such as a U[0,60] b"
    elif before.count("[") > before.count("]") or before.count("{") > before.count("}"):
        problem = _window_problem(rest, found)
    elif rest.startswith("["):
        problem = f"a window must follow one F, G or U, {_WINDOW_EXAMPLE}"
    elif rest.startswith(("=", "!=")):
        problem = "compare with <= or >=; for an equality give a band, such as -0.1 <= vx <= 0.1"
    elif rest.startswith(")") and before.count("(") <= before.count(")"):
        problem = "this ')' closes nothing"
    elif re.match(r",\d", rest) and before[-1:].isdigit():
        problem = "write decimals with a point, such as 0.5"
    elif not rest and "RPAR" in expected and "LPAR" not in expected:
        problem = "a ')' is missing"
    elif "LPAR" in expected:
        problem = f"expected a region, an inequality, !, F, G or '(', but found {found}"
    elif "_AND" not in expected and "COMPARISON" in expected:
        problem = (
            f"expected <= or >=, but found {found}; a region whose name starts with a digit or "
            'holds a space or a sign needs quotes, such as "room-1"'
        )
    elif "_AND" not in expected or rest.startswith(("*", "/", "^")):
        problem = f"expected a linear inequality, such as x - 2*y >= 1, but found {found}"
    else:
        problem = f"expected &, |, -> or U between two conditions, but found {found}"
    return point_at(text, position, problem)


def _window_problem(rest: str, found: str) -> str:
    if re.match(r"(?i)inf|∞", rest):
        return "a window must end: give the last second that matters"
    if rest.startswith(("-", "−")):
        return "a window cannot reach into the past: its times are 0 or more"
    return f"a window is [start,end], in seconds or with ms, s, min or h, but found {found}"
