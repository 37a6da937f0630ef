"""A task's text, together with the formula that it spells."""

from __future__ import annotations

from collections.abc import Iterable

from ..warning import collected_warnings
from .formula import And, Constant, Formula
from .parser import parse_task


class Task(str):
    """Text that carries its `formula`, and the `warnings` of parsing it, so it is parsed once."""

    formula: Formula
    warnings: tuple[str, ...] = ()

    @staticmethod
    def parsed(text: str) -> Task:
        """Raises `InvalidInputError`, as `parse_task` does."""
        if isinstance(text, Task):
            return text
        task = Task(text)
        with collected_warnings() as warnings:
            task.formula = parse_task(text)
        task.warnings = tuple(warnings)
        return task

    @staticmethod
    def of(formula: Formula) -> Task:
        task = Task(formula)
        task.formula = formula
        return task


def conjunction(parts: Iterable[Formula]) -> Formula:
    """The formula that holds when all the parts do. Of no parts it is `true`."""
    operands = tuple(parts)
    if len(operands) == 1:
        return operands[0]
    return And(operands) if operands else Constant(True)
