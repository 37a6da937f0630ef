"""Builds a formula as the parser reads it. Derived operators become the basic ones."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from contextvars import ContextVar
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from lark import Token, Transformer

from .diagnosis import NOT_COMPARED, NOT_LINEAR
from .formula import (
    Always,
    And,
    Constant,
    Eventually,
    Formula,
    Implies,
    Not,
    Or,
    Region,
    Until,
    Window,
)
from .quantity import Quantity, QuantityError, absolute, at_most_zero, constant, scaled, total

_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_Result = TypeVar("_Result")

# Where the text being parsed may be misread: a position and a warning for each.
ambiguities: ContextVar[list[tuple[int, str]]] = ContextVar("ambiguities")
# Each G with no window in the text being parsed, and its position.
duties: ContextVar[list[tuple[int, Formula]]] = ContextVar("duties")


class MeaninglessError(Exception):
    """Grammatical text that means nothing. The arguments are its position and the problem."""


class _Side(NamedTuple):
    """A quantity and its place in the text. `spaced` is a product in it like `5 y`, if any."""

    quantity: Quantity
    start: int
    end: int
    spaced: tuple[Token, str] | None = None


def condition(part: Any) -> Formula:
    """A parsed part as a formula. Where a condition is expected, a bare name is a region."""
    if isinstance(part, Token) and part.type == "NAME":
        return Region(str(part))
    if isinstance(part, Token | _Side):
        raise MeaninglessError(_side(part, 0).end, NOT_COMPARED)
    return part


def _side(part: Any, near: Any) -> _Side:
    """A parsed part as a quantity, in which a bare name is a state. Errors point at `near`."""
    if isinstance(part, _Side):
        return part
    if not isinstance(part, Token):
        raise MeaninglessError(near, "this needs numbers and states, but has a condition")
    term = (str(part), 1.0) if part.type == "NAME" else ("", float(part))
    return _Side([term], part.start_pos or 0, part.end_pos or 0)


def _at(position: Any, operation: Callable[..., _Result], *arguments: Any) -> _Result:
    """Call the operation, and report its `QuantityError` at that position in the text."""
    try:
        return operation(*arguments)
    except QuantityError as error:
        raise MeaninglessError(position, *error.args) from None


def _negated(formula: Formula) -> Formula:
    return formula.operand if isinstance(formula, Not) else Not(formula)


class Builder(Transformer):
    """The parser's callbacks: a method for each rule of the grammar, which gets its parts."""

    def equivalent(self, parts: list[Any]) -> Formula:
        left, right = map(condition, parts)
        return And((Implies(left, right), Implies(right, left)))

    def exclusive(self, parts: list[Any]) -> Formula:
        left, right = map(condition, parts)
        return Or((And((left, _negated(right))), And((_negated(left), right))))

    def implies(self, parts: list[Any]) -> Formula:
        return Implies(*map(condition, parts))

    def disjunction(self, parts: list[Any]) -> Formula:
        return Or(tuple(map(condition, parts)))

    def conjunction(self, parts: list[Any]) -> Formula:
        return And(tuple(map(condition, parts)))

    def binary(self, parts: list[Any]) -> Formula:
        left, word, window, right = condition(parts[0]), *parts[1:3], condition(parts[3])
        if word.lower() in ("r", "release"):
            return Not(Until(window, _negated(left), _negated(right)))
        if word.lower() in ("w", "unless", "weak_until"):
            return Or((Until(window, left, right), Always(Window(0.0, window.end), left)))
        return Until(window, left, right)

    def negation(self, parts: list[Any]) -> Formula:
        return Not(condition(parts[0]))

    def eventually(self, parts: list[Any]) -> Formula:
        return Eventually(parts[0], condition(parts[1]))

    def always(self, parts: list[Any]) -> Formula:
        return Always(parts[0], condition(parts[1]))

    def standing(self, parts: list[Any]) -> Formula:
        start = re.search(r"[0-9.]+", parts[0])
        duty = Always(Window(float(start[0]) if start else 0.0, math.inf), condition(parts[1]))
        duties.get().append((parts[0].start_pos, duty))
        return duty

    def distance(self, parts: list[Token]) -> _Side:
        first, second = re.findall(r"[^\s,()]+", parts[0])[1:]
        name = f"dist({first}, {second})"
        return _Side([(name, 1.0)], parts[0].start_pos or 0, parts[0].end_pos or 0)

    def constant(self, parts: list[Token]) -> Formula:
        return Constant(parts[0].lower() in ("true", "⊤"))

    def quoted(self, parts: list[Token]) -> Formula:
        return Region(parts[0][1:-1])

    def comparison(self, parts: list[Any]) -> Formula:
        relations, sides, links = parts[1::2], _sides(parts), []
        for left, relation, right in zip(sides, relations, sides[1:], strict=False):
            sign = 1.0 if relation[0] in "<≤⩽" else -1.0
            both = scaled(left.quantity, sign), scaled(right.quantity, -sign)
            links.append(_at(relation.start_pos, at_most_zero, _at(left.start, total, both)))
        for before, middle in pairwise(sides[:-1]):
            if middle.spaced and constant(before.quantity) is None:
                number, name = middle.spaced
                ambiguity = f"`{number} {name}` is read as {number}*{name}; is an & missing there?"
                ambiguities.get().append((number.start_pos or 0, ambiguity))
        return links[0] if len(links) == 1 else And(tuple(links))

    def sum(self, parts: list[Any]) -> _Side:
        sides = _sides(parts)
        signed = [sides[0].quantity] + [
            side.quantity if sign == "+" else scaled(side.quantity, -1.0)
            for sign, side in zip(parts[1::2], sides[1:], strict=True)
        ]
        spaced = next((side.spaced for side in sides if side.spaced), None)
        return _Side(_at(sides[0].start, total, signed), sides[0].start, sides[-1].end, spaced)

    def product(self, parts: list[Any]) -> _Side:
        first, *others = _sides(parts)
        result = first.quantity
        for operator, side in zip(parts[1::2], others, strict=True):
            factor = constant(side.quantity)
            if operator == "/" and factor == 0:
                raise MeaninglessError(side.start, "this divides by zero")
            if factor is not None:
                result = scaled(result, 1.0, factor) if operator == "/" else scaled(result, factor)
            elif operator != "/" and (factor := constant(result)) is not None:
                result = scaled(side.quantity, factor)
            else:
                raise MeaninglessError(side.start, NOT_LINEAR)
        return _Side(result, first.start, others[-1].end, first.spaced or others[-1].spaced)

    def juxtaposed(self, parts: list[Any]) -> _Side:
        number, side = parts[0], _side(parts[1], parts[0].start_pos)
        name = str(parts[1]) if isinstance(parts[1], Token) else "(...)"
        spaced = (number, name) if number.end_pos < side.start else None
        return _Side(scaled(side.quantity, float(number)), number.start_pos, side.end, spaced)

    def signed(self, parts: list[Any]) -> _Side:
        side = _side(parts[1], parts[0].start_pos)
        quantity = side.quantity if parts[0] == "+" else scaled(side.quantity, -1.0)
        return _Side(quantity, parts[0].start_pos, side.end, side.spaced)

    def absolute(self, parts: list[Any]) -> _Side:
        start, side = parts[0].start_pos, _side(parts[1], parts[0].start_pos)
        return _Side(_at(start, absolute, side.quantity), start, side.end + 1)

    def plain_window(self, parts: list[Token]) -> Window:
        return self.window([parts[0], *map(float, re.split("[, ]+", parts[0][1:-1]))])

    def window(self, parts: list[Any]) -> Window:
        bracket, start, end = parts
        if start > end:
            problem = f"this window starts at {start:g} s, after its end; write [{end:g},{start:g}]"
            raise MeaninglessError(bracket.start_pos, problem)
        return Window(start, end)

    def time(self, parts: list[Token]) -> float:
        digits, unit = parts[0], parts[1] if parts[1:] else "s"
        seconds = float(digits) * _SECONDS[unit]
        if math.isinf(seconds):
            raise MeaninglessError(digits.start_pos, "this time is too large")
        # Rounding makes 4.35h exactly the 15660 s that its writer means.
        return seconds if unit == "s" else float(f"{seconds:.15g}")


def _sides(parts: list[Any]) -> list[_Side]:
    """The operands of a chain in which they alternate with operators."""
    return [_side(parts[at], parts[max(at - 1, 1)].start_pos) for at in range(0, len(parts), 2)]
