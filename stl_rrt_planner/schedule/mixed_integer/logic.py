"""The task as a circuit over the knots and the steps between them."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator

from ...constraints.requirement import Requirement
from ...geometry.shapes import Polytope
from ...stl.formula import Always, And, Or, Until
from ...stl.intervals import Intervals, merged
from ..parts import Part
from .grids import SAME_TIME, lifetimes
from .motion import MotionModel, Union


class TaskCircuit:
    """A task as a circuit on a time grid.

    Windows are rounded to the grid on the safe side, so a motion that meets the circuit meets the
    task in continuous time. Keep-outs are only assumed: `keep_outs` lists those literals.

    It has a literal for each "this part holds at every time from knot `first` to knot `last`".
    """

    def __init__(self, model: MotionModel, task: Part) -> None:
        self._model, self._circuit = model, model.circuit
        self._times: list[float] = model.time_grid.times.tolist()
        self._round_off = SAME_TIME * self._times[-1]
        self._literals: dict[tuple[Part | Requirement, int, int], int] = {}
        self._unions: dict[tuple[Requirement, ...], Union] = {}
        self._chains: dict[Part, dict[int, int]] = {}
        self.keep_outs: dict[Polytope, dict[tuple[int, int], int]] = defaultdict(dict)
        self._latest = {part: last for part, _, last in lifetimes(task)}
        self._circuit.require(self.holds(task, 0, 0))

    def holds(self, part: Part, first: int, last: int) -> int:
        key = part, first, last
        if key not in self._literals:
            self._model.problem.budget.check()
            self._literals[key] = self._encoded(part, first, last)
        return self._literals[key]

    def truths(self, needed: set[int]) -> dict[Requirement, Intervals]:
        """When each requirement holds, going by the literals that a solution needs."""
        spans, holding = defaultdict(list), needed | {self._circuit.true}
        for (subject, first, last), literal in self._literals.items():
            if literal in holding and isinstance(subject, Requirement):
                spans[subject].append((self._times[first], self._times[last]))
        return {requirement: merged(times) for requirement, times in spans.items()}

    def _encoded(self, part: Part, first: int, last: int) -> int:
        circuit, window = self._circuit, part.window
        start, end = self._times[first], self._times[last]
        if part.operator is And:
            return circuit.all_of(self.holds(each, first, last) for each in part.parts)
        if part.operator is Always:
            return self._throughout(part.parts[0], start + window.start, end + window.end)
        if last > first + 1:
            # Cut at the roundest knot, so that windows that overlap share their halves.
            bits = (first ^ (last - 1)).bit_length() - 1
            middle = (last - 1) >> bits << bits
            halves = (first, middle), (middle, last)
            return circuit.all_of(self.holds(part, *half) for half in halves)
        if part.requirement is not None:
            return self._meets(part.requirement, first, last)
        if part.operator is Or:
            return circuit.any_of(self.holds(each, first, last) for each in part.parts)
        return self._comes(part, first, last)

    def _comes(self, part: Part, first: int, last: int) -> int:
        """An eventually or an until: the goal holds at a knot that every time's window holds."""
        circuit, goal, window = self._circuit, part.parts[-1], part.window
        start, end = self._times[first], self._times[last]
        knots = range(
            bisect_left(self._times, end + window.start - self._round_off),
            bisect_right(self._times, start + window.end + self._round_off),
        )
        if knots:
            comes = circuit.any_of(self.holds(goal, knot, knot) for knot in knots)
        else:  # The window is shorter than a step, so the goal has to last.
            comes = self._throughout(goal, start + window.start, end + window.start)
        if part.operator is not Until or comes == circuit.false:
            return comes
        lasts = self._throughout(part.parts[0], start, end + window.start)
        return circuit.all_of([comes, lasts, *([self._chain(part, knots)] if knots else [])])

    def _chain(self, until: Part, knots: range) -> int:
        """An until with no deadline, from the first of the knots.

        With the goal due by the last of them as well, that is the until with its window. The
        chain is linear in the grid, where a literal for each pair of knots would be quadratic.
        """
        circuit, (hold, goal) = self._circuit, until.parts
        chain = self._chains.setdefault(until, {})
        if knots[0] not in chain:
            latest = bisect_right(self._times, self._latest[goal] + self._round_off)
            for knot in reversed(range(knots[0], min(chain, default=max(latest, knots[0] + 1)))):
                ways = [circuit.all_of(self.holds(each, knot, knot) for each in (goal, hold))]
                if chain.get(knot + 1, circuit.false) != circuit.false:
                    ways.append(circuit.all_of([self.holds(hold, knot, knot + 1), chain[knot + 1]]))
                chain[knot] = circuit.any_of(ways)
        return chain.get(knots[0], circuit.false)

    def _throughout(self, part: Part, start: float, end: float) -> int:
        """Past the horizon nothing is asked, as no time that matters has a window there."""
        final = len(self._times) - 1
        first = bisect_right(self._times, start + self._round_off) - 1
        return self.holds(part, first, min(bisect_left(self._times, end - self._round_off), final))

    def _meets(self, requirement: Requirement, first: int, last: int) -> int:
        key = requirement, first, last
        if key not in self._literals:
            self._literals[key] = self._circuit.all_of(self._conjuncts(requirement, first, last))
        return self._literals[key]

    def _conjuncts(self, requirement: Requirement, first: int, last: int) -> Iterator[int]:
        if len(requirement.offsets):
            yield self._inside((requirement,), first, last)
        for options in requirement.choices:
            convex = tuple(option for option in options if option.is_convex)
            literals = [self._meets(each, first, last) for each in options if not each.is_convex]
            if convex:
                literals.append(self._inside(convex, first, last))
            yield self._circuit.any_of(literals)
        for polytope in requirement.keep_outs:
            self.keep_outs[polytope][first, last] = literal = self._circuit.assumption()
            yield literal

    def _inside(self, options: tuple[Requirement, ...], first: int, last: int) -> int:
        if options not in self._unions:
            self._unions[options] = Union.of([(each.normals, each.offsets) for each in options])
        return self._model.inside(self._unions[options], first, last)
