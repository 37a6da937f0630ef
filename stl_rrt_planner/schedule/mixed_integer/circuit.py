"""Boolean gates as rows of a mixed-integer program."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import inf

from ...arrays import Array
from ...solvers.milp import MixedIntegerProgram


class Circuit:
    """And-gates and or-gates over a program's binaries, stated as linear rows.

    A literal is a variable that can exceed 0 only if what it stands for is true.

    The formula has no negation, so the converse is never needed, and only atoms are binary.
    """

    def __init__(self, program: MixedIntegerProgram) -> None:
        self._program = program
        self.false, self.true = program.indicator(), program.indicator()
        program.fix(self.false, 0.0)
        program.fix(self.true, 1.0)
        self._required: list[int] = []
        self._conjunctions: dict[int, list[int]] = {}
        self._disjunctions: dict[int, list[int]] = {}
        self._assumed: set[int] = set()
        self._gates: list[int] = []

    def all_of(self, literals: Iterable[int]) -> int:
        parts = self._operands(literals, self.true, self.false)
        if len(parts) == 1:
            return parts[0]
        self._gates.append(gate := self._program.indicator())
        self._conjunctions[gate] = parts
        for part in parts:
            self._program.at_most_sum(gate, [part])
        return gate

    def any_of(self, literals: Iterable[int]) -> int:
        parts = self._operands(literals, self.false, self.true)
        if len(parts) == 1:
            return parts[0]
        self._gates.append(gate := self._program.indicator())
        self._disjunctions[gate] = parts
        self._program.at_most_sum(gate, parts)
        return gate

    def assumption(self) -> int:
        """A literal that is taken to be true until it is defined."""
        self._assumed.add(literal := self._program.indicator())
        return literal

    def define(self, assumption: int, literal: int) -> None:
        """From now on an assumption needs this literal, which is an atom or a choice of atoms."""
        self._assumed.remove(assumption)
        self._disjunctions[assumption] = self._disjunctions.get(literal, [literal])
        self._program.at_most_sum(assumption, [literal])
        self._gates.insert(0, assumption)

    def require(self, literal: int) -> None:
        self._required.append(literal)
        if literal != self.true:
            self._program.at_most_sum(self.true, [literal])

    def support(self, values: Array) -> set[int] | None:
        """The literals that a solution needs: one operand of each disjunction on the way down.

        None if the solution holds only by the solver's tolerance.
        """
        holds = (values > 0.5).tolist()
        for literal in self._assumed:
            holds[literal] = True
        for gate in self._gates:
            if gate in self._conjunctions:
                holds[gate] = all(holds[part] for part in self._conjunctions[gate])
            else:
                holds[gate] = any(holds[part] for part in self._disjunctions[gate])
        if not all(holds[literal] for literal in self._required):
            return None
        needed: set[int] = set()
        stack = self._required[:]
        while stack:
            if (literal := stack.pop()) not in needed:
                needed.add(literal)
                stack += self._conjunctions.get(literal, [])
                options = [part for part in self._disjunctions.get(literal, []) if holds[part]]
                if options:
                    stack.append(max(options, key=lambda part: (part in needed, values[part])))
        return needed

    def options(self, disjunction: int) -> list[int]:
        return [each for each in self._disjunctions[disjunction] if each != self.false]

    def violations(self, of_atoms: Array) -> list[float]:
        """How far each literal is from holding: a conjunction's worst, and a disjunction's best."""
        violations: list[float] = of_atoms.tolist()
        violations[self.false] = inf
        of = violations.__getitem__
        for gate in self._gates:
            if gate in self._conjunctions:
                violations[gate] = max(map(of, self._conjunctions[gate]))
            else:
                violations[gate] = min(map(of, self._disjunctions[gate]))
        return violations

    def violated(
        self, violations: list[float], chosen: Mapping[int, int]
    ) -> dict[int, tuple[int, ...]]:
        """Each violated disjunction that is needed and not `chosen`: the choices that need it."""
        found: dict[int, tuple[int, ...]] = {}
        stack, seen = [(literal, tuple[int, ...]()) for literal in self._required], set()
        while stack:
            literal, above = stack.pop()
            if violations[literal] and literal not in seen:
                seen.add(literal)
                if literal in chosen:
                    stack.append((chosen[literal], (*above, literal)))
                elif literal in self._disjunctions:
                    found[literal] = above
                stack += [(part, above) for part in self._conjunctions.get(literal, [])]
        return found

    @staticmethod
    def _operands(literals: Iterable[int], neutral: int, deciding: int) -> list[int]:
        """Without repeats and constants. What is decided already is not even built."""
        parts: dict[int, None] = {}
        for literal in literals:
            if literal == deciding:
                return [deciding]
            if literal != neutral:
                parts[literal] = None
        return list(parts) or [neutral]
