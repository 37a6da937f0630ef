"""Plans and refusals for terms across robots, and for regions that move."""

import re
from dataclasses import replace

import numpy as np
import pytest
from manual_pages import page, run_commands, write_files
from small_room import CART, REGIONS, WALKER, room, wall

from stl_rrt_planner import load_scenario, plan
from stl_rrt_planner.budget import Budget
from stl_rrt_planner.certificate.fleet import certify_fleet
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.shapes import Ball
from stl_rrt_planner.relations.ordering import event_orders
from stl_rrt_planner.relations.proof import prove_out_of_range
from stl_rrt_planner.relations.relaxation import relaxed
from stl_rrt_planner.relations.team import Team
from stl_rrt_planner.scenario.problem import Robot

GUIDE = page("guides/teams")
RECIPES = re.findall(r"^\|.*\| `([^`]*[.(][^`]*)` \|$", GUIDE, re.M)
BOAT = MovingObstacle(Ball(np.zeros(2), 1.0), np.array([0.0, 20]), np.array([[9.0, 8], [5, 8]]))


def team(task, *robots, systems=(WALKER,) * 3, **changes):
    """Each robot is a start and a task. They are called p, q and r."""
    members = {
        name: Robot(np.append(start, np.zeros(system.state_size - 2)), own, system, 0.2)
        for name, (start, own), system in zip("pqr", robots, systems, strict=False)
    }
    return room(task, robots=members, moving_regions={"boat": BOAT}, **changes)


def tracks(scenario, end, **options):
    """The plan, some dense times, and each robot's positions then."""
    result = plan(scenario, **{"time_limit": 120, "stop_at_first": True, **options})
    assert result.status == "success", result.message
    times = np.linspace(0, end, 4001)
    systems = [robot.system for robot in scenario.robots.values()] or [scenario.system]
    plans = zip(result.robots.values() or [result], systems, strict=True)
    return result, times, *(each.trajectory.states_at(own, times)[:, :2] for each, own in plans)


def gaps(first, second):
    return np.linalg.norm(first - second, axis=1)


@pytest.mark.parametrize("system", [WALKER, CART], ids=["walker", "cart"])
def test_a_robot_rides_with_a_region(system):
    world = {"moving_regions": {"boat": BOAT}, "obstacles": wall(4, 4, 6)}
    _, times, p = tracks(room("F[0,20] G[0,5] boat & F[25,40] a", system, **world), 40)
    assert np.ptp(times[gaps(p, BOAT.offsets_at(times)) <= 0.9]) >= 4.98


def test_a_relay_with_no_task_keeps_a_chain_through_a_door():
    task = "G[0,30] dist(p, q) <= 3 & G[0,30] dist(q, r) <= 3"
    robots = ((2, 2), "F[0,30] b"), ((1, 2), ""), ((1, 1), "")
    scenario = team(task, *robots, systems=(WALKER, CART, WALKER), obstacles=wall(4, 4, 6))
    _, _, p, q, r = tracks(scenario, 30)
    assert max(gaps(p, q).max(), gaps(q, r).max()) <= 2.9
    assert min(gaps(p, q).min(), gaps(q, r).min(), gaps(p, r).min()) >= 0.4


def test_two_robots_meet_half_way_when_time_counts():
    scenario = team("F[0,30] dist(p, q) <= 1.1", ((1, 5), ""), ((9, 5), ""))
    seen = []
    until_quick = {"on_plan": seen.append, "cancelled": lambda: seen and seen[-1].cost < 3.55}
    result = tracks(scenario, 30, objective="time", stop_at_first=False, **until_quick)[0]
    assert result.cost == pytest.approx(3.5, rel=0.02)


def test_a_moving_region_goes_to_the_robot_that_is_near_it():
    scenario = team("F[0,20] G[0,2] boat", ((1, 1), ""), ((8, 5), ""))
    assert tracks(scenario, 22)[0].robots["p"].length < 0.01


def test_a_hand_over_is_kept_in_order():
    scenario = team("(!q.b U[0,30] p.a) & F[0,30] q.b", ((1, 1), ""), ((6, 8), ""))
    result, times, p, q = tracks(scenario, 30)
    left, entered = (times[REGIONS[name].depth(x) > 0][0] for name, x in (("a", p), ("b", q)))
    motions = {name: each.trajectory for name, each in result.robots.items()}
    [order] = event_orders(scenario, motions, result.margin)
    assert (order.first, order.then) == ("p", "q")
    assert left <= order.reached <= order.passes <= entered


def test_a_meeting_makes_each_wait_for_the_other():
    scenario = team("F[0,30] G[0,2] (p.b & q.b)", ((1, 1), ""), ((6, 8), ""))
    motions = {name: each.trajectory for name, each in tracks(scenario, 32)[0].robots.items()}
    one, other = event_orders(scenario, motions, 0.1)
    assert {one.first, other.first} == {"p", "q"} and one.reached == other.passes > 8


@pytest.mark.parametrize(
    ("task", "own"),
    [
        ("G[0,20] dist(p, q) <= 5", ("G[15,20] home", "G[10,20] b")),
        ("G[0,20] dist(p, q) <= 5", ("G[0,20] c", "F[0,20] a")),
        ("G[0,20] dist(p, q) >= 3", ("", "")),
        ("F[0,20] dist(p, q) <= 0.45", ("", "")),
        ("F[0,2] dist(p, q) >= 8", ("", "")),
        ("F[0,2] p.boat", ("", "")),
    ],
)
def test_what_is_out_of_range_is_infeasible(task, own):
    scenario = team(task, ((2, 8), own[0]), ((4, 8), own[1]))
    assert plan(scenario, time_limit=60).status == "infeasible"


@pytest.mark.parametrize("seed", range(20))
def test_no_proof_and_no_relaxation_rules_out_a_motion_that_meets_the_task(seed):
    """The task is read off two robots at top speed, with a centimetre to spare."""
    rng, times = np.random.default_rng(seed), np.arange(5.0)
    angles = rng.uniform(0, 7, (2, 4))
    inputs = 0.999 * np.dstack([np.cos(angles), np.sin(angles)])
    p, q = np.array([[4.5, 5], [5.5, 5]])[:, None] + np.pad(
        inputs, ((0, 0), (1, 0), (0, 0))
    ).cumsum(1)
    at, apart = rng.integers(1, 5), gaps(p, q)
    boat = MovingObstacle(Ball(np.zeros(2), 0.11), times, q)
    task = (
        f"G[0,4] dist(p, q) <= {apart.max() + 0.11} & F[0,4] dist(p, q) >= {apart.max() - 0.11}"
        f" & F[0,4] dist(p, q) <= {apart.min() + 0.11} & G[1,4] q.boat & F[0,{at}] G[0,0] p.spot"
    )
    robots = {name: Robot(x[0], "", WALKER, 0.0) for name, x in (("p", p), ("q", q))}
    world = {"regions": {"spot": Ball(p[at], 0.11)}, "moving_regions": {"boat": boat}}
    scenario = room(task, robots=robots, **world)
    motions = {"p": Trajectory(times, p, inputs[0]), "q": Trajectory(times, q, inputs[1])}
    assert certify_fleet(scenario, motions, 0.1).faults == ()
    assert certify_fleet(relaxed(Team(scenario)), motions, 0.1).faults == ()
    assert prove_out_of_range(Team(scenario), Budget()) is None


def test_what_cannot_be_planned_is_refused_by_name():
    world = {"moving_regions": {"boat": BOAT}, "disturbance": Ball(np.zeros(2), 0.01)}
    result = plan(room("G[15,20] boat & F[0,20] c", **world), time_limit=120, stop_at_first=True)
    assert result.status == "unsupported" and "a disturbance" in result.message


def test_the_guide_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_files(GUIDE)
    run_commands(GUIDE, capsys)


@pytest.mark.parametrize("task", RECIPES)
def test_a_recipe_of_the_guide_is_planned(task, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(GUIDE)
    assert len(RECIPES) == 8
    tracks(replace(load_scenario("team.yaml"), task=task), 30)
