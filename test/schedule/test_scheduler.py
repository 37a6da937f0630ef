from itertools import permutations

import numpy as np
import pytest
from small_room import CART, WALKER, planned, room, scheduled, square

from benchmarks.recheck import recheck
from stl_rrt_planner import plan
from stl_rrt_planner.dynamics.models import single_integrator
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.schedule.best_first.heuristic import _tour_table
from stl_rrt_planner.solvers.dbm import ZERO, DifferenceBoundMatrix, Time


def stops(points, size=0.4):
    return {f"s{index}": square(*point, size) for index, point in enumerate(points)}


@pytest.mark.parametrize("seed", range(20))
def test_a_matrix_is_the_closure_of_its_constraints(seed):
    rng, dbm, count = np.random.default_rng(seed), DifferenceBoundMatrix(), 7
    bounds = np.where(np.eye(count), 0.0, np.inf)
    for clock in range(1, count):
        base, offset, width = int(rng.integers(clock)), *rng.uniform(0, 5, 2)
        dbm.add(clock, Time(base, offset), width)
        bounds[clock, base], bounds[base, clock] = offset + width, -offset
    for _ in range(12):
        (first, second), gap = rng.choice(count, 2, replace=False), rng.uniform(-3, 3)
        tried = bounds.copy()
        tried[first, second] = min(tried[first, second], gap)
        for via in range(count):
            tried = np.minimum(tried, tried[:, via, None] + tried[via])
        possible = tried.diagonal().min() > -1e-9
        assert dbm.order(Time(first), Time(second, gap)) == possible
        if possible:
            bounds = tried
            assert dbm.bounds == pytest.approx(bounds)
    assert dbm.only([0, 3]).lead(Time(3), ZERO) == dbm.lead(Time(3), ZERO)


def test_the_tour_table_agrees_with_trying_every_order():
    gaps = np.random.default_rng(0).uniform(1, 9, (6, 6))
    for first, found in enumerate(_tour_table(gaps)[-1]):
        orders = (order for order in permutations(range(6)) if order[0] == first)
        assert found == pytest.approx(min(gaps[order[:-1], order[1:]].sum() for order in orders))


@pytest.mark.parametrize("system", [WALKER, CART], ids=["walker", "cart"])
@pytest.mark.parametrize(
    "task",
    [
        "hall U[0,40] lab",
        "hall U[0,40] (lab & F[0,20] goal)",
        "(hall | lab) U[0,40] store",
        "hall U[0,30] (lab U[0,30] store)",
        "hall U[0,40] G[0,3] lab",
    ],
)
def test_an_until_hands_over_between_regions_that_only_touch(task, system):
    regions = {
        "hall": Box.between([0, 0], [6, 2]),
        "lab": Box.between([6, 0], [10, 4]),
        "store": Box.between([8, 4], [10, 9]),
        "goal": square(9, 7),
    }
    scenario = room(task, system, regions=regions, margin=0.0)
    result = plan(scenario, time_limit=120, stop_at_first=True)
    assert result.status == "success", result.message
    assert recheck(scenario, result.trajectory, 0.0) == []


def test_a_cheap_branch_that_cannot_work_does_not_keep_a_dear_one_from_its_turn():
    patrols = "G[0,300] F[0,40] a & G[0,300] F[0,40] mid"
    task = f"({patrols} & G[250,295] c) | (G[0,300] F[0,22] b & G[0,300] F[0,22] home)"
    assert {entry.condition for entry in planned(room(task)).schedule} == {"b", "home"}


@pytest.mark.parametrize("seed", range(3))
def test_a_tour_is_no_longer_than_the_best_through_the_centres(seed):
    points = np.random.default_rng(seed).uniform(1, 9, (12, 2))
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    best = (np.linalg.norm(points - 1, axis=1) + _tour_table(gaps)[-1]).min()
    task = " & ".join(f"F[0,{best:.2f}] {name}" for name in stops(points))
    assert planned(room(task, regions=stops(points)), stop_at_first=False).length <= best


@pytest.mark.parametrize("seed", range(3))
def test_windows_that_hide_a_long_way_round(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(1, 9, (15, 2))
    arrivals = np.linalg.norm(np.diff([(1, 1), *points], axis=0), axis=1).cumsum() * 1.05
    windows = [
        f"[{max(t - rng.uniform(0, 20), 0):.1f},{t + rng.uniform(0, 4):.1f}]" for t in arrivals
    ]
    task = " & ".join(f"F{windows[index]} s{index}" for index in rng.permutation(15))
    planned(room(task, regions=stops(points)))


def test_a_patrol_of_a_hundred_visits_makes_no_needless_one():
    result = planned(room("G[0,3000] F[0,35] a & G[0,3000] F[0,35] b"))
    # A visit may last until the other is due, so one round takes up to 2 * (35 - 4.7) s.
    assert 100 <= len(result.schedule) <= 102


def test_a_response_is_given_in_passing_where_the_route_runs_through_its_place():
    """The rover of STL-GCS (Chen and others, 2026): it reports within 10 s of each sample."""
    corners = {"sw": (1.5, 1.5), "nw": (1.5, 9.5), "se": (10.5, 1.5), "ne": (10.5, 9.5)}
    places = {**corners, "w": (1.5, 5.5), "e": (10.5, 5.5)}
    walls = [(5.95, 2, 6.05, 9), (5, 1.95, 7, 2.05), (5, 8.95, 7, 9.05)]
    walls += [(x - 0.05, y, x + 0.05, y + 1) for x in (3, 9) for y in (3, 7)]
    visits = " & ".join(f"F[0,30] {name}" for name in corners)
    scenario = room(
        f"{visits} & G[0,30] ((sw | nw | se | ne) -> F[0,10] (w | e))",
        single_integrator(2, [3, 3]),
        (5.5, 6.5),
        workspace=Box.between([0.05, 0.05], [11.95, 10.95]),
        regions={name: square(*at, 1.4) for name, at in places.items()},
        obstacles=tuple(Box.between(each[:2], each[2:]) for each in walls),
        robot_radius=0.01,
        margin=0.01,
    )
    assert planned(scenario, stop_at_first=False).length < 27.6


def test_a_free_leg_takes_the_given_share_of_top_speed():
    _, schedule = scheduled(room("F[0,100] a"))
    assert schedule.obligations[0].start == pytest.approx(2 * 6.37, rel=0.05)
    assert schedule.times[-1] == 100


def test_every_switching_time_is_a_knot():
    _, schedule = scheduled(room("F[9,19.3] G[0,2.7] a & G[30.1,33] b & G[4,7] !disc", CART))
    ends = {time for each in schedule.obligations for time in (each.start, each.end)}
    assert ends <= set(schedule.times) and len(ends) == 6
