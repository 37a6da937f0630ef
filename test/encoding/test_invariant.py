from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from invariant_cases import CASES, JERK, TWO_STOPS, compiled, encode, obligations, problem

from stl_rrt_planner import plan
from stl_rrt_planner.dynamics.models import double_integrator, single_integrator
from stl_rrt_planner.dynamics.system import Limit, LinearSystem
from stl_rrt_planner.encoding import invariant_screen
from stl_rrt_planner.encoding.invariant import encode_invariant
from stl_rrt_planner.encoding.invariant_bounds import bounds_of, decisive_vertices
from stl_rrt_planner.errors import UnsupportedError
from stl_rrt_planner.files.scenario_file import load_scenario
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope
from stl_rrt_planner.stl.robustness import robustness
from stl_rrt_planner.stl.signal import Signal

WALKER = single_integrator(2, [2, 2])


def widths(encoding, scenario, times):
    positions = encoding.polytope.over_positions(scenario.system.position)
    return np.array([2 * positions.at(time).largest_ball().radius for time in times])


@pytest.mark.parametrize("name", CASES)
def test_random_trajectories_inside_the_set_satisfy_the_task(name):
    scenario, encoding, _ = compiled(name)
    polytope, system, rng = encoding.polytope, scenario.system, np.random.default_rng(0)
    times = np.unique(np.concatenate([polytope.starts, polytope.ends]))[:-1]
    # The set is convex in state and time between switches, so chords between its points are in it.
    paths = np.stack([polytope.sample(time, 30, rng) for time in times], axis=1)
    assert len(paths) == 30
    for states in paths:
        assert all(polytope.contains(*point) for point in zip(states, times, strict=True))
        signal = Signal(times, states, system.state_names, system.position, scenario.regions)
        assert robustness(scenario.formula, signal) >= encoding.margin - 1e-8


@pytest.mark.parametrize("name", CASES)
def test_the_set_holds_the_start_and_is_never_flat(name):
    scenario, encoding, end = compiled(name)
    assert encoding.polytope.contains(scenario.start, 0.0)
    assert encoding.margin == pytest.approx(encoding.best_margin / 2)
    assert widths(encoding, scenario, np.linspace(0, end, 9)).min() > 0.5


def test_the_best_margin_of_a_hold_from_zero_is_the_depth_of_the_start():
    scenario, schedule = problem(WALKER, [("west", 0, 10)], start=(-0.5, 1))
    encoding = encode(scenario, schedule)
    assert encoding.best_margin == pytest.approx(0.5)
    assert not encoding.polytope.rates.any()
    assert encode(scenario, schedule, 0.6) is None


def test_an_instant_at_zero_asks_nothing_of_the_velocity():
    system = double_integrator(2, [1, 1], [1, 1])
    scenario, schedule = problem(system, [("west", 0, 0)], start=(-0.5, 1, 1, 0))
    encoding = encode(scenario, schedule, 0.4)
    assert encoding.best_margin == pytest.approx(0.5)
    assert encoding.polytope.contains(scenario.start, 0.0)


def test_the_least_margin_is_what_is_maximised():
    """The two regions overlap in a strip 1 m wide."""
    scenario, schedule = problem(WALKER, [("west", 500, 600), ("x >= -1", 550, 650)])
    assert encode(scenario, schedule).best_margin == pytest.approx(0.5, abs=0.02)


def test_no_face_outruns_the_speed_limit():
    scenario, schedule = problem(double_integrator(2, [0.2, 0.2], [5, 5]), [("west", 30, 30)])
    rows = encode(scenario, schedule).polytope.over_positions((0, 1))
    assert -rows.rates.min() == pytest.approx(0.2)
    assert encode(*problem(scenario.system, [("west", 4, 4)])) is None


@pytest.mark.parametrize("scale, clock", [(1e-2, 1e-2), (1e3, 1.0), (1.0, 1e4)])
def test_the_result_follows_a_change_of_units_and_origin(scale, clock):
    def best(scale, clock, origin):
        speed = np.full(2, scale / clock)
        scenario, _ = problem(double_integrator(2, speed, 2 * speed / clock), TWO_STOPS)
        scenario = replace(
            scenario,
            workspace=Box.between(origin - 5 * scale, origin + 5 * scale),
            start=np.append(origin + scale, [0, 0]),
            regions={"goal": Box.between(origin - 4 * scale, origin - scale)},
        )
        return encode(scenario, obligations(scenario, [("goal", 20 * clock, 25 * clock)]))

    moved, plain = best(scale, clock, np.array([5e5, 6e6])), best(1.0, 1.0, np.zeros(2))
    assert moved.best_margin == pytest.approx(plain.best_margin * scale, rel=1e-4)


def test_a_schedule_without_convex_parts_leaves_the_state_bounds():
    scenario, schedule = problem(WALKER, [("!west", 0, 10)])
    encoding = encode(scenario, schedule, 0.1)
    assert (encoding.margin, encoding.best_margin) == (0.1, np.inf)
    assert np.allclose(encoding.polytope.at(5.0).bounds, scenario.workspace.bounds)


def test_the_screen_turns_down_only_what_the_lp_does(monkeypatch):
    rng, turned_down = np.random.default_rng(0), 0
    screen = invariant_screen._may_keep_pace
    for system in [WALKER, CASES["second order"][0], CASES["wind"][0]] * 2:
        first, second = np.cumsum(rng.uniform(1, 8, 2)).round(1)
        case = problem(system, [("west", first, first + 1), ("x >= 2", second + 1, second + 2)])
        with monkeypatch.context() as patch:
            verdicts = []
            patch.setattr(invariant_screen, "_may_keep_pace", partial(noted, screen, verdicts))
            found = encode(*case, 0.1)
        assert all(verdicts) or found is None
        turned_down += not all(verdicts)
    assert turned_down >= 2


def noted(screen, verdicts, *arguments):
    """Note the screen's verdict, and let the LP run whatever it is."""
    verdicts.append(screen(*arguments))
    return True


def test_an_expired_request_gets_nothing():
    assert encode_invariant(*problem(WALKER, TWO_STOPS), None, lambda: True) is None


def chain(size, limits):
    names = ("x", "y", *(f"s{index}" for index in range(size - 2)))
    inputs = Box.between([-1, -1], [1, 1])
    matrices = -np.eye(size), np.eye(size, 2), np.zeros(size)
    return LinearSystem(*matrices, names, (0, 1), inputs, limits)


def cube(size):
    return Box.between(-np.ones(size), np.ones(size))


@pytest.mark.parametrize(
    "system, cause",
    [
        (replace(JERK, limits=()), "unbounded in vx, vy, ax, ay"),
        (chain(3, (Limit("", (2,), Polytope(np.ones((1, 1)), np.ones(1))),)), "unbounded in s0"),
        (chain(14, (Limit("", tuple(range(14)), cube(14)),)), "14 states"),
        (
            chain(8, tuple(Limit("", at, Ball(np.zeros(3), 1)) for at in [(2, 3, 4), (5, 6, 7)])),
            "too many",
        ),
    ],
)
def test_state_sets_that_cannot_be_listed_are_refused_by_name(system, cause):
    with pytest.raises(UnsupportedError, match=cause):
        encode(*problem(system, TWO_STOPS))


def test_an_oversized_program_is_refused():
    visits = [("disc", time, time) for time in range(100, 20_000, 100)]
    with pytest.raises(UnsupportedError, match="rows"):
        encode(*problem(WALKER, visits))


def test_limits_that_share_states_are_intersected():
    bounds = Limit("state_bounds", (0, 1, 2), Box.between([-9, -2, -1], [3, 9, 1]))
    found = bounds_of(problem(chain(3, (bounds,)), TWO_STOPS)[0])
    assert len(found.vertices) == 8
    assert np.allclose([found.center, found.extent], [[-1, 1.5, 0], [4, 3.5, 1]])


def test_dropped_vertices_never_decide():
    rng = np.random.default_rng(1)
    vertices = cube(7).vertices
    for rank in (1, 2, 3, 6):
        normals = rng.normal(size=(9, rank)) @ rng.normal(size=(rank, 7))
        mixes = rng.normal(size=(50, 9)) @ normals
        kept = decisive_vertices(vertices, normals)
        assert np.allclose((kept @ mixes.T).max(axis=0), (vertices @ mixes.T).max(axis=0))
        assert len(kept) < len(vertices) or rank == 6


def test_the_room_compiles_with_room_to_move():
    scenario = load_scenario("room_service")
    visits = [("room2", 25, 25), ("charger", 100, 100), ("room3", 150, 150)]
    visits += [("charger", 200, 200), ("room1", 255, 265)]
    encoding = encode(scenario, obligations(scenario, visits), scenario.margin)
    assert encoding.best_margin > 0.3
    assert widths(encoding, scenario, np.arange(0, 270, 5.0)).min() > 1.9


def test_the_station_can_be_passed_on_every_side():
    scenario = load_scenario("iss_inspection")
    starts = (1100, 2502, 3900, 5400)
    visits = [(f"view{index + 1}", start, start + 402) for index, start in enumerate(starts)]
    encoding = encode(scenario, obligations(scenario, visits), scenario.margin)
    assert encoding.best_margin > 30
    # The set is never narrower than a view itself, of which the workspace leaves 55 m.
    narrowest = widths(encoding, scenario, np.linspace(0, 5802, 30)).min()
    assert narrowest == pytest.approx(55 - scenario.margin)
    for time in (3400, 4900):
        section = encoding.polytope.over_positions((0, 1, 2)).at(time)
        assert section.depth(scenario.obstacles[0].vertices).min() > 20


def test_a_later_schedule_gets_the_papers_set_if_the_shortest_is_too_hurried():
    scenario = load_scenario("room_service")
    scenario = replace(scenario, task=str(scenario.formula.operands[0]))
    result = plan(scenario, encoding="invariant", time_limit=120, stop_at_first=True)
    assert (result.status, result.encoding) == ("success", "invariant")


@pytest.mark.parametrize("name", ["room_service", "iss_inspection"])
def test_a_case_study_is_planned_inside_its_invariant_set(name):
    result = plan(load_scenario(name), encoding="invariant", time_limit=120, stop_at_first=True)
    assert (result.status, result.encoding) == ("success", "invariant")
    assert result.polytope.gains.any()
    points = zip(result.trajectory.states, result.trajectory.times, strict=True)
    assert all(result.polytope.contains(state, time, 1e-6) for state, time in points)
