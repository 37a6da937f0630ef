"""Many robots at once, the objective `time`, and results that do not depend on the clock."""

from dataclasses import replace
from itertools import combinations
from time import perf_counter

import numpy as np
import pytest
from small_room import WALKER, room, square, wall

from benchmarks.fleets import on_cells
from benchmarks.traffic_generated import recheck_plan
from stl_rrt_planner import budget, certify_fleet, plan
from stl_rrt_planner.dynamics.motion import roll_out
from stl_rrt_planner.scenario.problem import Robot


def first_plan(scenario):
    words = []
    result = plan(scenario, time_limit=600, stop_at_first=True, on_progress=words.append)
    assert result.status == "success", result.message
    assert recheck_plan(scenario, result) == []
    return result, sum("collide" in each for each in words)


def test_a_dense_crowd_in_narrow_aisles_needs_one_joint_search():
    """The aisles are dead ends, one cell wide, and two fifths of the cells are taken."""
    blocked = np.zeros((7, 9), bool)
    blocked[3:, 1::2] = True
    assert first_plan(on_cells(np.random.default_rng(0), blocked, 19, 150))[1] == 1


def test_a_ring_of_robots_crosses_its_own_middle():
    turns = np.arange(16) * np.pi / 8
    spokes = 4 * np.column_stack([np.cos(turns), np.sin(turns)])
    robots = {f"r{n}": Robot(5 + at, f"G[17,18] g{n}", WALKER, 0.3) for n, at in enumerate(spokes)}
    regions = {f"g{n}": square(*(5 - at), 0.4) for n, at in enumerate(spokes)}
    assert first_plan(room("", robots=robots, regions=regions))[1] == 1


def test_robots_that_are_done_do_not_creep_on():
    robots = {
        "busy": Robot(np.array([1.0, 5.0]), "F[0,100] a", WALKER, 0.3),
        "idle": Robot(np.array([5.2, 5.0]), "", WALKER, 0.3),
    }
    scenario = room("", robots=robots, obstacles=wall(5, 4.5, 5.5))
    for stop_at_first in True, False:
        result = plan(scenario, objective="time", time_limit=600, stop_at_first=stop_at_first)
        assert result.robots["idle"].length > 0.5
        for each in result.robots.values():
            done, last = each.trajectory.states_at(WALKER, np.array([result.cost, 100]))
            assert np.linalg.norm(last - done) < 0.01


def test_a_seed_gives_one_plan_however_fast_the_clock_runs(monkeypatch):
    robots = {name: Robot(np.array([1.0, y]), "", WALKER, 0.3) for name, y in (("p", 4), ("q", 6))}
    scenario = room("F[0,30] a & F[0,30] b", robots=robots, obstacles=wall(5, 4.5, 5.5))
    calm = plan(scenario, seed=3, max_iterations=5)
    monkeypatch.setattr(budget, "perf_counter", lambda: 10 * perf_counter())
    busy = plan(scenario, seed=3, max_iterations=5)
    assert calm.length == busy.length > 0


@pytest.mark.parametrize("seed", range(3))
def test_the_certificate_finds_just_the_pairs_that_touch(seed):
    rng, motions = np.random.default_rng(seed), {}
    for number, start in enumerate(np.argwhere(np.ones((5, 4))) * 1.5 + 2):
        times = np.concatenate([[0], np.sort(rng.uniform(0, 3, 25)), [3]])
        motions[f"r{number}"] = roll_out(WALKER, start, times, rng.uniform(-0.7, 0.7, (26, 2)))
    robots = {name: Robot(each.states[0], "", WALKER, 0.55) for name, each in motions.items()}
    faults = certify_fleet(replace(room("true"), robots=robots), motions, 0.0).faults
    paths = {
        name: each.states_at(WALKER, np.linspace(0, 3, 3001)) for name, each in motions.items()
    }
    touching = {
        f"{first} and {second}"
        for first, second in combinations(paths, 2)
        if np.linalg.norm(paths[first] - paths[second], axis=1).min() < 1.1
    }
    assert {each.partition(" are ")[0] for each in faults} == touching != set()
