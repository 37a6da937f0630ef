"""The standard big-M mixed-integer program for a task, solved by HiGHS.

Time is a grid, and the task and the obstacles are checked at its points only. A region takes one
binary at each time and a keep-out one for each face. The operators take continuous indicators,
which imply their operands in one direction. Each M is as small as the state bounds allow. The
objective is the path's length in the 1-norm.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, floor, inf
from time import perf_counter

import highspy
import numpy as np
from scipy.sparse import csc_matrix

from stl_rrt_planner.arrays import Array, Indices
from stl_rrt_planner.certificate import certify
from stl_rrt_planner.dynamics.motion import Trajectory, roll_out
from stl_rrt_planner.geometry.facets import inner_polytope, outer_polytope
from stl_rrt_planner.geometry.shapes import Polytope
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.stl import formula as stl

from ..run import Run
from .bounds import state_box

# Steps of a second, as in the literature's programs, or longer ones to stay within this many.
_MOST_STEPS = 60
# Steps by which a window's end may miss the grid through rounding.
_ON_GRID = 1e-9
# The inputs stay inside their bounds by this share, which covers the solver's tolerance.
_INPUT_RESERVE = 1e-5


class MixedInteger:
    """Building this states the program, which is left out of the time."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, system = scenario, scenario.system
        end = stl.horizon(scenario.formula)
        self._step = max(1.0, end / _MOST_STEPS)
        count = ceil(end / self._step - _ON_GRID)
        self._low, self._high = state_box(scenario)
        self._axes = np.eye(system.state_size)[list(system.position)]
        self._columns: list[tuple[float, float, float, bool]] = []
        self._rows: list[tuple[Sequence[int], Sequence[float], float, float]] = []
        self._indicators: dict[tuple[stl.Formula, int], int] = {}

        self._states = self._variables(count + 1, self._low, self._high)
        self._inputs = self._variables(count, *system.input_bounds.bounds)
        for column, value in zip(self._states[0], scenario.start, strict=True):
            self._rows.append(([column], [1.0], value, value))
        for step in range(count):
            self._add_step(step)
        self._require(stl.normal_form(scenario.formula), 0)

    def run(self, seed: int, seconds: float, cap: float) -> Run:
        """Solve for `seconds`, and on to the first solution if there is none by then."""
        solver, found = highspy.Highs(), []
        options = {"output_flag": False, "threads": 1, "random_seed": seed, "time_limit": cap}
        for name, value in options.items():
            solver.setOptionValue(name, value)
        solver.passModel(self._model())

        def record(event: highspy.HighsCallbackEvent) -> None:
            found.append((perf_counter() - began, np.array(event.data_out.mip_solution)))

        def stop_when_done(event: highspy.HighsCallbackEvent) -> None:
            event.interrupt(bool(found) and perf_counter() - began >= seconds)

        solver.cbMipImprovingSolution.subscribe(record)
        solver.cbMipInterrupt.subscribe(stop_when_done)
        began = perf_counter()
        solver.run()
        spent = perf_counter() - began
        verdicts = [certify(self._scenario, self._motion(values), 0.0) for _, values in found]
        history = [(time, each.length) for (time, _), each in zip(found, verdicts, strict=True)]
        return Run(tuple(history), bool(verdicts) and verdicts[-1].valid, spent)

    def _motion(self, values: Array) -> Trajectory:
        times = self._step * np.arange(len(self._states), dtype=float)
        return roll_out(self._scenario.system, self._scenario.start, times, values[self._inputs])

    def _add_step(self, step: int) -> None:
        """The dynamics, the bounds, the obstacles and the length of one step."""
        scenario, system = self._scenario, self._scenario.system
        now, then, control = self._states[step], self._states[step + 1], self._inputs[step]
        flow = system.flow(np.array([self._step]))[0, : system.state_size]
        for column, row in zip(then, flow, strict=True):
            self._rows.append(([column, *now, *control], [1.0, *-row[:-1]], row[-1], row[-1]))
        bounds = [(inner_polytope(system.input_bounds), control, 1 - _INPUT_RESERVE)]
        bounds += [
            (inner_polytope(each.shape), then[[*each.indices]], 1) for each in scenario.limits
        ]
        for faces, columns, share in bounds:
            for normal, offset in zip(faces.normals, faces.offsets * share, strict=True):
                self._rows.append((columns, normal, -inf, offset))
        for obstacle in scenario.obstacles:
            sides = self._outside(outer_polytope(obstacle).grown(scenario.robot_radius), step + 1)
            self._rows.append((sides, [1.0] * len(sides), 1.0, inf))
        for axis in system.position:
            travel = self._variable(0.0, inf, cost=1.0)
            for sign in (1.0, -1.0):
                self._rows.append(([travel, then[axis], now[axis]], [1.0, sign, -sign], 0.0, inf))

    def _require(self, formula: stl.Formula, step: int) -> None:
        self._rows.append(([self._indicator(formula, step)], [1.0], 1.0, 1.0))

    def _indicator(self, formula: stl.Formula, step: int) -> int:
        """A variable in [0, 1] that is positive only if the formula holds at this step."""
        if (formula, step) not in self._indicators:
            self._indicators[formula, step] = self._encode(formula, step)
        return self._indicators[formula, step]

    def _encode(self, formula: stl.Formula, step: int) -> int:
        regions, margin = self._scenario.regions, self._scenario.margin or 0.0
        match formula:
            case stl.Region(name):
                faces = inner_polytope(regions[name]).grown(-margin)
                return self._inside(faces.normals, faces.offsets, step)
            case stl.Not(stl.Region(name)):
                return self._any(self._outside(outer_polytope(regions[name]).grown(margin), step))
            case stl.And(operands) | stl.Or(operands):
                parts = [self._indicator(operand, step) for operand in operands]
                return self._all(parts) if isinstance(formula, stl.And) else self._any(parts)
            case stl.Always(window, operand) | stl.Eventually(window, operand):
                parts = [self._indicator(operand, later) for later in self._steps(window, step)]
                return self._all(parts) if isinstance(formula, stl.Always) else self._any(parts)
            case stl.Until(window, hold, goal):
                # Chaining the hold from step to step keeps the rows linear in the window.
                held: list[int] = []
                options, steps = [], self._steps(window, step)
                for later in range(step, steps.stop):
                    held = [self._all([*held, self._indicator(hold, later)])]
                    if later in steps:
                        options.append(self._all([*held, self._indicator(goal, later)]))
                return self._any(options)
        raise ValueError(f"the baseline's only atoms are regions, not {formula}")

    def _steps(self, window: stl.Window, step: int) -> range:
        first, last = window.start / self._step - _ON_GRID, window.end / self._step + _ON_GRID
        return range(step + ceil(first), step + floor(last) + 1)

    def _inside(self, normals: Array, offsets: Array, step: int) -> int:
        """A binary that puts the position inside all these faces."""
        binary, rows = self._variable(0.0, 1.0, binary=True), normals @ self._axes
        tops = np.maximum(rows * self._low, rows * self._high).sum(axis=1)
        for row, offset, top in zip(rows, offsets, np.maximum(tops, offsets), strict=True):
            self._rows.append(([binary, *self._states[step]], [top - offset, *row], -inf, top))
        return binary

    def _outside(self, shape: Polytope, step: int) -> list[int]:
        faces = zip(-shape.normals[:, None], -shape.offsets[:, None], strict=True)
        return [self._inside(normal, offset, step) for normal, offset in faces]

    def _all(self, parts: Sequence[int]) -> int:
        whole = self._variable(0.0, 1.0)
        self._rows += [([part, whole], [1.0, -1.0], 0.0, inf) for part in parts]
        return whole

    def _any(self, parts: Sequence[int]) -> int:
        whole = self._variable(0.0, 1.0)
        self._rows.append(([*parts, whole], [*np.ones(len(parts)), -1.0], 0.0, inf))
        return whole

    def _variable(self, low: float, high: float, cost: float = 0.0, binary: bool = False) -> int:
        self._columns.append((low, high, cost, binary))
        return len(self._columns) - 1

    def _variables(self, count: int, low: Array, high: Array) -> Indices:
        bounds = list(zip(low, high, strict=True))
        return np.array([[self._variable(*pair) for pair in bounds] for _ in range(count)])

    def _model(self) -> highspy.HighsLp:
        columns, weights, lower, upper = zip(*self._rows, strict=True)
        rows = np.repeat(np.arange(len(columns)), [len(each) for each in columns])
        shape = len(self._rows), len(self._columns)
        matrix = csc_matrix((np.concatenate(weights), (rows, np.concatenate(columns))), shape=shape)
        matrix.eliminate_zeros()
        model, kinds = highspy.HighsLp(), highspy.HighsVarType
        model.num_row_, model.num_col_ = shape
        model.row_lower_, model.row_upper_ = list(lower), list(upper)
        model.col_lower_, model.col_upper_, model.col_cost_, binary = map(
            list, zip(*self._columns, strict=True)
        )
        model.integrality_ = [kinds.kInteger if each else kinds.kContinuous for each in binary]
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        return model
