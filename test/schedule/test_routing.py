"""The routing model and its annealing, against trying every tour."""

from itertools import pairwise, permutations, product

import numpy as np
import pytest
from scipy.sparse.csgraph import NegativeCycleError, csgraph_from_dense, floyd_warshall

from stl_rrt_planner.budget import Budget
from stl_rrt_planner.schedule.routing.annealing import Annealing
from stl_rrt_planner.schedule.routing.crew import Crew
from stl_rrt_planner.schedule.routing.insertion import inserted
from stl_rrt_planner.schedule.routing.model import RoutingModel
from stl_rrt_planner.schedule.routing.operators import exchanged, neighbours, ruined
from stl_rrt_planner.schedule.routing.trips import Returns

HORIZON = 400.0


def random_model(rng, size, returns=0):
    """Windows, dwells, choices of place and pairs, all written round one random tour."""
    counts = [1, *rng.choice([1, 1, 1, 2], size), *[1] * returns, 1]
    stops = np.arange(len(counts)).repeat(counts)
    points, dwells = rng.uniform(0, 10, (len(stops), 2)), rng.uniform(0, 2, len(stops))
    is_return = (stops > size) & (stops < stops[-1])
    points[is_return], dwells[is_return] = points[0], 0.0
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    lengths[-1] = lengths[:, -1] = 0.0
    seconds, order = lengths + dwells[:, None], 1 + rng.permutation(size)
    tour, begins = np.searchsorted(stops, [0, *order]), np.zeros(len(counts))
    begins[order] = seconds[tour[:-1], tour[1:]].cumsum()
    has_window = (rng.random(len(counts)) < 0.4) & (begins > 0)
    opens = np.where(has_window, begins - rng.uniform(0, 25, len(counts)), 0.0).clip(0)
    closes = np.where(has_window, begins + rng.uniform(0.1, 25, len(counts)), HORIZON)
    closes[[0, -1]] = 0.0, np.inf
    pairs = order[np.sort(rng.permutation(size)[:4].reshape(2, 2))][: 1 if returns else 2]
    lags = np.diff(begins[pairs]).ravel() * rng.uniform(1.01, 3, len(pairs))
    first = rng.uniform(0, 20)
    patrol = Returns(is_return, first, first + rng.uniform(5, 60), rng.uniform(15, 40))
    windows = opens[stops], closes[stops]
    # The second spot of a stop is behind a door, whose key is the first stop of the tour.
    behind = np.flatnonzero((np.diff(stops, prepend=-1) == 0) & (stops != order[0]))
    gates = np.column_stack([np.full(len(behind), order[0]), behind])
    return RoutingModel(
        stops,
        lengths,
        seconds,
        *windows,
        pairs,
        lags,
        gates,
        1.0,
        returns=patrol if returns else None,
    )


def every_tour(model):
    orders = np.array(
        [(0, *each, model.size + 1) for each in permutations(range(1, model.size + 1))]
    )
    return np.vstack(
        [np.array(spots)[orders] for spots in product(*map(set, model.spots.tolist()))]
    )


def can_be_timed(model, tour, more=()):
    """Whether the difference constraints have a solution. Node 0, the start, is time zero."""
    most, places = np.full((len(tour),) * 2, np.inf), np.argsort(model.stops[tour])
    limits = [(0, at, model.closes[spot]) for at, spot in enumerate(tour)]
    limits += [(at, 0, -model.opens[spot]) for at, spot in enumerate(tour)]
    limits += [(at + 1, at, -model.seconds[leg]) for at, leg in enumerate(pairwise(tour))]
    for (first, second), lag in zip(places[model.pairs], model.lags, strict=True):
        limits += [(first, second, lag), (second, first, 0.0)]
    for first, second, seconds in [*limits, *more]:
        most[first, second] = min(most[first, second], seconds + 1e-9)
    try:
        floyd_warshall(csgraph_from_dense(most, null_value=np.inf))
    except NegativeCycleError:
        return False
    return True


@pytest.mark.parametrize("seed", range(12))
def test_the_annealing_finds_the_best_of_all_tours(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, 6) if seed % 4 else random_model(rng, 5, returns=2)
    costs, late = model.judge(every_tour(model))
    annealing = Annealing(model, rng, Budget(), None)
    while not annealing.is_settled:
        annealing.run()
    best = np.lexsort([costs, late])[0]
    assert annealing.best[:2] == pytest.approx((late[best], costs[best]))


@pytest.mark.parametrize("seed", range(8))
def test_a_punctual_tour_can_be_timed(seed):
    model = random_model(np.random.default_rng(seed), 5)
    tours = every_tour(model)
    punctual = tours[model.judge(tours)[1] == 0]
    assert len(punctual) and all(can_be_timed(model, tour) for tour in punctual[:40])


@pytest.mark.parametrize("seed", range(10))
def test_the_returns_that_a_punctual_tour_needs_keep_its_patrol_and_its_rides(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, 4, returns=3)
    tours, patrol = every_tour(model), model.returns
    punctual = tours[model.judge(tours)[1] == 0]
    assert len(punctual)
    for tour in rng.permutation(punctual)[:40]:
        places = patrol.needed(tour, *(row for (row,) in model.times(tour[None])))
        # Each return twice: once for the arrival, and once for the departure.
        tour = np.insert(tour, places, tour[places])
        arrivals = places + np.arange(len(places))
        limits = [(left + 1, back, patrol.gap) for left, back in pairwise(arrivals)]
        limits += [(0, arrivals[0], patrol.first + patrol.gap), (arrivals[-1] + 1, 0, -patrol.last)]
        assert can_be_timed(model, tour, limits)


@pytest.mark.parametrize("seed", range(10))
def test_every_change_keeps_each_stop_once(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, 30, returns=4 * (seed % 2))
    tour = Annealing(model, rng, Budget(), None).best.spots
    moved, centres = exchanged(model, tour, neighbours(model), 100, 12, rng)
    tours, stops = ruined(model, moved, centres, 5, rng)
    for each in stops.T:
        tours = inserted(model, tours, each, 1.0)
    for changed in moved, tours:
        assert len(changed) and (changed[:, [0, -1]] == tour[[0, -1]]).all()
        assert (np.sort(model.stops[changed]) == np.arange(model.size + 2)).all()


@pytest.mark.parametrize("seed", range(4))
def test_the_annealing_finds_the_best_tour_of_two_robots_with_loads(seed):
    """Stops 2 to 5 are two jobs, and stop 6 is a visit that only the second robot may make."""
    rng = np.random.default_rng(seed)
    points, stops = rng.uniform(0, 10, (8, 2)), np.arange(8)
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    lengths[:, [0, 1, 7]] = 0.0
    allowed, loads = np.ones((2, 8), bool), np.array([0, 0, 1, -1, 1, -1, 0, 0.0])
    allowed[0, 6], groups = False, stops - (loads < 0)
    crew = Crew(np.array([1.0, 1.5]), np.array([1.0, 2.0]), allowed, groups, loads, np.zeros(8))
    closes, pairs = np.where(np.isin(stops, [0, 1, 7]), np.inf, 25.0), np.array([[2, 3], [4, 5]])
    limits = np.zeros(8), closes, pairs, np.full(2, np.inf), np.empty((0, 2), int)
    model = RoutingModel(stops, lengths, lengths, *limits, 1.0, bool(seed % 2), crew=crew)
    costs, late = model.judge(np.array([(0, *each, 7) for each in permutations(range(1, 7))]))
    assert np.isfinite(late).sum() == 2 * 1 + 2 * 3 + 30  # The first robot has 2, 1 or no jobs.
    annealing = Annealing(model, rng, Budget(), None)
    while not annealing.is_settled:
        annealing.run()
    assert annealing.best[:2] == pytest.approx(min(zip(late, costs, strict=True)))
