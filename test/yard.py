"""A vehicle's scenario with every kind of thing in it, and a plan that turns left into its dock."""

from pathlib import Path

import numpy as np

from stl_rrt_planner import Plan, Status, Trajectory, load_scenario
from stl_rrt_planner.result import ScheduleEntry

FILE = Path(__file__).parent / "fixtures" / "yard.yaml"
YARD = load_scenario(FILE)
_MOTION = Trajectory(
    np.array([0, 16, 18, 24, 40.0]),
    np.array([[1, 1, 0], [9, 1, 0], [9, 1, np.pi / 2], [9, 7, np.pi / 2], [9, 7, np.pi / 2]]),
    np.array([[0.5, 0], [0, np.pi / 4], [1, 0], [0, 0]]),
)
DOCKING = Plan(
    Status.SUCCESS,
    "",
    task=YARD.task,
    schedule=(ScheduleEntry(YARD.task, "dock", 24, 24),),
    trajectory=_MOTION,
)
