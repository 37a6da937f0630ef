"""What `plan` promises its caller."""

from dataclasses import replace

import numpy as np
import pytest
from small_room import CART, WALKER, planned, room, square, wall

from stl_rrt_planner import load_scenario, plan
from stl_rrt_planner.geometry.shapes import Box

ERRAND = room("F[0,30] a & F[0,30] c", CART, obstacles=(square(4, 2, 2),), robot_radius=0.2)


@pytest.mark.parametrize(("name", "longest"), [("room_service", 47.5), ("iss_inspection", 430)])
def test_the_case_studies_come_out_short(name, longest):
    assert planned(load_scenario(name), stop_at_first=False).length <= longest


@pytest.mark.parametrize("encoding", ["invariant", "reachable"])
@pytest.mark.parametrize("name", ["room_service", "iss_inspection"])
def test_a_plan_stays_in_the_polytope_that_it_reports(name, encoding):
    scenario = load_scenario(name)
    result = planned(scenario, encoding=encoding, stop_at_first=encoding == "invariant")
    times = np.linspace(0, result.trajectory.times[-1], 400)
    states = result.trajectory.states_at(scenario.system, times)
    assert result.encoding == encoding
    assert all(map(result.polytope.contains, states, times))


def test_a_seed_and_an_iteration_budget_repeat_a_result():
    first, again, other = (plan(ERRAND, seed=seed, max_iterations=120) for seed in (3, 3, 4))
    assert first.iterations == 120
    assert np.array_equal(first.trajectory.inputs, again.trajectory.inputs)
    assert np.array_equal(first.tree, again.tree)
    assert not np.array_equal(first.tree, other.tree)


def test_each_reported_plan_is_better_and_the_last_is_returned():
    seen = []
    result = planned(load_scenario("room_service"), stop_at_first=False, on_plan=seen.append)
    costs = [each.cost for each in seen]
    assert len(costs) > 1 and costs == sorted(costs, reverse=True) and costs[-1] == result.cost
    assert result.timing["first_solution"] == seen[0].timing["first_solution"]
    assert result.timing["first_solution"] < result.timing["total"]


def test_cancelling_keeps_the_best_plan_so_far():
    assert plan(ERRAND, cancelled=lambda: True).status == "cancelled"
    seen = []
    result = plan(ERRAND, max_iterations=10**9, on_plan=seen.append, cancelled=lambda: bool(seen))
    assert result.status == "success" and result.length == seen[-1].length


def test_ctrl_c_keeps_the_best_plan_so_far():
    def interrupt(_):
        raise KeyboardInterrupt

    assert plan(ERRAND, time_limit=60, on_plan=interrupt).status == "success"


def test_a_time_limit_that_runs_out_is_named():
    result = plan(ERRAND, time_limit=1e-6)
    assert result.status == "no_plan" and "time limit" in result.message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"seed": -1}, "seed"),
        ({"max_iterations": 2.5}, "max_iterations"),
        ({"time_limit": 0}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"encoding": "reachabel"}, "reachable"),
        ({"objective": "speed"}, "objective"),
    ],
)
def test_a_bad_argument_gets_a_status_and_its_cause(options, cause):
    result = plan(ERRAND, **options)
    assert result.status == "invalid_input" and cause in result.message


def test_a_bad_scenario_gets_a_status_and_its_cause():
    assert "load_scenario" in plan("room_service").message
    assert "'kitchen'" in plan(replace(ERRAND, task="F[0,9] kitchen")).message


def test_a_deadline_too_soon_for_the_papers_set_is_met_in_a_tube():
    result = plan(room("F[0,10] a"), encoding="invariant", max_iterations=10)
    assert (result.status, result.encoding) == ("success", "tube")


def test_a_walled_in_branch_gives_way_to_the_other():
    scenario = room("F[0,60] a | F[0,60] (c & F[0,20] home)", obstacles=wall(4, 5, 5))
    assert [entry.condition for entry in planned(scenario).schedule] == ["c", "home"]


def test_the_default_margin_is_half_of_the_best():
    assert planned(room("F[0,20] a", margin=None)).margin == pytest.approx(0.75 / 2, rel=1e-3)


def test_the_default_margin_yields_to_an_obstacle():
    cover = Box.between([7.5, 0], [10, 4])
    assert 0 < planned(room("F[0,20] a", margin=None, obstacles=(cover,))).margin < 0.25


def test_each_objective_wins_on_its_own_measure():
    results = {
        objective: planned(ERRAND, objective=objective, stop_at_first=False)
        for objective in ("length", "time", "effort")
    }

    def effort(result):
        return (result.trajectory.inputs**2).sum(axis=1) @ np.diff(result.trajectory.times)

    def finish(result):
        return max(entry.end for entry in result.schedule)

    for objective, measure in ("length", lambda r: r.length), ("time", finish), ("effort", effort):
        assert min(results, key=lambda name: measure(results[name])) == objective
        assert results[objective].cost == pytest.approx(measure(results[objective]), rel=1e-3)


@pytest.mark.parametrize(("system", "least"), [(WALKER, 6.36), (CART, 7.36)])
def test_the_earliest_finish_is_that_of_full_throttle(system, least):
    result = planned(room("F[0,30] a", system), objective="time", stop_at_first=False)
    assert least - 0.01 <= result.cost <= 1.03 * least


def test_a_narrow_door_does_not_cost_the_default_margin():
    scenario = room("F[0,40] a", margin=None, obstacles=wall(4, 6, 6.41), robot_radius=0.2)
    assert planned(scenario).margin == pytest.approx(0.75 / 2, rel=1e-3)
