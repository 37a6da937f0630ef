"""The loop: work in place of seconds, no option that loses a plan, and what each stage is for."""

from dataclasses import replace
from itertools import count, islice
from time import perf_counter

import numpy as np
import pytest
from small_room import CART, REGIONS, planned, room, scheduled, square, wall

from stl_rrt_planner import budget, plan
from stl_rrt_planner.budget import Budget, BudgetSpentError
from stl_rrt_planner.certificate import certify
from stl_rrt_planner.constraints.coarse import with_hulls
from stl_rrt_planner.constraints.tightened import TightenedProblem
from stl_rrt_planner.dynamics.models import single_integrator
from stl_rrt_planner.failure import Failure, Kind
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope
from stl_rrt_planner.infeasibility import prove_infeasible
from stl_rrt_planner.planning.interface import Solution, best_plan, first_plan
from stl_rrt_planner.planning.optimiser import Optimiser
from stl_rrt_planner.planning.request import Request
from stl_rrt_planner.planning.single_robot import SingleRobotPlanner
from stl_rrt_planner.scenario.operations import Gate
from stl_rrt_planner.schedule.candidate import Candidate
from stl_rrt_planner.schedule.portfolio import Portfolio
from stl_rrt_planner.turns import Contender, take_turns

ERRAND = room("F[0,30] a & F[0,30] c", CART, obstacles=(square(4, 2, 2),), robot_radius=0.2)
PLANNER = SingleRobotPlanner(Request())


def test_searches_share_the_work_by_their_weights():
    shared = Budget()

    def search(work):
        while True:
            shared.spend(work)
            yield work

    contenders = [Contender(search(10.0)), Contender(search(30.0), weight=3.0, sits_out=2)]
    turns = [index for index, _ in islice(take_turns(contenders, shared), 200)]
    assert turns[:3] == [0, 0, 1] and turns.count(1) == pytest.approx(100, abs=3)


def test_a_call_that_runs_out_of_work_is_a_failure_and_no_proof():
    whole = Budget()
    assert first_plan(PLANNER, ERRAND, whole, work=1).kind is Kind.UNFINISHED
    first, best = first_plan(PLANNER, ERRAND, whole), best_plan(PLANNER, ERRAND, whole)
    assert best.penalised_cost < first.penalised_cost
    with pytest.raises(BudgetSpentError):
        first_plan(PLANNER, ERRAND, whole.child(1))


def test_a_seed_gives_the_same_tube_however_fast_the_clock_runs(monkeypatch):
    # The gentlest gain leaves no room in this door, so the gains take turns.
    door = wall(4, 6, 6.5)
    scenario = room(
        "F[0,40] a", obstacles=door, robot_radius=0.2, disturbance=Ball(np.zeros(2), 0.2)
    )
    plans = []
    for rate in 0.01, 100.0:
        monkeypatch.setattr(budget, "perf_counter", lambda rate=rate: rate * perf_counter())
        plans.append(plan(scenario, seed=3, max_iterations=5, stop_at_first=True))
    assert np.array_equal(plans[0].trajectory.states, plans[1].trajectory.states)
    assert np.array_equal(plans[0].feedback, plans[1].feedback)


def test_a_proof_that_is_cut_short_anywhere_proves_nothing():
    scenario = room("F[0,15] a & F[0,21] b", obstacles=wall(4, 6, 6.6), robot_radius=0.2)
    planned(scenario)
    for polls in 0, 1, 2, 3, 5, 8, 13, 21, 34, 55:
        clock = count()
        expired = lambda clock=clock, polls=polls: next(clock) >= polls  # noqa: E731
        assert prove_infeasible(scenario, 0.1, thorough=True, expired=expired) is None


def test_the_tree_finds_the_shorter_side_of_an_obstacle():
    scenario = room("F[30,30] a", start=(1, 2), obstacles=(Box.between([4, 1.5], [5, 4]),))
    problem, schedule = scheduled(scenario)
    over_it = np.array([[1, 2], [3.9, 4.1], [5.1, 4.1], [8, 2]])
    schedule = replace(schedule, times=np.array([0.0, 12, 17, 30]), points=over_it)
    optimiser = Optimiser(scenario, Request(), problem.budget)
    *_, fitted = optimiser.optimise(Candidate(problem, schedule))
    *_, best = optimiser.explore()
    assert fitted.plan.length > 7.2 and best.plan.length < 6.6


def test_the_tree_does_not_grow_where_nothing_is_in_the_way():
    assert planned(room("F[0,30] a & F[0,30] b"), stop_at_first=False).iterations == 0


def test_a_schedule_that_is_too_fast_for_a_slow_strip_is_driven_more_slowly():
    regions = {**REGIONS, "strip": Box.between([2, 0], [7, 10])}
    scenario = room("F[0,300] a & G[0,300] (strip -> vx <= 0.15)", CART, regions=regions)
    planned(replace(scenario, margin=0.02))


def test_the_term_that_is_too_tight_is_the_one_blamed():
    scenario = room("F[0,7] a & F[0,13] b & F[0,15] c")
    failure = next(Portfolio(TightenedProblem(scenario, 0.1, Budget()), 0).proposals())
    assert isinstance(failure, Failure) and failure.term == "F[0,15] c"


@pytest.mark.parametrize(("speed", "wind"), [([1.0, 1.0], 0.8), (1.0, 0.55)])
def test_a_wind_from_one_side_takes_no_input_from_the_other(speed, wind):
    gusts = Box.between([0, 0], [wind, wind])
    scenario = room("F[0,11] b", single_integrator(2, speed), disturbance=gusts)
    result = planned(scenario)
    assert result.encoding == "feedback" and result.tube is None
    assert certify(scenario, result.trajectory, 0.1, result.feedback).valid
    against = replace(scenario, disturbance=Box.between([-wind, -wind], [0, 0]))
    faults = certify(against, result.trajectory, 0.1, result.feedback).faults
    assert any("input" in fault for fault in faults)


def test_a_wait_before_a_gate_does_not_cap_the_margin():
    gates = {"door": Gate(Box.between([4, 6], [4.4, 8]), 3.0)}
    scenario = room("F[0,90] a", obstacles=wall(4, 6, 8), gates=gates, margin=None)
    assert planned(scenario).margin > 0.3


def star(x, y, corners=500):
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    radii = 1.5 + 0.5 * (np.arange(corners) % 2)
    return Outline([x, y] + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


def test_an_outline_of_many_corners_is_first_planned_as_its_hull():
    scenario = room("F[0,30] b & G[0,30] !star", regions={**REGIONS, "star": star(4.5, 4.5)})
    assert isinstance(with_hulls(scenario).regions["star"], Polytope)
    assert isinstance(first_plan(PLANNER, scenario, Budget(), work=100), Solution)
    assert with_hulls(replace(scenario, task="F[0,30] star")) is None


@pytest.mark.parametrize("seed", range(20))
def test_a_polygon_has_the_corners_of_its_hull(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(rng.integers(3, 40), 2)) + rng.choice([0, 5e6])
    hull, fan = Polytope.from_vertices(points), rng.normal(size=(50, 2))
    loose = hull.intersection(hull).intersection(hull.grown(1.0))
    assert loose.support(fan) == pytest.approx((fan @ points.T).max(axis=1), abs=1e-5, rel=0)
    assert not len(hull.grown(-10.0).vertices)
