"""From a task's text to its formula."""

from __future__ import annotations

import math
import unicodedata
from pathlib import Path
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, UnexpectedToken, v_args

from ..errors import InvalidInputError
from .diagnosis import explain, point_at
from .formula import (
    Always,
    And,
    Constant,
    Eventually,
    Formula,
    Implies,
    Inequality,
    Not,
    Or,
    Region,
    Until,
    Window,
    children,
    normal_form,
)

MAX_TASK_LENGTH = 50_000
# Later stages walk formulas recursively, a few of Python's 1,000 frames to a level.
MAX_TASK_DEPTH = 100
# A negated until is written out with its operands repeated, so nesting them multiplies the parts.
MAX_TASK_PARTS = 50_000

_SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
# A weighted state; the constant term has the empty name.
_Term = tuple[str, float]


def parse_task(text: str) -> Formula:
    """Parse any spelling of a task. Raises `InvalidInputError` with a caret under the mistake."""
    if len(text) > MAX_TASK_LENGTH:
        raise InvalidInputError(
            f"the task has {len(text):,} characters; the limit is {MAX_TASK_LENGTH:,}"
        )
    if not text.strip():
        raise InvalidInputError("there is no task; give one, such as F[0,60] goal")
    # Keyboards and file systems differ on whether an accent is a character of its own.
    text = unicodedata.normalize("NFC", text)
    try:
        formula: Any = _PARSER.parse(text)
    except _MeaninglessError as error:
        raise InvalidInputError(point_at(text, *error.args)) from None
    except UnexpectedInput as error:
        raise InvalidInputError(_explain(text, error)) from None
    _check_depth(formula)
    _check_parts(formula)
    return formula


def _explain(text: str, error: Any) -> str:
    ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    position = len(text.rstrip()) if ended else error.pos_in_stream
    state = error.interactive_parser.parser_state
    expected = state.parse_conf.states[state.position]
    return explain(text.rstrip(), position, expected)


def _check_depth(formula: Formula) -> None:
    level = [formula]
    for _ in range(MAX_TASK_DEPTH + 1):
        level = [child for part in level for child in children(part)]
        if not level:
            return
    raise InvalidInputError(f"the task nests deeper than the limit of {MAX_TASK_DEPTH} operators")


def _check_parts(formula: Formula) -> None:
    pending = [normal_form(formula)]
    for _ in range(MAX_TASK_PARTS):
        pending += children(pending.pop())
        if not pending:
            return
    raise InvalidInputError(
        f"with its negated untils written out, the task has more parts than the limit of "
        f"{MAX_TASK_PARTS:,}; nest fewer of them"
    )


class _MeaninglessError(Exception):
    """Grammatical text that means nothing. The arguments are its position and the problem."""


@v_args(inline=True)
class _Builder(Transformer):
    """Has a method for each rule of the grammar."""

    def implies(self, premise: Formula, conclusion: Formula) -> Formula:
        return Implies(premise, conclusion)

    def disjunction(self, *operands: Formula) -> Formula:
        return Or(operands)

    def conjunction(self, *operands: Formula) -> Formula:
        return And(operands)

    def until(self, hold: Formula, window: Window, goal: Formula) -> Formula:
        return Until(window, hold, goal)

    def negation(self, operand: Formula) -> Formula:
        return Not(operand)

    def eventually(self, window: Window, operand: Formula) -> Formula:
        return Eventually(window, operand)

    def always(self, window: Window, operand: Formula) -> Formula:
        return Always(window, operand)

    def constant(self, word: Token) -> Formula:
        return Constant(word.lower() == "true")

    def region(self, name: Token) -> Formula:
        return Region(name[1:-1] if name.type == "QUOTED" else str(name))

    def comparison(self, *chain: Any) -> Formula:
        links = tuple(_inequality(*chain[at : at + 3]) for at in range(0, len(chain) - 1, 2))
        return links[0] if len(links) == 1 else And(links)

    def sum(self, *parts: Token | _Term) -> list[_Term]:
        terms, sign = [], 1.0
        for part in parts:
            if isinstance(part, Token):
                sign = 1.0 if part == "+" else -1.0
            else:
                terms.append((part[0], sign * part[1]))
        return terms

    def number(self, digits: Token) -> _Term:
        return "", float(digits)

    def state(self, name: Token) -> _Term:
        return str(name), 1.0

    def scaled(self, first: Token, second: Token) -> _Term:
        name, factor = (first, second) if first.type == "NAME" else (second, first)
        return str(name), float(factor)

    def divided(self, name: Token, divisor: Token) -> _Term:
        if not float(divisor):
            raise _MeaninglessError(divisor.start_pos, "this divides by zero")
        return str(name), 1 / float(divisor)

    def window(self, bracket: Token, start: float, end: float) -> Window:
        if start > end:
            problem = f"this window starts at {start:g} s, after its end; write [{end:g},{start:g}]"
            raise _MeaninglessError(bracket.start_pos, problem)
        return Window(start, end)

    def time(self, digits: Token, unit: str = "s") -> float:
        seconds = float(digits) * _SECONDS[unit]
        if math.isinf(seconds):
            raise _MeaninglessError(digits.start_pos, "this time is too large")
        # Rounding makes 4.35h exactly the 15660 s that its writer means.
        return seconds if unit == "s" else float(f"{seconds:.15g}")


def _inequality(left: list[_Term], relation: Token, right: list[_Term]) -> Inequality:
    sign = 1.0 if relation[0] in "<≤" else -1.0
    weights: dict[str, float] = {}
    for side, terms in (sign, left), (-sign, right):
        for name, weight in terms:
            weights[name] = weights.get(name, 0.0) + side * weight
    if not all(map(math.isfinite, weights.values())):
        raise _MeaninglessError(relation.start_pos, "a number in this inequality is too large")
    bound = 0.0 - weights.pop("", 0.0)
    coefficients = tuple((name, weight) for name, weight in weights.items() if weight)
    if not coefficients:
        raise _MeaninglessError(relation.start_pos, "this inequality depends on no state")
    return Inequality(coefficients, bound)


_PARSER = Lark(
    Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8"),
    parser="lalr",
    transformer=_Builder(),
)
