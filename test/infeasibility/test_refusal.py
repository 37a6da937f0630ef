"""Each kind of impossible task is proved so, and the message says why and what to change."""

import re
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from random_motion import lagging

from stl_rrt_planner.dynamics.models import double_integrator, single_integrator
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope
from stl_rrt_planner.infeasibility import prove_infeasible
from stl_rrt_planner.scenario.problem import Scenario


def box(*ends):
    return Box.between(*np.reshape(ends, (2, -1)))


GLIDER = single_integrator(2, 1.0)
CART = double_integrator(2, 1.0, 0.2)
ROOM = Scenario(
    GLIDER,
    box(0, 0, 10, 10),
    np.ones(2),
    "true",
    {
        "home": box(0, 0, 2, 2),
        "a": box(7, 0, 9, 2),
        "b": box(7, 7, 9, 9),
        "c": box(1, 7, 3, 9),
        "east": box(6, -1, 11, 4),
        "gate": box(4, -1, 5, 11),
        "street": box(11, 0, 12, 1),
        "disc": Ball(np.array([5.0, 5.0]), 1.0),
        "wedge": Polytope.from_vertices([[0, 4], [4, 4], [0, 7]]),
    },
)
WALL = (box(4, 0, 5, 8),)
# From the start, over the wall, to the nearest point 0.1 inside `a`.
ROUND_THE_WALL = np.hypot(3, 7) + 1 + np.hypot(2.1, 6.1)


def refusal(task, start=(1, 1), thorough=True, margin=0.1, expired=lambda: False, **changes):
    scenario = replace(ROOM, task=task, **changes)
    state = np.pad(np.array(start, float), (0, scenario.system.state_size - len(start)))
    scenario = replace(scenario, start=state)
    return prove_infeasible(scenario, margin, thorough=thorough, expired=expired)


def figure(message, before):
    return float(re.search(before + r" ([\d.]*\d)", message)[1])


def test_a_whole_message():
    assert refusal("F[0,50] b & F[0,5] a & G[0,50] !disc", thorough=False) == (
        "`F[0,5] a` cannot be met: `a` is 6.1 s away at top speed; its window closes at 5 s. "
        "The deadlines would have to be at least 1.1 s later."
    )


@pytest.mark.parametrize(
    ("task", "words"),
    [
        ("F[0,50] street", "`street` lies outside the workspace"),
        ("F[0,50] (a & b)", "true nowhere"),
        ("F[0,50] x + y >= 21", "lies outside the workspace"),
        ("false", "never true"),
        ("G[0,5] a", "must hold at the start, and does not. `G[0,5] a` would have to begin"),
        ("G[10,20] a & G[15,25] b", "`G[15,25] b` would have to begin at least 10.2 s later"),
        ("G[0,30] !east & F[0,20] a", "at least 11.2 s later"),
        ("G[0,30] x <= 5 & F[0,20] a", "at least 12.2 s later"),
        ("G[0,30] !wedge & F[0,30] wedge", "at least 0.2 s apart"),
        ("home U[0,50] a", "at least 5.2 s apart"),
        ("(!a U[0,50] b) & (!b U[0,50] a)", "cannot be met together"),
        ("F[0,20] (a & F[0,3] b)", "at least 2.2 s later"),
        ("F[0,3] a | F[0,4] b", "Otherwise"),
        ("F[0,10] a & F[0,10] b", "in neither order"),
        ("G[0,99] F[0,10] a & G[0,99] F[0,10] b", "may not be left for more than 10 s"),
        ("G[0,99] F[0,15] a & F[0,80] G[0,10] b", "at least 5.4 s later"),
    ],
)
def test_what_the_quick_proof_sees(task, words):
    assert words in refusal(task, thorough=False)


@pytest.mark.parametrize("name", ["a", "disc", "wedge"])
def test_a_margin_larger_than_the_region(name):
    said = refusal(f"F[0,50] {name}", thorough=False, margin=1.5)
    assert "too small for the margin. The largest margin that fits is 1, and 1.5" in said
    assert refusal(f"F[0,50] {name}", margin=1.0) is None


def test_the_largest_margin_is_that_of_the_best_branch():
    said = refusal("F[0,50] a | F[0,50] east", thorough=False, margin=3.0)
    assert "The largest margin that fits is 2.5," in said


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"obstacles": (box(0, 5, 1, 6), box(6, -1, 10, 3))}, "lies inside obstacles[1]"),
        ({"obstacles": (box(6, 0, 8.2, 4), box(8, 0, 10, 4))}, "covered by obstacles"),
        ({"obstacles": (box(4, -1, 4.001, 11),)}, "walled off"),
        ({"obstacles": (box(6, 0, 6.3, 3.03), box(6, 3.03, 10, 3.3))}, "walled off"),
        ({"grid": OccupancyGrid(np.tile(np.arange(100) == 40, (100, 1)), 0.1)}, "walled off"),
        ({"system": replace(GLIDER, drift=np.array([-1.1, 0]))}, "cannot move"),
    ],
)
def test_a_goal_that_cannot_be_reached(changes, words):
    assert words in refusal("F[0,500] a", **changes)


def test_a_thin_wall_in_space():
    space = {"system": single_integrator(3, 1.0), "workspace": box(0, 0, 0, 10, 10, 10)}
    assert "walled off" in refusal(
        "F[0,99] x >= 7", obstacles=(box(4, 0, 0, 4.1, 10, 10),), **space
    )
    assert refusal("F[0,99] x >= 7", obstacles=(box(4, 0, 0, 4.1, 10, 9.99),), **space) is None


def test_a_start_in_a_seam_proves_nothing_about_walls():
    assert refusal("G[0,5] x >= 4", (4.5, 0), obstacles=WALL) is None


@pytest.mark.parametrize("on_map", [False, True])
def test_a_door_narrower_than_the_robot(on_map):
    blocked = np.zeros((200, 200), bool)
    blocked[:100, 80:100] = blocked[110:, 80:100] = True
    posts = (box(4, 0, 5, 5), box(4, 5.5, 5, 10))
    door = {"grid": OccupancyGrid(blocked, 0.05)} if on_map else {"obstacles": posts}
    said = refusal("F[0,99] a", robot_radius=0.4, **door)
    assert 0.25 <= figure(said, "robot_radius would have to be under") <= 0.27
    assert refusal("F[0,99] a", robot_radius=0.25, **door) is None


@pytest.mark.parametrize(
    ("changes", "seconds", "loss"),
    [
        ({"system": CART}, 6.1 + 2.5, 0.01),
        ({"system": CART, "start": (4, 1, -1, 0)}, 10 + 3.1, 0.01),
        ({"system": lagging(2, 0.5)}, 8.064, 0.01),
        ({"obstacles": WALL}, ROUND_THE_WALL, 0.09),
        ({"obstacles": WALL, "system": single_integrator(2, [1, 1])}, 7 + 1 + 6.1, 0.02),
    ],
)
def test_the_time_named_is_near_the_true_one(changes, seconds, loss):
    assert (1 - loss) * seconds <= figure(refusal("F[0,7] a", **changes), "is at least") <= seconds
    assert refusal(f"F[0,{seconds + 1e-3}] a", **changes) is None


def test_inertia_and_obstacles_add_up():
    said = refusal("F[0,5] a", thorough=False, system=CART, obstacles=WALL)
    assert 5 + figure(said, "Counting inertia and obstacles.* at least") > ROUND_THE_WALL + 1


def test_a_start_too_fast_to_stay_in_the_workspace():
    assert refusal("F[0,50] a", (1, 1, -1, 0), system=CART).startswith("No plan can last")
    assert refusal("F[0,50] a", (2.5, 1, -1, 0), system=CART) is None


@pytest.mark.parametrize(
    ("task", "words"),
    [
        ("G[0,30] !gate & F[0,32] a", "`a` is cut off while the robot keeps to `!gate`"),
        ("G[0,99] (a -> F[0,3] b) & F[0,50] a", "at least 2.2 s later"),
        (" & ".join(f"G[0,99] F[0,16] {name}" for name in "abc"), "no order"),
    ],
)
def test_what_only_the_thorough_proof_sees(task, words):
    assert words in refusal(task)


@pytest.mark.parametrize(("rows", "seconds"), [(3, 14), (6, 58)])
def test_a_tour_too_long(rows, seconds):
    spots = 1.0 + 1.8 * np.argwhere(np.ones((rows, rows)))
    regions = {f"r{k}": Ball(spot, 0.01) for k, spot in enumerate(spots)}
    task = " & ".join(f"F[0,{seconds}] {name}" for name in regions)
    said = refusal(task, margin=0.0, regions=regions)
    assert "no order of the visits" in said
    assert 0 < figure(said, "deadlines would have to be at least") <= 1.8 * (rows**2 - 1) - seconds


@pytest.mark.parametrize("at", [0, 290])
def test_only_the_terms_in_conflict_are_named(at):
    terms = [f"F[{20 * k},{20 * k + 19}] {'ab'[k % 2]}" for k in range(300)]
    clash = [f"G[{20 * at + 10},{20 * at + 12}] a", f"G[{20 * at + 11},{20 * at + 13}] b"]
    said = refusal(" & ".join([*terms[:at], *clash, *terms[at:]]))
    assert said.startswith(f"`{clash[0]}` and `{clash[1]}` cannot be met together")


@pytest.mark.parametrize("calls", [0, 10, 30, 100])
def test_running_out_of_time_costs_only_the_proof_or_its_detail(calls):
    def said(seconds):
        clock = count()
        return refusal(f"F[0,{seconds}] a", obstacles=WALL, expired=lambda: next(clock) >= calls)

    assert said(ROUND_THE_WALL) is None
    assert said(5).startswith("`F[0,5] a` cannot be met") if calls else said(5) is None


@pytest.mark.parametrize("calls", range(0, 40, 3))
def test_a_reachable_set_that_is_cut_short_refuses_nothing_more(calls):
    def said(seconds):
        clock = count()
        return refusal(f"F[0,{seconds}] a", system=CART, expired=lambda: next(clock) >= calls)

    # 6.1 m at 1 m/s, and 2.5 s lost in speeding up.
    assert said(8.6) is None
    assert said(7) is not None or calls < 30
