"""The step that every rewriting of a formula shares."""

from __future__ import annotations

from collections.abc import Callable

from ..stl.formula import Always, And, Eventually, Formula, Implies, Not, Or, Until, children


def map_children(formula: Formula, change: Callable[[Formula], Formula]) -> Formula:
    """The formula with `change` applied to each of its operands. An atom has none."""
    operands = tuple(map(change, children(formula)))
    match formula:
        case And() | Or():
            return type(formula)(operands)
        case Not() | Implies():
            return type(formula)(*operands)
        case Eventually(window) | Always(window) | Until(window):
            return type(formula)(window, *operands)
    return formula
