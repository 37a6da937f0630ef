"""Plans with a tube, judged by simulated runs from all over it."""

import re
from dataclasses import replace

import numpy as np
import pytest
from manual_pages import page, run_commands, write_files
from scipy.linalg import block_diag
from small_room import CART, WALKER, square, wall
from tube_cases import TASKS, pushed, random_scenario, usual, with_tube

from benchmarks.pushed import errors_in_tube, faults_of, pushed_runs
from stl_rrt_planner import certify, plan, read_plan, write_plan
from stl_rrt_planner.dynamics.system import Limit, LinearSystem
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Ball, Box

ELL = Outline(np.array([[4.0, 4], [7, 4], [7, 5], [5, 5], [5, 7], [4, 7]]))
NOTCHED = Outline(np.array([[0.0, 0], [10, 0], [10, 10], [0, 10], [0, 4], [4, 4], [4, 3], [0, 3]]))


def chains(blocks, entries, position, reach):
    matrix, entry = block_diag(*blocks), block_diag(*entries)
    others = tuple(index for index in range(len(matrix)) if index not in position)
    names = tuple(f"s{index}" for index in range(len(matrix)))
    limit = Limit("state_bounds", others, Box.between([-3] * len(others), [3] * len(others)))
    bounds = Box.between([-reach] * len(entries), [reach] * len(entries))
    return LinearSystem(matrix, entry, np.zeros(len(matrix)), names, position, bounds, (limit,))


@pytest.mark.parametrize("seed", range(12))
def test_every_run_of_a_random_system_stays_in_its_tube_and_meets_the_task(seed):
    scenario, rng = random_scenario(seed), np.random.default_rng(seed)
    result = with_tube(scenario)
    assert len(result.tube.times) > 2, "the LP's tube was not taken"
    # The figures are claimed for runs from the start itself.
    runs = pushed_runs(scenario, result, np.zeros((9, len(scenario.start))), rng, steps=1000)
    claimed = replace(scenario, robot_radius=result.clearance)
    assert faults_of(claimed, replace(result, margin=result.robustness), runs) == []


def test_the_simulated_runs_do_catch_a_disturbance_that_is_too_large():
    (scenario, result), rng = usual("walker"), np.random.default_rng(0)
    stormy = replace(scenario, disturbance=Ball(np.zeros(2), 0.1))
    runs = pushed_runs(stormy, result, errors_in_tube(result, 9, rng), rng)
    assert "a run leaves the tube" in faults_of(stormy, result, runs)


@pytest.mark.parametrize(
    "changes",
    [
        {"task": "F[0,20] G[0,1] ell & F[20,40] b", "regions": {"ell": ELL, "b": square(8, 8)}},
        {"task": "F[0,30] c", "workspace": NOTCHED, "obstacles": (ELL,)},
        {"task": "F[0,20] G[0,2] (a & vx <= 0.3 & vx >= -0.3)", "system": CART, "bound": 0.02},
        {"obstacles": wall(4, 5, 5.44)},
        {"start": (3.99, 1.5)},
        {"start": (1, 1, 1, 0), "system": CART, "bound": 0.02},
        {"margin": None},
        {"margin": 0.0, "robot_radius": 0.0},
        {"disturbance": Box.between([0, -1e-9], [0.2, 1e-9])},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_outlines_speeds_narrow_places_and_one_sided_winds(changes):
    with_tube(pushed(**changes))


def test_the_tube_keeps_clear_of_what_moves():
    path = np.array([0.0, 10.0]), np.array([[8.0, 1.0], [1.0, 1.5]])
    cart = MovingObstacle(Ball(np.zeros(2), 0.6), *path)
    with_tube(pushed(obstacles=(), moving_obstacles=(cart,)))


def test_the_tube_keeps_clear_of_a_map():
    blocked = np.zeros((100, 100), bool)
    blocked[:60, 40:44] = True
    scenario = pushed(obstacles=(), grid=OccupancyGrid(blocked, 0.1, np.zeros(2)))
    result, rng = with_tube(scenario), np.random.default_rng(0)
    runs = pushed_runs(scenario, result, errors_in_tube(result, 9, rng), rng)
    same = replace(scenario, obstacles=(Box.between([4, 0], [4.4, 6]),))
    assert faults_of(same, result, runs) == []


def test_twelve_states():
    blocks = [np.eye(size, k=1) for size in (4, 4, 2, 2)]
    system = chains(blocks, [np.eye(len(each))[:, -1:] for each in blocks], (0, 4), 8.0)
    scenario = pushed("F[0,30] a", system, 0.05, start=(1, 0, 0, 0, 1))
    assert with_tube(scenario).tube.normals.shape == (12, 12)


def test_an_unstable_system_is_planned_far_beyond_what_held_inputs_can_do():
    falling = np.array([[0.0, 1.0], [1.0, 0.0]])
    system = chains([falling] * 2, [np.eye(2)[:, 1:]] * 2, (0, 2), 12.0)
    scenario = pushed("F[0,15] a & G[70,80] b", system, start=(1, 0, 1))
    refusal = plan(replace(scenario, disturbance=None), max_iterations=0)
    assert refusal.status == "unsupported"
    assert "disturbance" in refusal.message
    result = with_tube(scenario)
    closed = system.state_matrix + system.input_matrix @ result.feedback
    assert np.linalg.eigvals(closed).real.max() < 0


def test_a_long_plan_gets_a_tube_on_fewer_knots(monkeypatch):
    monkeypatch.setattr("stl_rrt_planner.tube.room._MOST_KNOTS", 10)
    tube = with_tube(pushed(system=CART, bound=0.04)).tube
    assert 2 < len(tube.times) <= 11


def test_the_lp_widens_the_first_tube_and_no_wider_one_fits():
    scenario, result = usual("walker")
    first = plan(scenario, stop_at_first=True, time_limit=120).tube
    assert (result.tube.widths >= first.widths[0]).all()
    assert result.tube.widths.max() > 2 * first.widths.max()
    wider = replace(result.tube, widths=1.2 * result.tube.widths)
    assert not certify(scenario, result.trajectory, result.margin, wider.gain, wider).valid


def test_every_plan_that_is_reported_on_the_way_has_a_certified_tube():
    scenario, seen = pushed(), []
    result = with_tube(scenario, on_plan=seen.append)
    assert seen
    for each in seen:
        assert certify(scenario, each.trajectory, each.margin, each.feedback, each.tube).valid
    assert {entry.term for entry in result.schedule} <= set(map(str, scenario.formula.operands))


def test_the_schedule_spells_the_users_inequalities():
    result = with_tube(pushed("F[0,20] a & G[0,20] y <= 3"))
    assert "y <= 3" in {entry.condition for entry in result.schedule}


def test_a_tube_is_certified_again_from_its_file(tmp_path):
    scenario, result = usual("cart")
    write_plan(result, tmp_path / "plan.json")
    read = read_plan(tmp_path / "plan.json")
    assert certify(scenario, read.trajectory, read.margin, read.feedback, read.tube).valid


@pytest.mark.parametrize("system", [WALKER, CART], ids=["walker", "cart"])
def test_invariant_builds_a_tube_where_the_papers_lp_has_no_solution(system):
    scenario = pushed("F[0,14] a & F[14,26] b", system, None)
    result = with_tube(scenario, encoding="invariant")
    half_width = result.tube.half_width((0, 1))
    assert half_width >= result.margin / 4
    assert f"{half_width:.3g} m" in result.message
    assert f"{half_width:.3g} m" in result.guarantee
    for angle in np.linspace(0, 2 * np.pi, 9):
        state = scenario.start.copy()
        state[:2] += half_width * np.array([np.cos(angle), np.sin(angle)])
        assert result.polytope.contains(state, 0.0)


def test_too_much_disturbance_is_refused_with_one_that_is_withstood():
    """The robot needs two thirds of its speed."""
    refusal = plan(pushed("F[0,9.6] a", bound=0.5, obstacles=()), max_iterations=0)
    assert refusal.status == "infeasible"
    less = float(re.search(r"for a disturbance of ([\d.]+),", refusal.message)[1])
    assert 0.15 < less < 1 / 3
    with_tube(pushed("F[0,9.6] a", bound=less, obstacles=()))


def test_a_task_that_fails_with_no_disturbance_is_told_in_its_own_terms():
    scenario = pushed("F[0,3] a")
    calm = plan(replace(scenario, disturbance=None), max_iterations=0)
    refusal = plan(scenario, max_iterations=0)
    assert (refusal.status, refusal.message) == ("infeasible", calm.message)


def test_a_start_on_the_edge_is_named_as_the_cause():
    refusal = plan(pushed(TASKS[0], CART, 0.04, start=(0, 1)), max_iterations=0)
    assert refusal.status == "no_plan"
    assert "The start is at an obstacle or the workspace's edge" in refusal.message


def test_a_cancelled_request_keeps_its_certified_tube():
    seen = []
    assert plan(pushed(), cancelled=lambda: True).status == "cancelled"
    result = plan(pushed(), time_limit=120, on_plan=seen.append, cancelled=lambda: bool(seen))
    assert (result.status, result.encoding) == ("success", "tube")


def test_the_manuals_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_files(text := page("explanation/tube"))
    run_commands(text, capsys)
    exec(re.findall(r"(?s)```python\n(.*?)```", text)[0], {})
    assert re.search(r"\d", capsys.readouterr().out)
