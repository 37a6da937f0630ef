"""A 10 m room that the planner's tests share."""

import numpy as np

from benchmarks.recheck import recheck
from stl_rrt_planner import Scenario, plan
from stl_rrt_planner.budget import Budget
from stl_rrt_planner.constraints.tightened import TightenedProblem
from stl_rrt_planner.dynamics.models import double_integrator, single_integrator
from stl_rrt_planner.encoding.knots import on_knots
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.schedule.candidate import Candidate
from stl_rrt_planner.schedule.portfolio import Portfolio

WALKER = single_integrator(2, 1.0)
CART = double_integrator(2, 1.0, 0.5)


def square(x, y, size=1.5):
    return Box.between([x - size / 2, y - size / 2], [x + size / 2, y + size / 2])


def wall(x, gap_low, gap_high):
    """Across the room, with one door."""
    return Box.between([x, -1], [x + 0.4, gap_low]), Box.between([x, gap_high], [x + 0.4, 11])


REGIONS = {
    "home": square(1, 1),
    "a": square(8, 2),
    "b": square(8, 8),
    "c": square(2, 8),
    "mid": square(5, 5),
    "disc": Ball(np.array([5.0, 2.0]), 1.0),
}


def room(task, system=WALKER, start=(1, 1), **changes):
    state = np.zeros(system.state_size)
    state[: len(start)] = start
    fields = {"workspace": Box.between([0, 0], [10, 10]), "regions": REGIONS, "margin": 0.1}
    return Scenario(system=system, start=state, task=task, **{**fields, **changes})


def planned(scenario, **options):
    """A plan that has passed a check which shares nothing with the certificate."""
    result = plan(scenario, **{"time_limit": 120, "stop_at_first": True, **options})
    assert result.status == "success", result.message
    assert recheck(scenario, result.trajectory, result.margin) == []
    assert result.robustness >= result.margin >= (scenario.margin or 0)
    return result


def scheduled(scenario):
    """The world, and its first schedule on knots."""
    problem = TightenedProblem(scenario, scenario.margin, Budget())
    proposals = Portfolio(problem, 0, speed_share=0.5).proposals()
    first = next(each for each in proposals if isinstance(each, Candidate))
    return problem, on_knots(problem, first.schedule, 0)
