"""The `Scheduler` that models the dynamics exactly, on ever finer time grids."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...constraints.tightened import TightenedProblem
from ...dynamics.motion import Trajectory
from ...failure import Failure, Kind
from ...solvers.milp import LpRelaxation, MilpResult
from ...stl.formula import And
from ..candidate import Candidate
from ..parts import Part, task_parts
from .avoidance import Avoidance, Collisions
from .dive import dive
from .grids import knots, lifetimes
from .logic import TaskCircuit
from .motion import MotionModel
from .witness import schedule_of

# The simplex iterations of a dive, besides one for each row.
_DIVE_WORK = 2_500
# The nodes of HiGHS's first branch and bound, and more in proportion under so many rows, where they
# are cheap. Each time that they run out it starts anew, with twice as many.
_FIRST_NODES, _FEW_ROWS = 200, 1_500
# Round shapes get more faces with each level, up to this detail.
_MOST_DETAIL = 4
# A coarser grid's having no solution says too little about the task to be passed on as advice.
_TELLING_LEVEL = 2
# No more programs than this are kept unfinished, which bounds the memory of a long search.
_MOST_OPEN = 6
# Once a plan exists, this many dives each look for a path of at most this share of its length.
_MOST_IMPROVEMENTS, _SHORTER = 3, 0.9
# About so many simplex iterations make a unit of the budget's work.
_ITERATIONS_PER_WORK = 15


class GridProgram:
    """The mixed-integer program on one time grid.

    Variables: the state at each knot, the held inputs, a binary for each convex set of states at
    a knot or over a step, and a number from 0 to 1 for each gate of the task's circuit.
    Minimise: the 1-norm of the path, but only among motions that make the same choices. The first
    choices that work will do.
    Subject to: the start, the exact discrete dynamics, the bounds on inputs and on control points,
    each binary's half-spaces by big M, the circuit, and the obstacles that have been met so far.
    """

    def __init__(
        self, problem: TightenedProblem, task: Part, collisions: Collisions, level: int
    ) -> None:
        self._task, self._problem, self.level = task, problem, level
        detail = min(level + 1, _MOST_DETAIL)
        self._model = MotionModel(self._problem, knots(self._problem, task, level), detail)
        self._can_stay_in_bounds = (
            not self._model.program.solve(problem.budget).is_infeasible
            if level >= _TELLING_LEVEL
            else True
        )
        self._logic = TaskCircuit(self._model, task)
        self._avoidance = Avoidance(self._model, self._logic, collisions, detail)
        self._favourites, self._failures = set[int](), 0
        self._last: tuple[Trajectory, set[int]] | None = None
        self.work, self.is_spent, self.is_infeasible = 0, False, False

    def failure(self) -> Failure:
        """What it means that the program is infeasible. A finer grid may have a solution."""
        task, false = self._task, self._model.circuit.false
        step = float(np.median(self._model.time_grid.durations))
        if not self._can_stay_in_bounds:
            return Failure(Kind.NO_BOUNDED_MOTION, time=step)
        for part in task.parts if task.operator is And else (task,):
            if self._logic.holds(part, 0, 0) == false:
                return Failure(Kind.NO_MOTION, term=part.term, time=step)
        kind = Kind.NO_CLEAR_MOTION if self._avoidance.has_obstacles else Kind.NO_MOTION
        return Failure(kind, time=step)

    def solve(self, seed: int) -> Candidate | None:
        """One search. After a candidate, it first rules out that one's collisions."""
        model, last, self._last = self._model, self._last, None
        if last is not None:
            self._favourites, self._failures = last[1], 0
            if not self._avoidance.add_violated(*last):
                self.is_spent = True
                return None
        answer = self._searched(seed)
        self.work += answer.iterations + model.program.rows // 4
        self.is_spent = self.is_infeasible = answer.is_infeasible
        needed = None if answer.values is None else model.circuit.support(answer.values)
        if answer.values is None or needed is None:
            self._failures += 1
            return None
        motion = model.trajectory(answer.values)
        self._last = motion, needed
        truths = self._logic.truths(needed)
        schedule = schedule_of(self._problem, self._task, truths, motion)
        return Candidate(self._problem, schedule, motion)

    def ask_for_less_than(self, motion: Trajectory) -> None:
        """Allow only paths much shorter than this one, and than the last if that hit nothing."""
        last, self._last, self._failures, self._favourites = self._last, None, 0, set()
        is_clear = last is not None and not self._avoidance.add_violated(*last)
        for each in [motion, last[0]] if last and is_clear else [motion]:
            moves = np.abs(np.diff(each.states[:, self._problem.position], axis=0))
            most = _SHORTER * moves.sum() / self._problem.diameter
            sizes = self._model.length.ravel()
            self._model.program.between(sizes, np.ones(len(sizes)), -np.inf, most)

    def _searched(self, seed: int) -> MilpResult:
        """A dive is quickest by far where it works. HiGHS learns from its dead ends."""
        model, budget = self._model, self._problem.budget
        if not self._failures:
            return dive(model, self._favourites, _DIVE_WORK + model.program.rows)
        first = _FIRST_NODES * max(_FEW_ROWS // model.program.rows, 1)
        nodes = first << min(self._failures - 1, 12)
        answer = model.program.solve(budget, nodes=nodes, seed=seed + self._failures)
        values, work = answer.values, answer.iterations + model.program.rows
        if values is not None and (needed := model.circuit.support(values)) is not None:
            relaxation = LpRelaxation(model.program, (model.length, 1.0))
            if (short := relaxation.solve(budget, needed)) is not None:
                values = relaxation.with_binaries(short, values > 0.5)
        return MilpResult(values, answer.is_infeasible, work)


class MixedIntegerScheduler:
    """A `Scheduler` that shares its work between grids, so that no hard one holds up the rest.

    It never runs out of grids to try.
    """

    is_conclusive = False

    def __init__(self, problem: TightenedProblem, seed: int) -> None:
        self.problem, self._seed = problem, seed % 2**30
        self._open: list[GridProgram] = []
        self._levels = 0
        self._latest: GridProgram | None = None

    @property
    def next_work(self) -> float:
        least = min([self._opening_work(), *(each.work for each in self._open)])
        return least / (4 * _ITERATIONS_PER_WORK)

    def proposals(self) -> Iterator[Candidate | Failure]:
        """Each turn solves the program that has had least work, or one on a finer grid."""
        while True:
            least = min((each.work for each in self._open), default=np.inf)
            if len(self._open) < _MOST_OPEN and self._opening_work() < least:
                level, self._levels = self._levels, self._levels + 1
                self._open.append(GridProgram(self.problem, self._task, self._collisions, level))
            program = min(self._open, key=lambda each: each.work)
            candidate = program.solve(self._seed)
            self._latest = program if candidate else self._latest
            if program.is_spent:
                self._open.remove(program)
            is_telling = program.is_infeasible and program.level >= _TELLING_LEVEL
            yield candidate or (program.failure() if is_telling else Failure(Kind.UNFINISHED))

    def reject(self, candidate: Candidate, failure: Failure) -> None:
        """The program's next turn rules out that candidate's collisions."""

    def improvements(self, best: Callable[[], Candidate]) -> Iterator[Candidate]:
        """Other choices that make the path much shorter, on the grid that has worked if one has."""
        program = self._latest or next(iter(self._open), None)
        if program is None or self.problem.scenario.settings.objective != "length":
            return
        for _ in range(_MOST_IMPROVEMENTS):
            motion = best().motion
            assert motion is not None
            program.ask_for_less_than(motion)
            if (candidate := program.solve(self._seed)) is None:
                return
            yield replace(candidate, effort=0)

    def _opening_work(self) -> int:
        steps = len(knots(self.problem, self._task, self._levels))
        return 20 * steps * (len(list(lifetimes(self._task))) + self.problem.system.state_size)

    @cached_property
    def _task(self) -> Part:
        return task_parts(self.problem)

    @cached_property
    def _collisions(self) -> Collisions:
        return Collisions(self.problem)
