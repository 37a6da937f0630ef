"""The paper's encoding: a set that implies the task, and that a feedback law can stay in."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..dynamics.system import LinearSystem
from ..errors import UnsupportedError
from ..scenario.problem import Scenario
from ..schedule.obligation import Obligation
from .invariant_bounds import Bounds, bounds_of
from .invariant_faces import Faces
from .invariant_screen import gain_bracket
from .polytope import Encoding, with_state_bounds

GUARANTEE = (
    "A trajectory that stays in the set meets the convex part of every obligation with the "
    "margin. From any state in the set, the barrier feedback law has an input within its bounds "
    "that keeps the task's faces, for as long as the state bounds hold. That the law also keeps "
    "the state bounds, or avoids obstacles and keep-outs, is not proved."
)
# LPs spent on the gain once one works, and before giving up.
_USUAL_TRIES, _MOST_TRIES = 5, 9
# A gain that allows this many times the margin asked for leaves room enough to end the search.
_AMPLE = 4.0
_GOLDEN = (np.sqrt(5) - 1) / 2
# Margins closer than this are equal: the solver's tolerance.
_SAME_MARGIN = 1e-7


def encode_invariant(
    scenario: Scenario,
    obligations: Sequence[Obligation],
    margin: float | None,
    expired: Callable[[], bool],
) -> Encoding | None:
    """Compile the convex parts of a schedule, for `margin` or else half of the best.

    Returns None if no gain works or `expired()` turns true; that proves nothing about the task.
    Raises `UnsupportedError` if the state set is unbounded or the LP would be too large.
    """
    system, start, bounds, faces = _centred(scenario, obligations)
    if not len(faces.offsets):
        nothing = faces.polytope(faces.lifted(system, 1.0), 0.0, faces.offsets, bounds.center)
        polytope = with_state_bounds(nothing, scenario)
        return Encoding("invariant", polytope, margin or 0.0, np.inf, GUARANTEE)
    needed = 2 * _SAME_MARGIN if margin is None else margin - _SAME_MARGIN
    bracket = gain_bracket(system, start, bounds, faces, needed)
    if bracket is None or expired():
        return None

    from .invariant_program import InvarianceProgram  # Importing cvxpy takes over a second.

    programs = {}

    def margin_at(gain: float) -> float:
        programs[gain] = InvarianceProgram(system, start, bounds, faces, gain)
        return programs[gain].best_margin()

    ample = _AMPLE * margin if margin else np.inf
    gain, best = _search_gain(margin_at, bracket, needed, ample, expired)
    if best < needed or expired():
        return None
    margin = best / 2 if margin is None else margin
    slopes = programs[gain].widest_slopes(min(margin, best))
    if slopes is None:
        return None
    funnels = faces.polytope(programs[gain].lifted, margin, slopes, bounds.center)
    polytope = with_state_bounds(funnels, scenario)
    return Encoding("invariant", polytope, margin, max(best, margin), GUARANTEE)


def may_encode(scenario: Scenario, obligations: Sequence[Obligation]) -> bool:
    """False if `encode_invariant` would give no set with a face. This takes no LP."""
    try:
        system, start, bounds, faces = _centred(scenario, obligations)
    except UnsupportedError:
        return False
    needed = (scenario.margin or 0.0) - _SAME_MARGIN
    return bool(len(faces.offsets) and gain_bracket(system, start, bounds, faces, needed))


def _centred(
    scenario: Scenario, obligations: Sequence[Obligation]
) -> tuple[LinearSystem, Array, Bounds, Faces]:
    """The system, the start, the bounds and the faces, with states from the bounds' centre."""
    bounds, system = bounds_of(scenario), scenario.system
    system = replace(system, drift=system.drift + system.state_matrix @ bounds.center)
    faces = Faces.of(system, obligations, bounds.center)
    return system, scenario.start - bounds.center, bounds, faces


def _search_gain(
    margin_at: Callable[[float], float],
    bracket: tuple[float, float],
    needed: float,
    ample: float,
    expired: Callable[[], bool],
) -> tuple[float, float]:
    """The best gain and its margin, by golden section on the gain's logarithm.

    A low gain lets faces close too slowly and a high one asks too much of the input, so the
    margin rises and then falls. Of equal margins the higher gain wins, as it cuts less off the set.
    """
    low, high = np.log(bracket)
    best = low + _GOLDEN * (high - low)
    margin = margin_at(float(np.exp(best)))
    for tries in range(1, _MOST_TRIES):
        if expired() or margin >= (ample if tries < _USUAL_TRIES else needed):
            break
        other = low + high - best
        found = margin_at(float(np.exp(other)))
        tied = found == margin or abs(found - margin) <= _SAME_MARGIN
        if other > best if tied else found > margin:
            best, other, margin = other, best, found
        low, high = (other, high) if other < best else (low, other)
        if tied and margin >= needed:
            break
    return float(np.exp(best)), margin
