"""Ever finer time grids, on which the task's windows begin and end."""

from __future__ import annotations

from collections.abc import Iterator
from math import gcd, log2

import numpy as np

from ...arrays import Array
from ...constraints.tightened import TightenedProblem
from ...stl.formula import Until, horizon, walk
from ..parts import Part

# The steps of the coarsest grid, and the most that any has, which bounds the program's memory.
_FEWEST_STEPS, _MOST_STEPS = 16, 2048
# Times that differ by less than this share of the horizon are the same time.
SAME_TIME = 1e-9


def knots(problem: TightenedProblem, task: Part, level: int) -> Array:
    """Even steps, halved with each level, and the times that the task fixes.

    Where it can, the step divides every window, so that nested windows also end on knots. Past
    the finest grid, each level is another grid of about that size.
    """
    # A plan needs one step, even for a task that is decided at time zero.
    end = horizon(problem.scenario.formula) or 0.01
    # An input that is held for long cannot steer a motion that swings or grows.
    modes = problem.system.modes
    swings = end * float(max(modes.imag.max(), modes.real.max())) / 2
    steps = min(max(_FEWEST_STEPS, swings), _MOST_STEPS / 8) * 2.0 ** min(level, 30)
    unit = _common_unit(problem) or end
    step = unit * 2.0 ** round(log2(end / steps / unit))
    if steps > _MOST_STEPS:
        step = end / (_MOST_STEPS - level % (_MOST_STEPS // 2))
    fixed = np.unique([0.0, end, *(time for _, *times in lifetimes(task) for time in times)])
    fixed = fixed[np.append(True, np.diff(fixed) > SAME_TIME * end)]
    # Where fixed times crowd, the task is busy: those stretches are halved with each level too.
    marks = np.arange(len(fixed) - 1)[:, None]
    cuts = max(min(2**level // 2, _MOST_STEPS // len(fixed)), 1)
    busy = (marks + np.arange(1, cuts) / cuts)[np.diff(fixed) < step * cuts / 4]
    fixed = np.union1d(fixed, np.interp(busy.ravel(), np.arange(len(fixed)), fixed))
    even = np.arange(step, end, step)
    after = np.searchsorted(fixed, even).clip(1, len(fixed) - 1)
    apart = np.minimum(even - fixed[after - 1], fixed[after] - even) > step / 5
    return np.union1d(fixed, even[apart])


def _common_unit(problem: TightenedProblem) -> float:
    """The longest time that divides the ends of every window, to the millisecond."""
    windows = (getattr(part, "window", None) for part in walk(problem.scenario.formula))
    ends = (end for window in windows if window for end in (window.start, window.end))
    return gcd(*(round(1000 * end) for end in ends)) / 1000


def lifetimes(
    part: Part, first: float = 0.0, last: float = 0.0
) -> Iterator[tuple[Part, float, float]]:
    """Each part, with the earliest and the latest time at which it can matter."""
    yield part, first, last
    for operand in part.parts:
        is_hold = part.operator is Until and operand is part.parts[0]
        yield from lifetimes(
            operand, first + part.window.start * (not is_hold), last + part.window.end
        )
