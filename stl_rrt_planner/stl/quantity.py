"""The sides of an inequality: linear expressions, and sums of their absolute values.

Since |e| = max(e, -e), each is a greatest or least of linear expressions. The robustness of `&`
is the least and that of `|` the greatest, so `at_most_zero` keeps the difference of the sides.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from .formula import And, Formula, Inequality, Or

# Each absolute value doubles the cases.
MOST_CASES = 64

# Weighted states; the constant term has the empty name.
Linear = list[tuple[str, float]]


class Extreme(NamedTuple):
    """The greater of two quantities, or the lesser. `cases` counts their linear expressions."""

    is_greater: bool
    first: Quantity
    second: Quantity
    cases: int


Quantity = Linear | Extreme


class QuantityError(Exception):
    """A quantity that cannot be written with linear inequalities. The argument says why."""


def constant(quantity: Quantity) -> float | None:
    """Its value, if it names no state."""
    if isinstance(quantity, Extreme) or any(name for name, _ in quantity):
        return None
    return sum(weight for _, weight in quantity)


def scaled(quantity: Quantity, factor: float, divisor: float = 1.0) -> Quantity:
    if not isinstance(quantity, Extreme):
        return [(name, weight * factor / divisor) for name, weight in quantity]
    first, second = (scaled(part, factor, divisor) for part in (quantity.first, quantity.second))
    return Extreme(quantity.is_greater == (factor / divisor >= 0), first, second, quantity.cases)


def total(parts: Iterable[Quantity]) -> Quantity:
    linear: Linear = []
    extremes = []
    for part in parts:
        if isinstance(part, Extreme):
            extremes.append(part)
        else:
            linear += part
    result: Quantity = linear
    for extreme in extremes:
        result = _plus(result, extreme)
    return result


def absolute(quantity: Quantity) -> Quantity:
    if (value := constant(quantity)) is not None:
        return [("", abs(value))]
    return Extreme(True, quantity, scaled(quantity, -1.0), _checked(2 * _cases(quantity)))


def at_most_zero(quantity: Quantity, is_case: bool = False) -> Formula:
    """The formula whose robustness is minus the quantity."""
    if isinstance(quantity, Extreme):
        parts = at_most_zero(quantity.first, True), at_most_zero(quantity.second, True)
        return And(parts) if quantity.is_greater else Or(parts)
    weights: dict[str, float] = {}
    for name, weight in quantity:
        weights[name] = weights.get(name, 0.0) + weight
    if not all(map(math.isfinite, weights.values())):
        raise QuantityError("a number in this inequality is too large")
    bound = 0.0 - weights.pop("", 0.0)
    coefficients = tuple((name, weight) for name, weight in weights.items() if weight)
    if not coefficients:
        advice = " for one sign of its abs; write out the other cases with & and |" * is_case
        raise QuantityError(f"this inequality depends on no state{advice}")
    return Inequality(coefficients, bound)


def _plus(left: Quantity, right: Quantity) -> Quantity:
    cases = _checked(_cases(left) * _cases(right))
    if isinstance(left, Extreme):
        return Extreme(left.is_greater, _plus(left.first, right), _plus(left.second, right), cases)
    if isinstance(right, Extreme):
        return Extreme(right.is_greater, _plus(right.first, left), _plus(right.second, left), cases)
    return left + right


def _cases(quantity: Quantity) -> int:
    return quantity.cases if isinstance(quantity, Extreme) else 1


def _checked(cases: int) -> int:
    if cases > MOST_CASES:
        raise QuantityError(
            f"each abs doubles an inequality's cases, and the limit is {MOST_CASES}"
        )
    return cases
