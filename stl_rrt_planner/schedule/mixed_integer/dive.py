"""Depth-first search on the circuit's choices, which branches only where the motion breaks one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from ...solvers.milp import LpRelaxation, MilpResult
from .motion import MotionModel

# A node takes about as long as this many simplex iterations, besides its own.
_ITERATIONS_PER_NODE = 20


@dataclass(eq=False)
class _Branching:
    """A disjunction, its `options` not yet tried, and the choices to blame if they all fail."""

    gate: int
    options: Iterator[int]
    culprits: set[int]


def dive(model: MotionModel, favourites: Collection[int], most_work: int) -> MilpResult:
    """A solution with a short path, within so much work. It keeps the `favourites` if it can.

    Each node solves the LP relaxation for the least 1-norm of the path, and judges the circuit by
    that motion, whatever the binaries say. Most disjunctions then hold unasked. The one that is
    most violated is branched on, with its least violated option first.
    """
    circuit, budget = model.circuit, model.problem.budget
    relaxation, path, work = LpRelaxation(model.program, (model.length, 1.0)), _Path(), 0
    while work < most_work:
        values = relaxation.solve(budget, set(path.chosen.values()))
        work += relaxation.iterations + _ITERATIONS_PER_NODE
        if values is None:
            blamed = relaxation.culprits()
            culprits = {gate for gate, option in path.chosen.items() if option in blamed}
        else:
            of_atoms = relaxation.violations(values)
            violations = circuit.violations(of_atoms)
            violated = circuit.violated(violations, path.chosen)
            if not violated:
                return MilpResult(relaxation.with_binaries(values, of_atoms == 0), False, work)
            _, _, _, gate = max(
                (path.dead_ends[each], each in favourites, violations[each], each)
                for each in violated
            )
            ranked = sorted(
                circuit.options(gate), key=lambda each: (each not in favourites, violations[each])
            )
            path.branchings.append(_Branching(gate, iter(ranked), set(violated[gate])))
            culprits = {gate}
        if not path.choose_next(culprits):
            return MilpResult(None, True, work)
    return MilpResult(None, False, work)


class _Path:
    """A branch of the search: the option `chosen` for each disjunction, down from the root.

    `dead_ends` counts how often all of a disjunction's options failed. Such a one is decided first.
    """

    def __init__(self) -> None:
        self.branchings: list[_Branching] = []
        self.chosen: dict[int, int] = {}
        self.dead_ends = Counter[int]()

    def choose_next(self, culprits: set[int]) -> bool:
        """Go on to the next option of the latest culprit that has one. False if none has.

        This is conflict-directed backjumping: a choice that is not to blame is simply dropped.
        """
        while self.branchings:
            latest = self.branchings[-1]
            self.chosen.pop(latest.gate, None)
            if latest.gate in culprits:
                latest.culprits |= culprits - {latest.gate}
                if (option := next(latest.options, None)) is not None:
                    self.chosen[latest.gate] = option
                    return True
                culprits = latest.culprits
                self.dead_ends[latest.gate] += 1
            self.branchings.pop()
        return False
