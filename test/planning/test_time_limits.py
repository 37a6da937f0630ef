"""With no proof, a search ends only when its time is up, and then says what may help."""

from dataclasses import replace
from time import perf_counter

import pytest
from small_room import CART, room, square, wall

from stl_rrt_planner import budget, plan
from stl_rrt_planner.budget import Budget
from stl_rrt_planner.failure import Failure, Kind
from stl_rrt_planner.planning import proofs
from stl_rrt_planner.planning.advice import sentence
from stl_rrt_planner.planning.request import Request
from stl_rrt_planner.planning.single_robot import SingleRobotPlanner
from stl_rrt_planner.scenario.problem import Settings

# The door is wide enough by a hair: too little for the planner, and too much for a proof.
HAIR = room("F[0,9] c & F[0,60] a", obstacles=wall(4, 6, 6.4001), robot_radius=0.2)
ERRAND = room("F[0,30] a & F[0,30] c", CART, obstacles=(square(4, 2, 2),), robot_radius=0.2)


@pytest.fixture
def clock(monkeypatch):
    """A clock that stands still until the test sets it."""
    now = [0.0]
    monkeypatch.setattr(budget, "perf_counter", lambda: now[0])
    return now


@pytest.mark.parametrize("margin", [0.1, None])
def test_no_plan_comes_only_when_the_time_has_run_out(margin):
    result = plan(replace(HAIR, margin=margin), time_limit=0.7)
    assert result.status == "no_plan" and "time limit of 0.7 s" in result.message
    assert result.timing["total"] >= 0.7


def test_with_no_limit_set_a_first_plan_is_sought_for_ten_seconds(monkeypatch):
    monkeypatch.setattr(budget, "perf_counter", lambda: 30 * perf_counter())
    result = plan(HAIR)
    assert result.status == "no_plan" and "time limit of 10 s" in result.message
    assert result.timing["total"] >= 10


@pytest.mark.parametrize(
    ("settings", "options", "status"),
    [
        (Settings(), {}, "success"),
        (Settings(), {"time_limit": 1.0}, "no_plan"),
        (Settings().with_time_limit(1.0), {}, "no_plan"),
        (Settings(time_limit=2.0), {}, "no_plan"),
    ],
)
def test_only_a_limit_that_the_user_set_bounds_the_first_plan(clock, settings, options, status):
    def take_long():
        clock[0] = 5.0

    scenario = replace(ERRAND, settings=settings)
    assert plan(scenario, cancelled=take_long, stop_at_first=True, **options).status == status


@pytest.mark.parametrize(("seconds", "is_improved"), [(0.9, True), (1.1, False)])
def test_the_default_second_counts_from_the_first_plan(clock, seconds, is_improved):
    seen = []

    def set_clock():
        clock[0] = 5.0 + seconds * bool(seen)

    assert plan(ERRAND, cancelled=set_clock, on_plan=seen.append).status == "success"
    assert (len(seen) > 1) == is_improved


def test_a_tight_door_is_blamed_on_the_obstacle_and_not_on_the_windows():
    failures = SingleRobotPlanner(Request()).plans(HAIR, Budget(120))
    message = sentence(next(each for each in failures if each.place), HAIR)
    assert "F[0,60] a, at an obstacle near (3." in message
    assert "robot_radius" in message and "window" not in message


@pytest.mark.parametrize(
    ("finding", "said", "unsaid"),
    [
        (
            Failure(Kind.NO_MOTION, term="F[0,9] c", time=0.5),
            "meets F[0,9] c. That",
            "robot_radius",
        ),
        (Failure(Kind.NO_CLEAR_MOTION, time=0.5), "robot_radius", "window"),
        (Failure(Kind.NO_BOUNDED_MOTION, time=0.5), "a larger workspace", "window"),
    ],
)
def test_advice_fits_what_the_program_found(finding, said, unsaid):
    advice = sentence(finding, HAIR)
    assert said in advice and unsaid not in advice


def test_an_iteration_budget_ends_a_search_that_has_no_clock(monkeypatch):
    monkeypatch.setattr(proofs, "_MOST_UNTIMED_WORK", 200)
    # Only a motion within a hair of full speed is in time.
    scenario = room("F[0,6.3502] (x >= 7.25)")
    assert plan(scenario, max_iterations=20).status == "no_plan"
