"""Messages that point at the place in a task's text where it goes wrong."""

from __future__ import annotations

import re
from collections.abc import Collection
from unicodedata import combining, east_asian_width

# A long task is cut to this many characters on either side of the caret.
_CONTEXT = 40

_WINDOW_EXAMPLE = "such as F[0,60] or G[10s,2min]"
_ENDS_IN_TEMPORAL = re.compile(
    r"(?i)(?:(?<!\w)([FGU]|eventually|always|until|ev|alw)|(<>|\[\]|[◇◊♢⋄□◻☐]))[\s_]*$"
)
_BALL = "for a distance, name a region such as {center: [5, 8], radius: 1}"
_MEMBERSHIP = "name a region alone, such as F[0,60] kitchen, or give a band, such as 1 <= x <= 2"
NOT_LINEAR = f"an inequality must be linear, such as x - 2*y >= 1; {_BALL}"
NOT_COMPARED = (
    "expected <= or >=; a region whose name starts with a digit or holds a space or a sign needs "
    'quotes, such as "room-1"'
)
# What other tools have and this language lacks, and our way to say it.
_INSTEAD = {
    "sqrt pow norm hypot dist distance lVert": f"{_BALL}; for a speed, set max_speed",
    "exp log ln sin cos tan atan atan2": "an inequality must be linear, such as x - 2*y >= 1",
    "min max": "compare each part, and join the inequalities with & or |",
    "once historically hist since prev previous s_prev sY O H S Y": (
        "a task looks only forward; say `b only after a` as !b U[0,60] a"
    ),
    "next X bigcirc s_next sX": "time is continuous; say `in a second` as F[1,1] p",
    "rise fall": "say `p comes true within a second` as !p & F[0,1] p",
    "dot ddot diff": "name the state that is the rate, such as vx",
    "in notin": _MEMBERSHIP,
    "fabs": "write abs",
    "neq ne": "give the two sides, such as x <= 0.9 | x >= 1.1",
    "forall exists bigwedge bigvee": "write the terms out, joined by & or |",
}
_UNSUPPORTED = {word: advice for words, advice in _INSTEAD.items() for word in words.split()}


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


def explain(text: str, position: int, expected: Collection[str]) -> tuple[int, str]:
    """Where the mistake is and what, given where the parser stopped and what it could take."""
    before, rest = text[:position], text[position:]
    is_in_window = before.count("[") > before.count("]") or before.count("{") > before.count("}")
    # The parser stops at a foreign operator, or after one that it took for a name.
    last = re.search(r"([^\W\d_]\w*?)_?\s*$", before[-_CONTEXT:])
    words = [(position, re.match(r"\\?([A-Za-z]*)", rest))]
    if last and re.match(r"[\w(\[{]", rest):
        words.append((position - len(last[0]), last))
    for start, word in words * (not is_in_window):
        if word and word[1] in _UNSUPPORTED:
            return start, f"{word[1]} is not supported; {_UNSUPPORTED[word[1]]}"
    return position, _problem(before, rest, expected, is_in_window)


def _problem(before: str, rest: str, expected: Collection[str], is_in_window: bool) -> str:
    found = repr(re.split(r"(?<=.)\b|\s", rest[:20])[0]) if rest else "the end of the task"
    wants_operand = "NUMBER" in expected
    if operator := _ENDS_IN_TEMPORAL.search(before[-_CONTEXT:]):
        return f"{operator[0].strip()} needs a window, {_WINDOW_EXAMPLE}"
    if not wants_operand and (word := re.match(r"(?i)([urw]|release|unless)\b", rest)):
        return f"{word[0]} needs a window, such as a {word[0]}[0,60] b"
    if is_in_window:
        return _window_problem(rest, found, "NUMBER" in expected)
    if re.match(r"[\[(]\s*t\s*[-+−]", rest):
        return "a state cannot be shifted in time; say `x[t+2] > 1` as F[2,2] x > 1"
    if rest.startswith("[") and wants_operand:
        return "group with round brackets, such as G[0,60] (x <= 1)"
    if rest.startswith(("∈", "∉")):
        return f"{rest[0]} is not supported; {_MEMBERSHIP}"
    if rest.startswith(("!=", "~=", "≠")):
        return f"{rest[:2].strip()} is not supported; {_UNSUPPORTED['neq']}"
    if rest.startswith("["):
        return f"a window must follow one F, G or U, {_WINDOW_EXAMPLE}"
    if rest.startswith("="):
        return "compare with <= or >=; for an equality give a band, such as abs(vx) <= 0.1"
    if rest.startswith(")") and before.count("(") <= before.count(")"):
        return "this ')' closes nothing"
    if re.match(r",\d", rest) and before[-1:].isdigit():
        return "write decimals with a point, such as 0.5"
    if rest.startswith(("^", "²", "‖", "\\|")) or (rest[:1] == "*" == before[-1:]):
        return f"powers and norms are not supported; {_BALL}"
    if command := re.match(r"\\[A-Za-z]+", rest):
        return f"{command[0]} is not known; write a region's or a state's name without a backslash"
    if not rest and "RPAR" in expected and not wants_operand:
        return "a ')' is missing"
    if "_NOT" in expected:
        return f"expected a region, an inequality, !, F, G or '(', but found {found}"
    if wants_operand:
        return f"expected a linear inequality, such as x - 2*y >= 1, but found {found}"
    return f"expected &, |, -> or U between two conditions, but found {found}"


def _window_problem(rest: str, found: str, wants_number: bool) -> str:
    if re.match(r"(?i)\\?inf|∞", rest):
        return "a window must end: give the last second that matters. Only G may go without"
    if rest.startswith(("-", "−", "+", "*", "/")) and not wants_number:
        return "a window's ends are plain numbers; work this one out"
    if rest.startswith(("-", "−")):
        return "a window cannot reach into the past: its times are 0 or more"
    if re.match(r"[^\W\d]", rest) and wants_number:
        return f"a window's ends are numbers; give the value of {found}"
    return f"a window is [start,end], in seconds or with ms, s, min or h, but found {found}"
