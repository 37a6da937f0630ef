"""What a request changes of the node's scenario."""

from pathlib import Path

from stl_rrt_planner.msg import Shape
from stl_rrt_planner.srv import PlanSTL

from stl_rrt_planner import load_scenario
from stl_rrt_planner.mission.jobs import Job
from stl_rrt_planner.ros.planner.requests import with_request

YARD = Path(__file__).parents[1] / "fixtures" / "yard.yaml"


def test_a_requests_region_replaces_one_that_moves_or_has_a_yaw():
    regions = [Shape(name=name, center=[8.0, 2.0], radius=1.0) for name in ("boat", "dock")]
    job = with_request(Job(load_scenario(YARD), {}), PlanSTL.Request(regions=regions))
    assert set(job.scenario.regions) == {"boat", "dock"}
    assert not job.scenario.moving_regions and not job.scenario.headings
