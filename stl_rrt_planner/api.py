"""The public names. Import them from `stl_rrt_planner` itself."""

from .certificate import Certificate, certify, certify_fleet, certify_recording
from .control.barrier import BarrierLaw
from .dynamics.motion import Trajectory
from .errors import InvalidInputError, PlannerError
from .files.plan_file import read_plan, write_plan
from .files.scenario_file import load_scenario
from .planner import plan
from .result import Plan, Status
from .scenario.problem import Scenario
from .version import __version__

__all__ = [
    "BarrierLaw",
    "Certificate",
    "InvalidInputError",
    "Plan",
    "PlannerError",
    "Scenario",
    "Status",
    "Trajectory",
    "__version__",
    "certify",
    "certify_fleet",
    "certify_recording",
    "load_scenario",
    "plan",
    "read_plan",
    "write_plan",
]
