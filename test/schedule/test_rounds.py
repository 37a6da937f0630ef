"""Long rounds, from the task to the plan."""

import numpy as np
import pytest
import yaml
from small_room import CART, REGIONS, planned, room, square, wall

from benchmarks.generator import scenario_from
from benchmarks.rounds_maker import FEATURES, made_up_round
from stl_rrt_planner.budget import Budget
from stl_rrt_planner.constraints.tightened import TightenedProblem
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.schedule.candidate import Candidate
from stl_rrt_planner.schedule.partial import PartialSchedule
from stl_rrt_planner.schedule.parts import task_parts
from stl_rrt_planner.schedule.portfolio import Portfolio
from stl_rrt_planner.schedule.routing.stops import rounds_in
from stl_rrt_planner.stl.formula import horizon

# Round a circle, so the shortest order is known. The start is beside s0.
ANGLES = np.arange(14) * 2 * np.pi / 14
RING = {f"s{n}": square(5 - 4 * np.cos(at), 5 + 4 * np.sin(at), 0.3) for n, at in enumerate(ANGLES)}
RING_LENGTH = 8 * np.pi
SHUFFLED = np.random.default_rng(0).permutation(14).tolist()


def ring(task, **changes):
    regions = {**REGIONS, **RING, "depot": square(0.6, 5, 0.3)}
    return room(task, start=(0.6, 5), regions=regions, **changes)


def each(term, numbers=SHUFFLED):
    return " & ".join(term.format(s=f"s{n}", next=f"s{n + 1}") for n in numbers)


def order(result):
    return [entry.condition for entry in result.schedule if entry.condition in RING]


def rounds(scenario):
    problem = TightenedProblem(scenario, scenario.margin, Budget())
    return rounds_in(problem, PartialSchedule(task_parts(problem), horizon(scenario.formula)))


@pytest.mark.parametrize(
    "task",
    [
        each("F[0,99] {s}"),
        each("!G[0,99] !{s}"),
        each("F[0,50] F[0,50] G[0,1] {s}"),
        each("(!mid U[0,99] {s})"),
        each("(F[0,9] {s} | F[12,99] {s})"),
        each("G[0,5] F[0,99] {s}"),
        f"F[0,5] ({each('F[0,99] {s}')})",
        f"depot U[1,2] ({each('F[0,99] {s}')})",
        f"({each('F[0,99] {s}')}) | G[0,1] b",
        each("F[0,50] ({s} & F[0,50] {next})", range(0, 14, 2)),
        each("(!{next} U[0,99] {s}) & F[0,99] {next}", range(0, 14, 2)),
        each("!(!{s} U[0,99] {next}) & F[0,99] {next}", range(0, 14, 2)),
    ],
    ids=lambda task: task[:30],
)
def test_each_spelling_is_a_round_and_goes_round_the_ring(task):
    assert len(rounds(ring(task))[0].stops) == 14
    assert planned(ring(task)).length <= 1.1 * RING_LENGTH


def test_a_few_places_in_each_branch_are_no_round():
    first, second = each("F[0,99] {s}", range(5)), each("F[0,99] {s}", range(5, 10))
    assert rounds(ring(f"({first}) | ({second})")) == []


def test_a_round_goes_early_and_waits_at_the_end():
    result = planned(ring(f"{each('F[0,99] {s}')} & G[100,101] depot"))
    assert result.slack == pytest.approx(100 - result.length / 0.9, abs=1.0)


@pytest.mark.parametrize("urgent, first", [("s3", "s1"), ("s11", "s13")])
def test_of_two_ways_round_it_takes_the_one_with_more_slack(urgent, first):
    task = f"{each('F[0,99] {s}', range(1, 14))} & G[100,101] depot"
    task = task.replace(f"F[0,99] {urgent} ", f"F[0,30] {urgent} ")
    result = planned(ring(task), stop_at_first=False, max_iterations=0)
    assert order(result)[0] == first and result.slack > 22


@pytest.mark.parametrize("patrol", ["depot", "G[0,1] depot", "(depot | mid)"])
def test_a_patrol_cuts_the_round_into_trips(patrol):
    scenario = ring(f"{each('F[0,90] {s}')} & G[0,90] F[0,22] {patrol}")
    assert rounds(scenario)[0].patrol is not None
    # No trip can take in the whole ring, but two can, each with the way across it.
    seen, longest = [], RING_LENGTH + 2 * 8
    until_short = {"on_plan": seen.append, "cancelled": lambda: seen and seen[-1].length < longest}
    assert RING_LENGTH < planned(scenario, stop_at_first=False, **until_short).length < longest


def test_a_short_patrol_may_take_two_visits_where_one_would_not_fit():
    task = f"{each('F[0,90] {s}', range(7))} & G[19,27] s1 & G[0,20] F[0,26] depot"
    proposals = Portfolio(TightenedProblem(ring(task), 0.1, Budget()), 0).proposals()
    assert rounds(ring(task))[0].patrol is not None
    assert any(isinstance(next(proposals), Candidate) for _ in range(3))


@pytest.mark.parametrize("key, chosen", [("s2", "s5"), ("s9", "mid")])
def test_a_choice_of_place_is_open_once_its_door_is(key, chosen):
    others = each("F[0,99] {s}", [n for n in range(14) if f"s{n}" not in ("s5", key)])
    task = f"{others} & F[0,5] s1 & (!s5 U[0,99] {key}) & F[0,16] (s5 | mid)"
    result = planned(ring(task), stop_at_first=False, max_iterations=0)
    assert chosen in {entry.condition for entry in result.schedule}


def test_two_patrols_are_left_to_the_search():
    scenario = ring(f"{each('F[0,90] {s}')} & G[0,90] F[0,60] depot & G[0,90] F[0,50] mid")
    assert rounds(scenario)[0].patrol is None
    planned(scenario)


def test_the_order_follows_the_ways_on_a_map_and_not_the_straight_lines():
    blocked = np.zeros((100, 100), bool)
    blocked[:90, 49:51] = True
    sides = {f"s{n}": square(4.4 + 1.2 * (n % 2), 1 + n // 2, 0.3) for n in range(14)}
    task, grid = each("F[0,99] {s}"), OccupancyGrid(blocked, 0.1)
    result = planned(room(task, regions=sides, grid=grid))
    assert order(result) == [f"s{n}" for n in (*range(0, 14, 2), *range(13, 0, -2))]


def test_the_model_learns_the_time_that_corners_take():
    """It knows no corners, so at first it puts too many stops before the one beyond the wall."""
    near = {f"s{n}": square(0.5 + 0.4 * n, 1.5, 0.3) for n in range(13)}
    regions, obstacles = {**near, "far": square(7, 1, 0.3)}, wall(6, 8, 9.5)
    for deadline in (36, 38, 40):
        task = f"{each('F[0,200] {s}', range(13))} & F[0,{deadline}] far"
        scenario = room(task, CART, regions=regions, obstacles=obstacles)
        proposals = Portfolio(TightenedProblem(scenario, 0.1, Budget()), 0).proposals()
        assert isinstance(next(proposals), Candidate), "a fallback was needed"


@pytest.mark.parametrize("seed", range(6))
def test_a_made_up_round_is_about_as_short_as_its_witness_or_shorter(seed):
    rng = np.random.default_rng(seed)
    made = made_up_round(rng, 16, [feature for feature in FEATURES if rng.random() < 0.5])
    driven = np.linalg.norm(np.diff(made.witness.states[:, :2], axis=0), axis=1).sum()
    assert planned(scenario_from(yaml.safe_dump(made.keys))).length <= 1.2 * driven


@pytest.mark.parametrize("share", [0.3, 0.5])
@pytest.mark.parametrize("seed", range(2))
def test_the_order_suits_stops_that_are_out_of_bounds_for_a_while(seed, share):
    spots = [(x, y) for x in range(3, 24, 4) for y in range(3, 24, 4)]
    points = np.random.default_rng(seed).permutation(spots)[:16]
    arrivals = np.linalg.norm(np.diff([(1, 1), *points], axis=0), axis=1).cumsum() * 1.1
    end = round(arrivals[-1] + 3)
    terms = [f"F[0,{end}] s{index}" for index in range(16)]
    for index, arrival in enumerate(arrivals):
        shuts = 0 if arrival > share * end + 3 else round(arrival + 3)
        terms.append(f"G[{shuts},{min(shuts + share * end, end):.0f}] !s{index}")
    regions = {f"s{index}": square(*point, 1) for index, point in enumerate(points)}
    planned(room(" & ".join(terms), workspace=Box.between([0, 0], [26, 26]), regions=regions))


@pytest.mark.parametrize(("deliveries", "seed"), [(5, 0), (5, 2), (9, 1)])
def test_deliveries_written_as_responses_do_not_pile_up(deliveries, seed):
    spots = [(x, y) for x in range(3, 30, 4) for y in range(3, 30, 4)]
    points = np.random.default_rng(seed).permutation(spots)[: 2 * deliveries]
    end = round(1.2 * np.linalg.norm(np.diff([(1, 1), *points], axis=0), axis=1).sum())
    task = " & ".join(
        f"F[0,{end}] s{n} & G[0,{end}] (s{n} -> F[0,40] s{n + 1})" for n in range(0, len(points), 2)
    )
    regions = {f"s{index}": square(*point, 1) for index, point in enumerate(points)}
    planned(room(task, workspace=Box.between([0, 0], [32, 32]), regions=regions))
