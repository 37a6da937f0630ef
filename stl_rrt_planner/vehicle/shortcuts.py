"""Makes a path cheaper, by many random shortcuts at once.

A shortcut leaves the path at one knot, passes a pose near it, and joins it again at a later knot.
If that pose takes the place of a stop's, the stop is chosen anew with both its legs in mind.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ..arrays import Array, Indices, Mask
from .itinerary import allowed
from .parameters import TUNING
from .path import Path, Samples, sweeps
from .problem import VehicleProblem
from .steering import advanced, last_gears, steer, turning_radii
from .timing import ScheduledPath, Timing

# The stops that a round tries to move, and the shortcuts that it checks finely.
_MOST_STOPS, _MOST_CHECKED = 6, 10
# A gain of less than this many sizes is not worth a check.
_LEAST_GAIN = 2e-4


@dataclass(frozen=True, eq=False)
class _Shortcuts:
    """A batch of shortcuts. Each replaces the steps between two knots by two `curves`.

    Attributes:
        first, last: Those knots.
        stop: The stop whose pose it moves, or 0.
        starts: The poses at which its two curves begin. The second is the pose that it passes.
        legs: The legs of its two curves. They differ if that pose is a stop's.
        gains: What each saves.
    """

    first: Indices
    stop: Indices
    last: Indices
    starts: Array
    curves: Array
    legs: Indices
    gains: Array

    def __getitem__(self, rows: Indices | Mask) -> _Shortcuts:
        return _Shortcuts(*(getattr(self, field.name)[rows] for field in fields(self)))


def step_prices(problem: VehicleProblem, path: Path, urgencies: Array) -> Array:
    """The price of each step, at its leg's urgency, without the changes of gear."""
    prices = problem.prices(urgencies[path.legs])
    return prices.of(*path.steps.T) + problem.tolls(path.steps, path.poses[1:], prices.second)


def shortened(timed: ScheduledPath, legs: range, urgencies: Array, goals: list[Array]) -> Path:
    """The path after one round of shortcuts; the same object if none is free and gains.

    Args:
        timed: The path. A shortcut has to miss the moving obstacles at about its times.
        legs: The legs to shorten.
        urgencies: Each leg's weight on time.
        goals: For each stop, some poses that would do.
    """
    problem, path, timing = timed.problem, timed.path, timed.quickest
    problem.budget.check(4.0)
    found = _proposed(timed, legs, urgencies, goals)
    found = found[found.gains > _LEAST_GAIN * problem.size]
    samples, is_free = _checked(timed, found, finely=False)
    own = is_free[samples.owners // 2]
    second = problem.prices(urgencies[found.legs.ravel()[samples.owners[own]]]).second
    tolls = problem.tolls(samples.steps[own], samples.poses[own], second)
    found.gains[:] -= np.bincount(samples.owners[own] // 2, tolls, len(is_free))
    found = found[is_free & (found.gains > _LEAST_GAIN * problem.size)]
    found = found[np.argsort(-found.gains)]
    if problem.traffic is not None and (timing.is_held_up or not timing.lateness):
        found = found[~_meet_traffic(problem, found, timing)]

    # Two sets that could each be taken together, in case some of the first fail the fine check.
    chosen = _apart(found, np.ones(len(found.gains), bool))
    chosen += _apart(found, ~np.isin(np.arange(len(found.gains)), chosen))
    found = found[np.array(chosen[: _MOST_CHECKED + len(path.stops)], np.intp)]
    is_free = _checked(timed, found, finely=True)[1]
    taken = found[np.array(_apart(found, is_free), np.intp)]
    return _spliced(problem, path, taken) if len(taken.gains) else path


def _proposed(
    timed: ScheduledPath, among: range, urgencies: Array, goals: list[Array]
) -> _Shortcuts:
    problem, itinerary, path = timed.problem, timed.itinerary, timed.path
    rng, count, stops, poses = problem.rng, TUNING.shortcuts, path.stops, path.poses
    moved = rng.permutation(np.arange(max(among.start, 1), among.stop + 1))[:_MOST_STOPS]
    stop = np.where(rng.random(count) < 0.45, rng.choice(moved, count), 0)
    anywhere = rng.integers(stops[among.start], stops[among.stop], count, endpoint=True)
    middle = np.where(stop > 0, stops[stop], np.minimum(anywhere, len(path.steps) - 1))
    before = np.where(stop > 0, stop - 1, path.legs[middle * (stop == 0)])
    after = np.where(stop > 0, stop, before)
    lowest, highest = stops[before], stops[np.minimum(after + 1, len(stops) - 1)]
    spans = 3 * np.maximum(highest - lowest, 3) ** rng.uniform(0.1, 1, count)
    first = np.maximum(middle - (spans * rng.uniform(0.1, 1, count)).astype(np.intp), lowest)
    last = np.minimum(middle + (spans * rng.uniform(0.1, 1, count)).astype(np.intp) + 1, highest)

    # The pose to pass: near the path, and for a stop perhaps a little along it or a sampled one.
    slide = (rng.normal(size=count) * 4 * (rng.random(count) < 0.4)).astype(np.intp)
    scales = (
        10 ** rng.uniform(-2.2, 0, (count, 1))
        * np.minimum(spans * problem.step / 4, 2 * problem.reach)[:, None]
    )
    noise = rng.normal(size=(count, 3)) * scales * (rng.random((count, 3)) < 0.7)
    passed = poses[np.clip(middle + slide, first, last)] + noise / [1, 1, problem.reach / 2]
    is_direct = (stop == 0) & (rng.random(count) < 0.3)
    passed[is_direct] = poses[last[is_direct]]
    is_valid = np.ones(count, bool)
    for each in moved:
        own = np.flatnonzero(stop == each)
        fresh = own[::6]
        passed[fresh] = goals[each][rng.integers(len(goals[each]), size=len(fresh))]
        # A pose that has left the place is drawn back towards the stop's own.
        for _ in range(3):
            own = own[~allowed(problem, itinerary, each, passed[own])]
            passed[own] += (poses[stops[each]] - passed[own]) * rng.uniform(0.3, 1, (len(own), 3))
        is_valid[own] = allowed(problem, itinerary, each, passed[own])
    ends = np.where((stop == len(stops) - 1)[:, None], passed, poses[last])

    legs = np.column_stack([before, np.minimum(after, len(stops) - 2)])
    radii, (coming, going) = turning_radii(problem.vehicle, count, rng), path.gears
    prices = [problem.prices(urgencies[each]) for each in legs.T]
    there, cost = steer(poses[first], passed, radii, prices[0], (coming[first], 0.0))
    on, more = steer(
        passed, ends, radii, prices[1], (last_gears(there, coming[first]), going[last])
    )
    paid = np.append(0.0, step_prices(problem, path, urgencies).cumsum())
    cusps = np.append(0, ((coming * going < 0) & np.append(path.steps[:, 0] != 0, False)).cumsum())
    changes = cusps[last] - cusps[first] + (coming[last] * going[last] < 0)
    gains = paid[last] - paid[first] + prices[0].cusp * changes - cost - more
    starts, curves = np.stack([poses[first], passed], 1), np.stack([there, on], 1)

    return _Shortcuts(first, stop, last, starts, curves, legs, np.where(is_valid, gains, -1.0))


def _checked(timed: ScheduledPath, found: _Shortcuts, finely: bool) -> tuple[Samples, Mask]:
    """The samples of the shortcuts' curves, and whether each shortcut is free."""
    problem = timed.problem
    samples = problem.sampled(found.starts.reshape(-1, 3), found.curves.reshape(-1, 3, 2), finely)
    blocked = problem.blocked(samples, timed.itinerary.rules, found.legs.ravel())
    return samples, ~(blocked[::2] | blocked[1::2])


def _apart(found: _Shortcuts, among: Mask) -> list[int]:
    """Shortcuts that do not overlap, taken in their order."""
    chosen: list[int] = []
    left = among.copy()
    while left.any():
        chosen.append(index := int(left.argmax()))
        left &= (found.last < found.first[index]) | (found.first > found.last[index])
    return chosen


def _meet_traffic(problem: VehicleProblem, found: _Shortcuts, timing: Timing) -> Mask:
    """Whether each shortcut meets an obstacle, if it keeps pace with the steps that it replaces."""
    assert problem.traffic is not None
    ticks = problem.traffic.ticks[::2]
    progress = timing.progress(ticks)
    rows, times = np.nonzero((progress >= found.first[:, None]) & (progress <= found.last[:, None]))
    segments = found.curves.reshape(-1, 6, 2)
    sizes = sweeps(segments, problem.reach)[rows] + 1e-12
    shares = (progress[times] - found.first[rows]) / np.maximum(found.last - found.first, 1)[rows]
    done = ((shares * sizes.sum(axis=1))[:, None] - sizes.cumsum(axis=1) + sizes) / sizes
    poses = found.starts[rows, 0]
    for index in range(6):
        poses = advanced(poses, segments[rows, index] * done[:, index, None].clip(0, 1))
    meet = np.zeros(len(segments), bool)
    meet[rows[problem.traffic.hits(poses, ticks[times])]] = True
    return meet


def _spliced(problem: VehicleProblem, path: Path, taken: _Shortcuts) -> Path:
    steps, stops = path.steps, path.stops.copy()
    for index in np.argsort(-taken.first).tolist():
        first, last, stop = taken.first[index], taken.last[index], taken.stop[index]
        there, on = map(problem.steps, taken.curves[index])
        steps = np.vstack([steps[:first], there, on, steps[last:]])
        later = max(stop, taken.legs[index, 0]) + 1
        stops[later:] += len(there) + len(on) - (last - first)
        if stop:
            stops[stop] = first + len(there)
    return Path(path.start, steps, stops)
