"""The margin of a plan that is to be driven, where the scenario leaves it to the planner."""

from dataclasses import replace

import numpy as np

from stl_rrt_planner.dynamics.models import single_integrator
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.mission.jobs import Conditions, Job, solve
from stl_rrt_planner.scenario.problem import Scenario


def test_a_tight_patrol_keeps_room_for_tracking_error_before_time_in_hand():
    scenario = Scenario(
        system=single_integrator(2, 0.15),
        workspace=Box.between([0, 0], [6, 5]),
        start=np.array([1.0, 1.0]),
        task="G[0,100] F[0,36] a & G[0,100] F[0,36] b",
        regions={
            "a": Box.between([2.4, 3.5], [3.2, 4.3]),
            "b": Box.between([4.5, 3.7], [5.3, 4.5]),
        },
    )
    scenario = replace(scenario, settings=scenario.settings.with_time_limit(600.0))
    job = Job(scenario, {}, stop_at_first=True, padding=0.1, driving=Conditions())
    assert solve(job, lambda _: None, lambda: False).plan.margin >= 0.05
