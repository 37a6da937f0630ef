"""`method="paper"`: the invariance LP, and RRT* from the start alone."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.recheck import recheck
from stl_rrt_planner import load_scenario, plan, read_plan, write_plan
from stl_rrt_planner.geometry.shapes import Ball
from stl_rrt_planner.scenario.operations import Battery

ROOM = load_scenario("room_service")


@cache
def found():
    lengths = []
    result = plan(
        ROOM, method="paper", max_iterations=500, on_plan=lambda p: lengths.append(p.length)
    )
    return result, lengths


def test_the_tree_alone_plans_the_room_and_beats_the_papers_length(tmp_path):
    result, lengths = found()
    assert (result.status, result.encoding, result.method) == ("success", "invariant", "paper")
    assert recheck(ROOM, result.trajectory, ROOM.margin) == []
    assert result.length < 65.3 < lengths[0]
    assert "refine" not in result.timing
    write_plan(result, tmp_path / "plan.json")
    assert read_plan(tmp_path / "plan.json").method == "paper"


def test_the_tree_has_times_parents_and_costs_and_lies_in_the_set():
    result, _ = found()
    nodes, barrier = result.nodes, result.polytope.barrier
    assert (nodes.parents[0], nodes.times[0], nodes.costs[0]) == (-1, 0, 0)
    parents = nodes.parents[1:]
    assert (nodes.times[parents] < nodes.times[1:]).all()
    gaps = np.linalg.norm(nodes.states[1:] - nodes.states[parents], axis=1)
    assert (nodes.costs[1:] - nodes.costs[parents] >= gaps - 1e-9).all()
    assert nodes.costs[nodes.times == 300].min() == pytest.approx(result.length, rel=0.01)
    assert min(map(barrier, nodes.states, nodes.times)) >= -1e-7
    assert result.tree_times.shape == (len(result.tree), 2)


def test_the_barrier_is_positive_exactly_in_the_set():
    polytope, rng = found()[0].polytope, np.random.default_rng(0)
    samples = list(zip(rng.uniform(-10, 10, (300, 2)), rng.uniform(0, 265, 300), strict=True))
    signs = [polytope.barrier(*each) >= 0 for each in samples]
    assert signs == [polytope.contains(*each) for each in samples]
    assert 0 < sum(signs) < len(signs)


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (load_scenario("office"), "linear program has no solution"),
        (load_scenario("stockroom"), "a fleet"),
        (replace(ROOM, disturbance=Ball(np.zeros(2), 0.1)), "a disturbance"),
        (replace(ROOM, battery=Battery()), "a battery"),
    ],
)
def test_what_the_lp_cannot_take_is_unsupported_with_the_reason(scenario, reason):
    result = plan(scenario, method="paper", time_limit=120)
    assert result.status == "unsupported"
    assert reason in result.message and "`auto`" in result.message


def test_an_unknown_method_is_named():
    assert "did you mean 'paper'" in plan(ROOM, method="papre").message
