"""A fleet's shared terms: `infeasible` needs a proof, and a rule binds only one robot."""

from dataclasses import replace

import numpy as np
import pytest
from small_room import CART, WALKER, room, square

from stl_rrt_planner import plan
from stl_rrt_planner.scenario.problem import Robot


def pair(task, system=WALKER):
    robots = {
        "p": Robot(np.array([1.0, 1.0]), "", WALKER, 0.3),
        "q": Robot(np.pad([1.0, 9.0], (0, system.state_size - 2)), "", system, 0.3),
    }
    regions = {"a": square(9, 1, 1), "b": square(9, 9, 1), "c": square(5, 5, 1)}
    return replace(room(task, robots=robots), regions={**regions, "wet": square(5, 1, 5)})


def test_a_limit_is_no_proof():
    result = plan(pair(" & ".join(f"G[0,90000] F[0,20] {each}" for each in "abc")), time_limit=300)
    assert result.status == "invalid_input"
    assert "limit of 2,000" in result.message


def test_a_term_on_a_state_goes_to_a_robot_that_has_it():
    scenario = replace(pair("F[0,40] (a & vx <= 0.1)", CART), system=CART, start=np.zeros(4))
    result = plan(scenario, time_limit=300, stop_at_first=True)
    assert result.robots["q"].length > 5 > result.robots["p"].length


@pytest.mark.parametrize(
    ("rule", "is_broken"),
    [
        ("G[0,20] !wet", True),
        ("!wet U[0,20] b", True),
        ("G[0,20] x <= 7", True),
        ("G[0,20] (wet -> F[0,1] b)", True),
        ("G[0,20] !c", False),
        ("G[0,10] F[0,10] b", False),
        ("G[15,20] b", False),
    ],
)
def test_a_shared_rule_that_another_robot_breaks_gets_a_warning(rule, is_broken):
    scenario = pair(rule)
    robots = {**scenario.robots, "p": replace(scenario.robots["p"], task="F[0,8] a")}
    result = plan(replace(scenario, robots=robots), time_limit=300, stop_at_first=True)
    assert result.status == "success"
    assert (
        any("p breaks it" in each and "everyone" in each for each in result.warnings) == is_broken
    )
