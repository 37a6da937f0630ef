"""Plans that are to be driven keep time in hand, so patrols are driven without a miss."""

from dataclasses import replace

import numpy as np
import pytest
from driving import Drive

from stl_rrt_planner import load_scenario
from stl_rrt_planner.control.base import DRIVES, Base
from stl_rrt_planner.dynamics.models import single_integrator
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.mission.jobs import Conditions, Job, solve
from stl_rrt_planner.mission.mission import State
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.stl.deadlines import brought_forward
from stl_rrt_planner.stl.formula import normal_form
from stl_rrt_planner.stl.parser import parse_task

SPEED, SPARE = 0.35, 0.3


def patrol(seed):
    """Two or three places, whose lap from centre to centre leaves 30% of the period to spare."""
    rng = np.random.default_rng(seed)
    count, turn = 2 + (seed % 4 == 0), rng.uniform(0, 2 * np.pi)
    angles = turn + 2 * np.pi * np.arange(count) / count
    centres = 2 + rng.uniform(0.55, 0.8, (count, 1)) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    sizes = rng.uniform(0.25, 0.4, count)
    regions = {
        name: Ball(centre, size)
        if rng.random() < 0.5
        else Box.between(centre - size, centre + size)
        for name, centre, size in zip("abc", centres, sizes, strict=False)
    }
    lap = np.linalg.norm(centres - np.roll(centres, 1, axis=0), axis=1).sum() / SPEED
    period = round(lap / (1 - SPARE), 1)
    window = round(period * rng.uniform(0.8, 1.6), 1)
    task = " & ".join(f"G[0,{window}] F[0,{period}] {name}" for name in regions)
    start = centres[0] + rng.random() * (centres[1] - centres[0])
    floor = Box.between([0, 0], [4, 4])
    return Scenario(single_integrator(2, SPEED), floor, start, task, regions, robot_radius=0.2)


@pytest.mark.parametrize("batch", range(10))
def test_two_hundred_patrols_are_driven_without_a_miss(batch):
    for seed in range(20 * batch, 20 * batch + 20):
        base = Base(DRIVES[seed % 5 == 1])
        drive = Drive(patrol(seed), base, yaw=seed, seed=seed, step=0.2).run()
        assert drive.mission.state is State.SUCCEEDED, (seed, drive.log)
        assert not drive.faults(), seed


def plan_to_drive(task):
    clinic = load_scenario("clinic")
    job = Job(clinic, {"task": task, "settings": clinic.settings.with_time_limit(60.0)})
    plan = solve(replace(job, stop_at_first=True, driving=Conditions()), None, lambda: False).plan
    assert plan.task == task, plan.message
    return plan


def first_visit(plan, term):
    return min(entry.start for entry in plan.schedule if entry.term == term)


def test_a_patrol_keeps_a_fifth_of_its_period_in_hand():
    terms = "G[0,200] F[0,70] ward", "G[0,200] F[0,70] pharmacy"
    plan = plan_to_drive(" & ".join(terms))
    assert all(first_visit(plan, term) <= 56 + 1e-6 for term in terms)
    assert plan.slack >= 14 - 1e-6


def test_one_off_work_is_not_put_off_to_save_a_lap():
    plan = plan_to_drive("G[0,200] F[0,100] dock & F[0,150] pharmacy")
    assert first_visit(plan, "F[0,150] pharmacy") < 18


def test_urgent_work_does_not_cost_a_patrol_its_reserve():
    plan = plan_to_drive("F[0,13.5] pharmacy & G[0,200] F[0,70] ward & G[0,200] F[0,70] dock")
    assert first_visit(plan, "G[0,200] F[0,70] ward") <= 67


@pytest.mark.parametrize(
    ("task", "stricter"),
    [
        ("F[10,60] (a & F[0,20] b)", "F[10,50] (a & F[0,16] b)"),
        ("G[0,300] F[0,60] G[0,5] a", "G[0,300] F[0,48] G[0,5] a"),
        ("G[100,120] a", "G[80,120] a"),
        ("!G[0,10] a", "F[0,8] !a"),
        ("!b U[0,10] a", "!b U[0,8] a"),
    ],
)
def test_deadlines_are_brought_forward(task, stricter):
    assert str(brought_forward(normal_form(parse_task(task)), 0.2, (0.0, 0.0))) == stricter
