"""Planning for several robots. Every plan is checked again on dense samples."""

from dataclasses import replace
from itertools import combinations, count
from random import Random

import numpy as np
import pytest
from manual_pages import page, run_commands, write_files
from small_room import CART, WALKER, room, square, wall

from benchmarks.traffic_generated import recheck_plan
from benchmarks.traffic_generator import generate_fleet
from stl_rrt_planner import load_scenario, plan
from stl_rrt_planner.fleet.joint.pibt import Pibt
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.scenario.limits import MAX_PATH_ROWS, MAX_ROBOTS
from stl_rrt_planner.scenario.problem import Robot
from stl_rrt_planner.space_time.lattice import Graph


def robot(x, y, task="", system=WALKER, radius=0.3):
    return Robot(np.pad([float(x), y], (0, system.state_size - 2)), task, system, radius)


def fleet(task="", /, **robots):
    return room(task, robots=robots)


def drawn(before, after, seconds, system=WALKER):
    """Rows of 1 m cells: `#` is a wall, and a letter is a robot at the start or at the end."""
    cells = [
        {
            (x + 0.5, y + 0.5): mark
            for y, row in enumerate(each.split())
            for x, mark in enumerate(row)
        }
        for each in (before, after)
    ]
    goals = {mark: square(*at, 0.8) for at, mark in cells[1].items() if mark.isalpha()}
    robots = {
        mark: robot(*at, f"G[{seconds - 1},{seconds}] {mark}" * (mark in goals), system, 0.35)
        for at, mark in cells[0].items()
        if mark.isalpha()
    }
    return room(
        "",
        workspace=Box.between([0.35, 0.35], np.add(max(cells[0]), 0.15)),
        regions=goals,
        obstacles=tuple(square(*at, 1) for at, mark in cells[0].items() if mark == "#"),
        robots=robots,
    )


def planned(scenario, **options):
    result = plan(scenario, **{"time_limit": 300, "stop_at_first": True, **options})
    assert result.status == "success", result.message
    assert recheck_plan(scenario, result) == []
    assert result.length == pytest.approx(sum(each.length for each in result.robots.values()))
    return result


@pytest.mark.parametrize(
    ("before", "after", "system"),
    [
        ("a.......b ####.####", "b.......a ####.####", WALKER),
        ("a.......b ####.####", "b.......a ####.####", CART),
        ("....a..b #.######", "....b..a #.######", WALKER),
        ("....a..b #.######", "....b..a #.######", CART),
        ("...#### ....abc ...####", "...#### ....cba ...####", WALKER),
        ("...### a...bc ...###", "...### .....a ...###", WALKER),
    ],
    ids=["bay", "bay-carts", "far-bay", "far-bay-carts", "stack", "idle-in-dead-end"],
)
def test_robots_get_past_each_other(before, after, system):
    planned(drawn(before, after, 120 if system is CART else 50, system))


def test_robots_queue_for_one_charger():
    scenario = fleet(**{f"r{x}": robot(x, 1, "F[0,40] G[0,5] charger") for x in range(1, 4)})
    planned(replace(scenario, regions={"charger": square(3, 4, 0.4)}))


def test_robots_take_turns_at_the_places_that_they_patrol():
    scenario = fleet(**{f"r{x}": robot(x, 1, "G[0,30] (F[0,15] a & F[0,15] b)") for x in (3, 5)})
    planned(replace(scenario, regions={"a": square(2, 3, 0.5), "b": square(6, 3, 0.5)}))


def test_each_robot_takes_a_dock_that_is_free():
    scenario = fleet(**{f"r{x}": robot(x, 1, "G[19,20] (d2 | d4 | d6)") for x in range(1, 4)})
    result = planned(replace(scenario, regions={f"d{x}": square(x, 6, 0.4) for x in (2, 4, 6)}))
    assert {each.schedule[0].condition for each in result.robots.values()} == {"d2", "d4", "d6"}


def test_only_an_idle_robot_in_the_way_moves():
    scenario = fleet(busy=robot(1, 5, "F[0,20] a"), near=robot(5.2, 5), far=robot(1, 9))
    robots = planned(replace(scenario, obstacles=wall(5, 4.5, 5.5)), stop_at_first=False).robots
    assert robots["near"].length > 0.5
    assert robots["far"].length < 1e-3


def test_a_shared_term_goes_to_the_nearest_robot_that_can_meet_it():
    scenario = fleet(
        "F[0,30] a & F[0,30] c", wide=robot(4, 3, radius=0.7), slim=robot(1, 1, system=CART)
    )
    robots = planned(replace(scenario, obstacles=wall(5, 4.5, 5.5))).robots
    assert (robots["slim"].task, robots["wide"].task) == ("F[0,30] a", "F[0,30] c")


@pytest.mark.parametrize("seed", [0, 2, 3, 4])
def test_a_generated_fleet_is_planned(seed):
    planned(generate_fleet(seed).scenario)


def test_plans_only_get_shorter_and_a_seed_repeats():
    scenario, lengths, words = load_scenario("doorway"), [], []
    options = {"on_plan": lambda each: lengths.append(each.length), "on_progress": words.append}
    result = planned(scenario, stop_at_first=False, **options)
    assert lengths[0] > lengths[-1] == result.length
    assert "0 of 3 robots planned alone" in words
    assert planned(scenario).length == lengths[0]


@pytest.mark.parametrize(
    ("scenario", "status", "words"),
    [
        (fleet(p=robot(1, 1), q=robot(1, 9, "F[0,2] a")), "infeasible", ["q: ", "F[0,2] a"]),
        (
            fleet("F[0,2] b", p=robot(1, 1), q=robot(3, 1)),
            "infeasible",
            ["`F[0,2] b`", "p: ", "q: "],
        ),
        (
            fleet("G[20,21] a & G[20,21] b & G[20,21] c", p=robot(1, 1), q=robot(3, 1)),
            "infeasible",
            ["p cannot meet", "q cannot meet", "`G[20,21] b`"],
        ),
        (
            fleet(p=robot(1, 1, "G[9,12] mid", radius=1), q=robot(4, 1, "G[11,15] mid", radius=1)),
            "infeasible",
            ["p cannot meet `G[9,12] mid` while q meets `G[11,15] mid`"],
        ),
        (fleet(p=robot(1, 1, "F[0,20] a"), q=robot(1.5, 1)), "invalid_input", ["p", "q", "0.6"]),
        (
            fleet(
                "F[0,20] a",
                **{f"r{n}": robot(n % 9 + 1, n // 9 + 1) for n in range(MAX_ROBOTS + 1)},
            ),
            "invalid_input",
            [f"limit is {MAX_ROBOTS}"],
        ),
    ],
    ids=["own", "shared", "too-much", "crowded", "touching", "too-many"],
)
def test_a_refusal_names_the_robots_and_the_term(scenario, status, words):
    result = plan(scenario, time_limit=300)
    assert result.status == status
    assert all(each in result.message for each in words), result.message


def test_too_many_rows_of_paths_are_refused():
    rows = np.arange(MAX_PATH_ROWS + 1.0), np.full((MAX_PATH_ROWS + 1, 2), 5.0)
    scenario = room("F[0,20] a", moving_obstacles=(MovingObstacle(Ball(np.zeros(2), 1), *rows),))
    assert f"limit is {MAX_PATH_ROWS:,}" in plan(scenario).message


def test_a_swap_with_no_room_is_not_called_infeasible_and_uses_its_time():
    result = plan(drawn("a...b", "b...a", 20), time_limit=1)
    assert result.status == "no_plan"
    assert result.timing["total"] >= 1


@pytest.mark.parametrize("polls", [0, 30, 300, 1500])
def test_cancelling_ends_the_search_at_any_stage(polls):
    calls = count()
    result = plan(
        drawn("a...b", "b...a", 20), time_limit=300, cancelled=lambda: next(calls) >= polls
    )
    assert result.status == "cancelled"


@pytest.mark.parametrize("seed", range(5))
def test_no_two_steps_of_a_push_collide(seed):
    rng, points = np.random.default_rng(seed), np.argwhere(np.ones((4, 4))) * 0.8
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    graph = Graph(points, np.argwhere(np.triu(apart < 1.2, 1)))
    pibt, here, moves = Pibt(graph, [0.35] * 9, Random(seed)), rng.permutation(16)[:9].tolist(), 0
    for _ in range(30):
        to_go = apart[rng.integers(16, size=9)]
        options = [
            {at: {n: 1.0 for n in own.argsort().tolist() if apart[at, n] < 1.2} for at in range(16)}
            for own in to_go
        ]
        goes = pibt.step(here, rng.permutation(9).tolist(), options, to_go, {})
        paths = np.linspace(points[here], points[list(goes)], 50, axis=1)
        assert min(np.linalg.norm(a - b, axis=1).min() for a, b in combinations(paths, 2)) >= 0.7
        here, moves = list(goes), moves + (np.array(goes) != here).sum()
    assert moves > 30


def test_the_manual_s_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_files(page("guides/fleets"))
    run_commands(page("guides/fleets"), capsys)
