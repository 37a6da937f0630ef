"""STL formulas as immutable trees. `str` gives the plain spelling, which parses back."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Window:
    """A closed interval of seconds, counted from the time at which a formula is evaluated."""

    start: float
    end: float

    def __str__(self) -> str:
        return f"[{_number(self.start)},{_number(self.end)}]"


class _Node:
    """A part of a formula, which prints in the plain spelling."""

    def __str__(self) -> str:
        return _spell(self)


@dataclass(frozen=True)
class Constant(_Node):
    """`true` or `false`, whose robustness is plus or minus infinity."""

    value: bool


@dataclass(frozen=True)
class Region(_Node):
    """The atom that holds while the position is in the named region."""

    name: str


@dataclass(frozen=True)
class Inequality(_Node):
    """The atom `sum(coefficient * state) <= bound`. Its robustness is the sides' difference."""

    coefficients: tuple[tuple[str, float], ...]
    bound: float

    def row(self, state_names: Sequence[str]) -> Array:
        """The coefficients as a matrix of one row, with a column for each state."""
        row = np.zeros((1, len(state_names)))
        for name, weight in self.coefficients:
            row[0, state_names.index(name)] += weight
        return row


@dataclass(frozen=True)
class Not(_Node):
    operand: Formula


@dataclass(frozen=True)
class And(_Node):
    operands: tuple[Formula, ...]


@dataclass(frozen=True)
class Or(_Node):
    operands: tuple[Formula, ...]


@dataclass(frozen=True)
class Implies(_Node):
    premise: Formula
    conclusion: Formula


@dataclass(frozen=True)
class Eventually(_Node):
    """The operator F: `operand` holds at some time in the window."""

    window: Window
    operand: Formula


@dataclass(frozen=True)
class Always(_Node):
    """The operator G: `operand` holds at every time in the window."""

    window: Window
    operand: Formula


@dataclass(frozen=True)
class Until(_Node):
    """The operator U: `goal` holds at some time in the window, and `hold` until then.

    The hold lasts from now up to and including that time.
    """

    window: Window
    hold: Formula
    goal: Formula


Formula = Constant | Region | Inequality | Not | And | Or | Implies | Eventually | Always | Until


def children(formula: Formula) -> tuple[Formula, ...]:
    match formula:
        case Not(operand) | Eventually(_, operand) | Always(_, operand):
            return (operand,)
        case And(operands) | Or(operands):
            return operands
        case Implies(first, second) | Until(_, first, second):
            return first, second
    return ()


def walk(formula: Formula) -> Iterator[Formula]:
    """The formula and all its parts."""
    yield formula
    for child in children(formula):
        yield from walk(child)


def is_temporal(formula: Formula) -> bool:
    return any(isinstance(part, Eventually | Always | Until) for part in walk(formula))


def named_states(formula: Formula) -> set[str]:
    """The states that the formula's inequalities name."""
    parts = (part for part in walk(formula) if isinstance(part, Inequality))
    return {name for part in parts for name, _ in part.coefficients}


def horizon(formula: Formula) -> float:
    """The seconds of trajectory that decide the formula."""
    own = formula.window.end if isinstance(formula, Eventually | Always | Until) else 0.0
    return own + max((horizon(child) for child in children(formula)), default=0.0)


def terms(formula: Formula) -> tuple[Formula, ...]:
    """The top-level conjuncts: the parts of a task that results and messages name."""
    if isinstance(formula, And):
        return tuple(term for operand in formula.operands for term in terms(operand))
    return (formula,)


def normal_form(formula: Formula, negate: bool = False) -> Formula:
    """The negation normal form: as robust as the formula, with no `->` and `!` only on regions."""
    match formula:
        case Constant(value):
            return Constant(value != negate)
        case Region():
            return Not(formula) if negate else formula
        case Inequality(coefficients, bound):
            flipped = tuple((name, -weight) for name, weight in coefficients)
            return Inequality(flipped, -bound) if negate else formula
        case Not(operand):
            return normal_form(operand, not negate)
        case Implies(premise, conclusion):
            return normal_form(Or((Not(premise), conclusion)), negate)
        case And(operands) | Or(operands):
            kind: type[And | Or] = And if isinstance(formula, And) != negate else Or
            parts = [normal_form(operand, negate) for operand in operands]
            nested = [part.operands if isinstance(part, kind) else (part,) for part in parts]
            return kind(tuple(part for group in nested for part in group))
        case Eventually(window, operand) | Always(window, operand):
            some = isinstance(formula, Eventually) != negate
            return (Eventually if some else Always)(window, normal_form(operand, negate))
    hold, goal = normal_form(formula.hold, negate), normal_form(formula.goal, negate)
    if not negate:
        return replace(formula, hold=hold, goal=goal)
    # Until fails if its goal never comes, or if its hold breaks no later than the goal comes.
    start, end = formula.window.start, formula.window.end
    breaks_first = Until(Window(0.0, end - start), goal, hold)
    if start == 0:
        return Or((Always(formula.window, goal), hold, breaks_first))
    breaks_early = Eventually(Window(0.0, start), hold)
    return Or(
        (Always(formula.window, goal), breaks_early, Always(Window(start, start), breaks_first))
    )


# Precedence: an operator with a higher number binds more tightly.
_BINDING = {Implies: 0, Or: 1, And: 2, Until: 3, Inequality: 3}
_TIGHTEST = 4
_PLAIN_NAME = re.compile(
    r"(?i)(?!(not|and|or|implies|until|eventually|always|true|false)_?(\.|$))"
    r"[^\W\d]\w*(\.[^\W\d]\w*)?"
)


def _spell(node: _Node, context: int = 0) -> str:
    """Bracket what binds less tightly than its context, and every until inside another operator."""
    match node:
        case Constant(value):
            text = str(value).lower()
        case Region(name):
            quote = "'" if '"' in name else '"'
            text = name if _PLAIN_NAME.fullmatch(name) else quote + name + quote
        case Inequality():
            text = _spell_inequality(node)
        case Not(operand):
            text = "!" + _spell(operand, _TIGHTEST)
        case Eventually(window, operand):
            text = f"F{window} {_spell(operand, _TIGHTEST)}"
        case Always(window, operand) if window == Window(0.0, np.inf):
            # Without brackets, `G u` would be read as the start of an until.
            inner = _spell(operand, _TIGHTEST)
            text = f"G {inner}" if re.match(r"[!(]|[FG]\[", inner) else f"G ({inner})"
        case Always(window, operand):
            text = f"G{window} {_spell(operand, _TIGHTEST)}"
        case Until(window, hold, goal):
            text = f"{_spell(hold, _TIGHTEST)} U{window} {_spell(goal, _TIGHTEST)}"
        case And(operands):
            text = " & ".join(_spell(operand, 3) for operand in operands)
        case Or(operands):
            text = " | ".join(_spell(operand, 3) for operand in operands)
        case Implies(premise, conclusion):
            text = f"{_spell(premise, 2)} -> {_spell(conclusion, 2)}"
    loose = _BINDING.get(type(node), _TIGHTEST) < context or (context and isinstance(node, Until))
    return f"({text})" if loose else text


def _spell_inequality(inequality: Inequality) -> str:
    sign = -1.0 if inequality.coefficients[0][1] < 0 else 1.0
    parts = []
    for name, weight in inequality.coefficients:
        scaled = name if abs(weight) == 1 else f"{_number(abs(weight))}*{name}"
        parts.append(("- " if sign * weight < 0 else "+ ") + scaled)
    return f"{' '.join(parts)[2:]} {'<=' if sign > 0 else '>='} {_number(sign * inequality.bound)}"


def _number(value: float) -> str:
    return np.format_float_positional(value + 0.0, trim="-")
