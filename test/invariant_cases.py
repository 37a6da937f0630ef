"""Small problems with a schedule each, for the tests of the invariant set and its feedback law."""

from dataclasses import replace
from functools import cache

import numpy as np

from stl_rrt_planner.constraints.conditions import compile_condition
from stl_rrt_planner.dynamics.models import double_integrator, single_integrator
from stl_rrt_planner.dynamics.system import Limit, LinearSystem
from stl_rrt_planner.encoding.invariant import encode_invariant
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.schedule.obligation import Obligation
from stl_rrt_planner.stl.formula import normal_form
from stl_rrt_planner.stl.parser import parse_task

REGIONS = {
    "west": Box.between([-4, -2], [0, 3]),
    "east": Polytope.from_vertices([[0, -4], [5, -3], [4, 3], [1, 2]]),
    "disc": Ball(np.array([0.0, 2.0]), 2.5),
}
WINDY = replace(
    single_integrator(2, [2, 2]),
    state_matrix=np.array([[0.02, -0.05], [0.05, 0.0]]),
    drift=np.array([0.3, -0.2]),
)
JERK = LinearSystem(
    np.eye(6, k=2),
    np.eye(6, 2, k=-4),
    np.zeros(6),
    ("x", "y", "vx", "vy", "ax", "ay"),
    (0, 1),
    Box.between([-6, -6], [6, 6]),
    (Limit("state_bounds", (2, 3, 4, 5), Box.between([-2] * 4, [2] * 4)),),
)
TWO_STOPS = (("west", 12, 15), ("east", 40, 40))
CASES = {
    "first order": (single_integrator(2, 2.0), (*TWO_STOPS, ("disc", 65, 70))),
    "wind": (WINDY, TWO_STOPS),
    "second order": (double_integrator(2, [1, 1], [2, 2]), TWO_STOPS),
    "round limits": (double_integrator(2, 1.5, 2.0), (*TWO_STOPS, ("vx <= 0.8", 30, 40))),
    "third order": (JERK, TWO_STOPS),
}


def problem(system, visits, start=(1.0, 1.0)):
    """A scenario whose task is exactly the visits, each (condition, start, end), and these."""
    task = " & ".join(f"G[{first},{last}] ({text})" for text, first, last in visits)
    state = np.zeros(system.state_size)
    state[: len(start)] = start
    scenario = Scenario(system, Box.between([-5, -5], [5, 5]), state, task, REGIONS)
    return scenario, obligations(scenario, visits)


def obligations(scenario, visits):
    return [
        Obligation(compile_condition(normal_form(parse_task(text)), scenario), first, last, text)
        for text, first, last in visits
    ]


def encode(scenario, schedule, margin=None):
    return encode_invariant(scenario, schedule, margin, lambda: False)


@cache
def compiled(name):
    scenario, schedule = problem(*CASES[name])
    return scenario, encode(scenario, schedule), max(visit.end for visit in schedule)
