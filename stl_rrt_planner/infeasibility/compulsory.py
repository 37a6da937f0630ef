"""The literals that every plan has to keep, and when, read straight off a formula."""

from __future__ import annotations

from collections.abc import Iterator

from ..stl.formula import Always, And, Eventually, Formula, Inequality, Region


def compulsory(
    formula: Formula, start: float = 0.0, end: float = 0.0
) -> Iterator[tuple[Region | Inequality, float, float]]:
    """Regions and inequalities, each with the two times between which it surely holds.

    If the second time comes first, it holds only at some time between the two. The formula is in
    normal form, and holds over a span that begins by `start` and lasts until `end` or later.
    """
    match formula:
        case Region() | Inequality():
            yield formula, start, end
        case And(operands):
            for operand in operands:
                yield from compulsory(operand, start, end)
        case Always(window, operand):
            yield from compulsory(operand, start + window.start, end + window.end)
        case Eventually(window, operand):
            yield from compulsory(operand, start + window.end, min(start, end) + window.start)
