"""Why a vehicle has no plan, and what may help."""

from __future__ import annotations

from ..errors import UnsupportedError
from ..failure import Failure, Kind
from ..scenario.problem import Scenario
from ..stl.formula import named_states
from .drives import DriveAttempt
from .relaxation import inscribed_radius
from .timing import ScheduledPath


def check_support(scenario: Scenario) -> None:
    """Refuse by name what cannot be planned for a vehicle."""
    settings, bounds_yaw = scenario.settings, "yaw" in named_states(scenario.formula)
    refused = {
        "a `disturbance`": scenario.disturbance is not None,
        "the encoding `invariant`": settings.encoding == "invariant",
        "the objective `effort`; use `length` or `time`": settings.objective == "effort",
        "an inequality on `yaw`; give a region a `yaw` and a `yaw_tolerance`": bounds_yaw,
    }
    for what, is_asked in refused.items():
        if is_asked:
            raise UnsupportedError(
                f"The models differential_drive and ackermann cannot be planned with {what}."
            )


def on_radius(scenario: Scenario, proof: str) -> str:
    """The disc's proof, with what its radius means for the vehicle."""
    radius = inscribed_radius(scenario)
    if "robot_radius" not in proof or radius == scenario.robot_radius:
        return proof
    return (
        f"{proof} Here robot_radius stands for {radius:.3g} m, the radius of the largest disc "
        f"about the axle within the footprint, so no door under {2 * radius:.3g} m wide will do."
    )


def on_no_path(drive: DriveAttempt) -> Failure:
    """A stop has no free pose, or no way to one was found."""
    stop, problem = drive.itinerary.stops[drive.stuck_at], drive.problem
    term, near = problem.spelled(stop.term), "near ({:.2f}, {:.2f})".format(*stop.point)
    if len(drive.goals[drive.stuck_at]):
        reverse = "" if problem.vehicle.max_reverse_speed else ", a max_reverse_speed"
        detail = (
            f"No way that the footprint can take was found for {term}, {near}. "
            f"Allow more time, or try more room to turn{reverse} or another heading."
        )
    else:
        detail = (
            f"No free pose was found for {term}, {near}. "
            "Try a larger region, a wider yaw_tolerance or a smaller margin."
        )
    return Failure(Kind.NOT_FOUND, detail, term)


def on_lateness(timed: ScheduledPath) -> Failure:
    """A path was found, but no times at which it meets the task."""
    timing = timed.quickest
    term = timed.problem.spelled(timed.itinerary.stops[timing.late_stop].term)
    if timing.is_held_up:
        detail = "No way past the moving obstacles was found in time."
    else:
        detail = f"A drive was found, but it is {timing.lateness:.3g} s late for {term}."
    return Failure(Kind.NOT_FOUND, f"{detail} Allow more time, or widen the task's windows.", term)
