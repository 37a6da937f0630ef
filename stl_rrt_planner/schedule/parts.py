"""A task as a tree whose leaves are requirements, the largest parts with no temporal operator."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from ..constraints.requirement import Requirement
from ..constraints.tightened import TightenedProblem
from ..stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Or,
    Until,
    Window,
    children,
    is_temporal,
    terms,
)

_NOW = Window(0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Part:
    """A node of the task's syntax tree, in normal form.

    `operator` is a formula class, or None for a leaf. An `Or` lists its leaf, if any, first.

    `term` spells the part of the task as written that this one belongs to.
    """

    index: int
    term: str
    operator: type | None
    window: Window = _NOW
    parts: tuple[Part, ...] = ()
    requirement: Requirement | None = None

    @cached_property
    def binds_at_once(self) -> bool:
        """Whether it may restrict the robot from the outset, and not only ask for later visits."""
        if self.operator in (And, Or):
            return any(part.binds_at_once for part in self.parts)
        return self.operator is not Eventually

    @cached_property
    def has_response(self) -> bool:
        """Whether it has a choice between a plain condition and a temporal one, as `p -> F q`."""
        is_one = self.operator is Or and self.parts[0].requirement is not None
        return is_one or any(part.has_response for part in self.parts)

    @cached_property
    def leaves(self) -> frozenset[Part]:
        return frozenset([] if self.parts else [self]).union(*(part.leaves for part in self.parts))

    @cached_property
    def most_places(self) -> int:
        """The most places that any one branch of it sends the robot to."""
        counts = [part.most_places for part in self.parts]
        if self.requirement is not None:
            return int(self.requirement.is_target)
        return max(counts) if self.operator is Or else sum(counts)

    def requirements(self) -> Iterator[Requirement]:
        if self.requirement is not None:
            yield self.requirement
        for part in self.parts:
            yield from part.requirements()


def allows_rest(problem: TightenedProblem, requirements: Iterable[Requirement]) -> bool:
    """Whether a robot at rest can meet their bounds on states other than the position."""
    caps, start = [each.cap for each in requirements if each.cap is not None], problem.start
    rest = problem.mobility.cruise(start, np.zeros_like(start))[0] if caps else start
    return all(cap.depth(rest) >= 0 for cap in caps)


def task_parts(problem: TightenedProblem, more: Mapping[str, Formula] = {}) -> Part:
    """The scenario's task, together with `more` terms, which are given by their names."""
    indices = count()

    def written(formula: Formula) -> Part:
        """Split at the outer `&` and `|`, so that each term keeps the user's spelling."""
        if isinstance(formula, And | Or) and all(map(is_temporal, formula.operands)):
            parts = tuple(map(written, formula.operands))
            return Part(next(indices), str(formula), type(formula), parts=parts)
        if len(terms(formula)) > 1:
            return Part(next(indices), str(formula), And, parts=tuple(map(written, terms(formula))))
        return build(problem.normal_form(formula), str(formula))

    def build(formula: Formula, term: str) -> Part:
        if not is_temporal(formula):
            return Part(next(indices), term, None, requirement=problem.requirement(formula))
        operands, window = list(children(formula)), _NOW
        if isinstance(formula, And | Or):
            plain = tuple(operand for operand in operands if not is_temporal(operand))
            operands = [operand for operand in operands if is_temporal(operand)]
            if plain:
                operands.insert(0, plain[0] if len(plain) == 1 else type(formula)(plain))
        elif isinstance(formula, Always | Eventually | Until):
            window = formula.window
        parts = tuple(build(operand, term) for operand in operands)
        return Part(next(indices), term, type(formula), window, parts)

    task = written(problem.scenario.formula)
    named = [build(problem.normal_form(formula), term) for term, formula in more.items()]
    return Part(next(indices), task.term, And, parts=(task, *named)) if named else task
