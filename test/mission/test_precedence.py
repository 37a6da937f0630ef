"""Whatever the delays, robots that obey their limits never meet, and never wait for ever."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial import cKDTree

from stl_rrt_planner.mission.fleet.precedence import LOSS, Precedence, Track

RADIUS = 0.3
TIMES = np.linspace(0, 12, 121)


def wandering(rng):
    """Legs through a 4 m square, with waits, and with returns along the way that was come."""
    corners = list(rng.uniform(0, 4, (2, 2)))
    for kind in rng.integers(3, size=3):
        corners.append([corners[-1], corners[-2], rng.uniform(0, 4, 2)][kind])
    knots = np.append(0, np.sort(rng.choice(TIMES[5::5], 4, replace=False)))
    return np.column_stack([np.interp(TIMES, knots, axis) for axis in np.transpose(corners)])


def least_distance(one, other):
    """Between two that move in straight lines from row to row."""
    apart = one - other
    moves = np.diff(apart, axis=0)
    share = -(apart[:-1] * moves).sum(axis=1) / np.maximum((moves**2).sum(axis=1), 1e-12)
    return np.linalg.norm(apart[:-1] + share.clip(0, 1)[:, None] * moves, axis=1).min()


def planned_together(rng, count=4):
    """Tracks whose discs keep apart in time, though their paths cross."""
    found = []
    for _ in range(500):
        new = wandering(rng)
        if len(found) < count and all(least_distance(new, old) >= 2 * RADIUS for old in found):
            found.append(new)
    return {f"r{index}": Track(TIMES, positions, RADIUS) for index, positions in enumerate(found)}


def stretch(track, start, end):
    return track.points(np.append(np.arange(start, end, 0.01), end))


def waits_with_random_delays(rng):
    tracks = planned_together(rng)
    order, reached, waits = Precedence(tracks), dict.fromkeys(tracks, 0.0), 0
    eagerness = {name: rng.uniform(0.05, 1) ** 2 for name in tracks}
    while going := [name for name in tracks if reached[name] < tracks[name].length]:
        limits = {name: order.limit(name, reached)[0] for name in tracks}
        free = [name for name in going if limits[name] > reached[name]]
        assert free, "deadlock"
        waits += len(free) < len(going)
        # Until it is heard from again, each may be anywhere up to its limit.
        held = [stretch(tracks[name], reached[name], limits[name]) for name in tracks]
        for one, other in combinations(held, 2):
            assert cKDTree(one).query(other)[0].min() >= 2 * RADIUS - LOSS
        weights = np.array([eagerness[name] for name in free])
        name = rng.choice(free, p=weights / weights.sum())
        reached[name] = min(limits[name], reached[name] + rng.uniform(0, 1.5))
    return waits


def test_no_delay_brings_two_together_or_ends_in_deadlock():
    waits = [waits_with_random_delays(np.random.default_rng(seed)) for seed in range(40)]
    assert np.count_nonzero(waits) > 20


@pytest.mark.parametrize("seed", range(5))
def test_robots_on_time_are_not_held_back(seed):
    tracks = planned_together(np.random.default_rng(seed))
    order = Precedence(tracks)
    for time in TIMES:
        reached = {name: track.distance_at(time) for name, track in tracks.items()}
        assert all(order.limit(name, reached)[0] >= reached[name] - 1e-9 for name in tracks)


def test_the_second_at_a_crossing_waits_for_the_first_and_no_longer():
    times = np.array([0.0, 4.0, 8.0])
    first = Track(times, np.array([[-2.0, 0], [2, 0], [2, 0]]), RADIUS)
    second = Track(times, np.array([[0, -2.0], [0, -2], [0, 2]]), RADIUS)
    order = Precedence({"first": first, "second": second})
    limit, ahead = order.limit("second", {"first": 0.0})
    assert ahead == "first" and limit == pytest.approx(2 - 2 * RADIUS, abs=LOSS)
    assert order.limit("second", {"first": 2 + 2 * RADIUS}) == (4.0, "")
    assert order.limit("first", {"second": 0.0}) == (4.0, "")
