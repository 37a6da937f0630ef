"""The times at which the input may change. Every switching time of a schedule is one of them."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..constraints.tightened import TightenedProblem
from ..dynamics.polyline import divided, side_lengths
from ..schedule.timetable import Schedule

# A cubic follows a step's motion to within the tightening while the step is this short, in units of
# the system's quickest time constant.
_STEP_IN_TIME_CONSTANTS = 0.7
# That rule adds at most this many steps, by detail. Stiff systems settle within a step instead.
_MOST_ADDED = (120, 400, 1200)
# A motion that grows does not settle, so it gets its short steps.
_MOST_IF_UNSTABLE = 20_000
DETAILS = len(_MOST_ADDED)


def on_knots(problem: TightenedProblem, schedule: Schedule, detail: int) -> Schedule:
    """The same schedule, with its route given at the knots. More detail takes shorter steps."""
    mobility = problem.mobility
    times = switching_times(problem, schedule)
    nearest = 0.1 * mobility.ramp_time / (1 + detail) or _same_time(problem)
    times = _merged(times, schedule.times, nearest)
    lengths = side_lengths(schedule.route_at(times))
    spans = zip(times, times[1:], lengths / mobility.usual_speed, strict=False)
    times = np.concatenate(
        [*(_graded(*span, mobility.ramp_time, detail) for span in spans), times[-1:]]
    )
    if problem.scenario.settings.objective == "time" and mobility.ramp_time:
        # One short step in which to brake, so that a robot that is done does not roll on.
        times = _merged(times, np.array([schedule.finish + 1.5 * mobility.ramp_time]), nearest)
    if problem.scenario.settings.stand_off and not mobility.ramp_time:
        times = _with_short_ends(problem, schedule, times)
    return _within_time_constants(problem, schedule, times, detail)


def on_own_knots(problem: TightenedProblem, schedule: Schedule, detail: int) -> Schedule:
    """The same, for a route whose points are the knots of a motion. They all stay knots."""
    times = _merged(schedule.times, switching_times(problem, schedule), _same_time(problem))
    return _within_time_constants(problem, schedule, times, detail)


def _with_short_ends(problem: TightenedProblem, schedule: Schedule, times: Array) -> Array:
    """A long step gets a short one at each end, so that it can stand off one corner at a time."""
    short = 2 * (problem.scenario.robot_radius + problem.scenario.settings.stand_off)
    lengths = side_lengths(schedule.route_at(times))
    is_long = lengths > 3 * short
    seconds = np.diff(times)[is_long] * short / lengths[is_long]
    return np.sort(np.r_[times, times[:-1][is_long] + seconds, times[1:][is_long] - seconds])


def _within_time_constants(
    problem: TightenedProblem, schedule: Schedule, times: Array, detail: int
) -> Schedule:
    """The schedule at these times, with each step cut short against the system's modes."""
    quickest = float(np.abs(problem.system.modes).max())
    rate = min(quickest * (1 + detail) / _STEP_IN_TIME_CONSTANTS, _MOST_ADDED[detail] / times[-1])
    growth = float(problem.system.modes.real.max()) * (1 + detail) / _STEP_IN_TIME_CONSTANTS
    rate = max(rate, min(growth, _MOST_IF_UNSTABLE / times[-1]))
    times = divided(times, np.maximum(np.ceil(np.diff(times) * rate), 1))
    return schedule.retimed(times, times, schedule.clocks, schedule.route_at(times))


def switching_times(problem: TightenedProblem, schedule: Schedule) -> Array:
    """Zero, the horizon, and the start and end of every obligation."""
    return _merged(schedule.times[[0, -1]], np.array(schedule.event_times), _same_time(problem))


def _same_time(problem: TightenedProblem) -> float:
    """Seconds in which no state moves by more than a small part of its tightening."""
    mobility = problem.mobility
    return 0.1 * min(problem.tightening / mobility.top_speed, 1e-4 * mobility.ramp_time or np.inf)


def _merged(kept: Array, others: Array, nearest: float) -> Array:
    """Add to rising times those others that lie apart from them and from each other."""
    others = np.sort(others)
    after = np.searchsorted(kept, others).clip(1, len(kept) - 1)
    others = others[np.minimum(others - kept[after - 1], kept[after] - others) > nearest]
    added = [-np.inf]
    for time in others.tolist():
        if time - added[-1] > nearest:
            added.append(time)
    return np.sort(np.append(kept, added[1:]))


def _graded(start: float, end: float, travel: float, ramp: float, detail: int) -> Array:
    """The knots from one corner up to the next: short steps at both ends, to speed up and turn."""
    duration = end - start
    if not ramp:
        return np.linspace(start, end, 1 + detail * (travel > 0), endpoint=False)
    speed_share = min(travel / duration, 1.0)
    # A slow leg reaches its speed soon, but so short a step would make for a jerky start.
    speeding_up = max(ramp * max(speed_share, 0.5), duration * min((1 - speed_share) / 4, 1 / 10))
    short = speeding_up / (1 + detail)
    if duration <= (3 + 2 * detail) * short:
        return np.linspace(start, end, int(np.ceil(duration / short)), endpoint=False)
    ramps = short * np.arange(1 + detail)
    middle = start + short * (1 + detail), end - short * (1 + detail)
    cuts = int(min(np.ceil((middle[1] - middle[0]) / (3 * short)), 1 + (travel > 0) + detail))
    return np.concatenate(
        [start + ramps, np.linspace(*middle, cuts, endpoint=False), middle[1] + ramps]
    )
