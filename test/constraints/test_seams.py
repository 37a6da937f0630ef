"""Regions that only touch can be crossed at a margin of 0."""

import numpy as np
import pytest
from small_room import CART, WALKER, room, square

from benchmarks.recheck import recheck
from stl_rrt_planner import plan
from stl_rrt_planner.constraints.conditions import compile_condition
from stl_rrt_planner.constraints.seams import Seams
from stl_rrt_planner.dynamics.models import single_integrator
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Box, Polytope
from stl_rrt_planner.stl.formula import normal_form

FLOOR = {
    "hall": Box.between([0, 0], [6, 2]),
    "lab": Box.between([6, 0], [10, 4]),
    "store": Box.between([8, 4], [10, 9]),
    "sliver": Box.between([5.9999, 0], [10, 4]),
    "lower": Polytope.from_vertices([[0, 0], [9, 0], [0, 7]]),
    "upper": Polytope.from_vertices([[9, 0], [9, 7], [0, 7]]),
    "wing": Outline(np.array([[6.0, 0], [10, 0], [10, 9], [8, 9], [8, 2], [6, 2]])),
    "goal": square(8.5, 6.5, 0.6),
    "east": Box.between([6, -1], [11, 11]),
}
TASKS = [
    "G[0,30] (hall | lab) & F[0,30] G[0,2] lab",
    "G[0,40] (hall | lab | store) & F[0,40] goal",
    "G[0,40] (hall | sliver | store) & F[0,40] goal",
    "G[0,40] (lower | upper) & F[0,40] goal",
    "G[0,40] (hall | wing) & F[0,40] goal",
    "G[0,40] (east -> wing) & F[0,40] goal",
    "G[0,40] (x <= 4 | (x >= 4 & y >= 5)) & F[0,40] goal",
]


def crossed(scenario):
    """On the seam the robustness is 0, so its lower bound may be under 0 by round-off."""
    result = plan(scenario, time_limit=120, stop_at_first=True)
    assert result.status == "success", result.message
    assert -1e-7 <= result.robustness <= 1e-4
    assert recheck(scenario, result.trajectory, 0.0) == []


@pytest.mark.parametrize("system", [WALKER, CART], ids=["walker", "cart"])
@pytest.mark.parametrize("task", TASKS)
def test_a_seam_is_crossed(task, system):
    crossed(room(task, system, regions=FLOOR, margin=0.0))


def test_a_seam_is_crossed_in_space():
    regions = {
        "floor": Box.between([0, 0, 0], [9, 2, 2]),
        "shaft": Box.between([7, 0, 2], [9, 2, 9]),
    }
    task = "G[0,40] (floor | shaft) & F[0,40] z >= 8"
    space = Box.between([0, 0, 0], [10, 10, 10])
    drone = single_integrator(3, 1.0)
    crossed(room(task, drone, (1, 1, 1), regions=regions, workspace=space, margin=0.0))


@pytest.mark.parametrize("seed", range(30))
def test_a_bridge_adds_nothing_to_the_union(seed):
    rng = np.random.default_rng(seed)
    lows = rng.integers(0, 4, (6, 2))
    regions = {f"r{i}": Box.between(low, low + rng.integers(1, 3, 2)) for i, low in enumerate(lows)}
    task = "r0 | r1 | (r2 & !r3) | (r4 & x + y <= 5) | (r5 & 2*x >= 6) | (!r1 & y >= 4)"
    scenario, margin = room(task, regions=regions), rng.choice([0.0, 0.0, 0.5])
    formula, points = normal_form(scenario.formula), rng.uniform(-1, 7, (4000, 2))
    plain, bridged = (
        compile_condition(each, scenario).robustness(points) >= margin
        for each in (formula, Seams(scenario, margin).bridged(formula))
    )
    assert plain.any()
    assert (plain == bridged).all()
