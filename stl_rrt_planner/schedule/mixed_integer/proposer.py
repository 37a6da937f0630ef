"""Schedules that the dynamics can keep, from ever finer grids."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...constraints.tightened import TightenedProblem
from ...dynamics.motion import Trajectory
from ...solvers.milp import Answer, Relaxation
from ...stl.formula import And
from ..parts import Part, task_parts
from ..timetable import Schedule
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


@dataclass(frozen=True, eq=False)
class Proposal:
    """A schedule, and a motion that keeps it but may run into what the program left out."""

    schedule: Schedule
    motion: Trajectory


@dataclass(frozen=True)
class Finding:
    """No motion on a grid of about this `step` meets the task. A finer grid may have one.

    `has_obstacles` if the program had any. Unless the robot `can_stay_in_bounds` until the
    horizon, the task is not to blame. `terms` are those that it has no hope of meeting even alone.
    """

    step: float
    has_obstacles: bool
    can_stay_in_bounds: bool
    terms: tuple[str, ...]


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

    def finding(self) -> Finding:
        """What it means that the program is infeasible."""
        task, false = self._task, self._model.circuit.false
        terms = task.parts if task.operator is And else (task,)
        return Finding(
            float(np.median(self._model.time_grid.durations)),
            self._avoidance.has_obstacles,
            self._can_stay_in_bounds,
            tuple(part.term for part in terms if self._logic.holds(part, 0, 0) == false),
        )

    def solve(self, seed: int) -> Proposal | None:
        """One search. After a proposal, it first rules out that one's collisions."""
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
        return Proposal(schedule_of(self._problem, self._task, truths, motion), motion)

    def _searched(self, seed: int) -> Answer:
        """A dive is quickest by far where it works. HiGHS learns from its dead ends."""
        model, budget = self._model, self._problem.budget
        if not self._failures:
            return dive(model, self._favourites, _DIVE_WORK + model.program.rows)
        first = _FIRST_NODES * max(_FEW_ROWS // model.program.rows, 1)
        nodes = first << min(self._failures - 1, 12)
        answer = model.program.solve(budget, nodes=nodes, seed=seed + self._failures)
        values, work = answer.values, answer.iterations + model.program.rows
        if values is not None and (needed := model.circuit.support(values)) is not None:
            relaxation = Relaxation(model.program, (model.length, 1.0))
            if (short := relaxation.solve(budget, needed)) is not None:
                values = relaxation.with_binaries(short, values > 0.5)
        return Answer(values, answer.is_infeasible, work)


class MixedIntegerProposer:
    """Shares its work between the grids, so that a hard one does not hold up the next.

    Work is counted in rows and simplex iterations and never in seconds, so that a result repeats.
    """

    def __init__(self, problem: TightenedProblem, seed: int) -> None:
        self.problem, self._seed = problem, seed % 2**30
        self._open: list[GridProgram] = []
        self._levels = self.work = 0
        self.finding: Finding | None = None

    @property
    def next_work(self) -> int:
        """About what the next call of `propose` has to cost before it pays."""
        return min([self._opening_work(), *(each.work for each in self._open)]) // 4

    def propose(self) -> Proposal | None:
        """Solve the program that has had least work, or one on a finer grid."""
        least = min((each.work for each in self._open), default=np.inf)
        if len(self._open) < _MOST_OPEN and self._opening_work() < least:
            self._open.append(GridProgram(self.problem, self._task, self._collisions, self._levels))
            self._levels += 1
        program = min(self._open, key=lambda each: each.work)
        before, proposal = program.work, program.solve(self._seed)
        self.work += program.work - before
        if proposal is not None:
            self.finding = None
        elif program.is_infeasible and program.level >= _TELLING_LEVEL:
            self.finding = program.finding()
        if program.is_spent:
            self._open.remove(program)
        return proposal

    def _opening_work(self) -> int:
        steps = len(knots(self.problem, self._task, self._levels))
        return 20 * steps * (len(list(lifetimes(self._task))) + self.problem.system.state_size)

    @cached_property
    def _task(self) -> Part:
        return task_parts(self.problem)

    @cached_property
    def _collisions(self) -> Collisions:
        return Collisions(self.problem)
