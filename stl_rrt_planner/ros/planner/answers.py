"""The parts of an answer that are for a person: status, message, warnings and summary.

`ros2 service call` prints an answer on one line, so a summary has no line breaks.
"""

from __future__ import annotations

import traceback
from math import isfinite
from typing import Any

from ...errors import InvalidInputError, PlannerError, UnsupportedError
from ...mission.jobs import Job
from ...result import Plan, ScheduleEntry, Status
from ..frames import UnavailableError
from ..runtime import Journal
from .request_queue import CancelledError

_REFUSALS = {
    InvalidInputError: "INVALID_INPUT",
    UnsupportedError: "UNSUPPORTED",
    UnavailableError: "UNAVAILABLE",
    CancelledError: "CANCELLED",
}
# A summary lists no more than this many stops, robots or warnings, each cut to so many characters.
_LISTED, _WIDEST = 6, 200


def accept(response: Any, job: Job, plan: Plan, *notes: str) -> None:
    """Say how the search ended. `notes` are sentences on what was then done with the plan."""
    response.status = getattr(response, plan.status.name)
    response.message = plan.message
    response.warnings = list(dict.fromkeys([*job.warnings, *plan.warnings]))
    sentences = _description(plan) if plan.status is Status.SUCCESS else [_one_line(plan.message)]
    sentences += notes
    if response.warnings:
        sentences.append(f"Warning: {_listing(response.warnings)}")
    response.summary = f"{plan.status.name}: " + " ".join(map(_sentence, sentences))


def refuse(response: Any, error: Exception, journal: Journal) -> None:
    """Say why a request got no search, or no answer from it."""
    status = next((name for kind, name in _REFUSALS.items() if isinstance(error, kind)), None)
    status = status or "INTERNAL_ERROR"
    response.status, response.message = getattr(response, status), str(error)
    if not isinstance(error, PlannerError):
        response.message = f"an unexpected {error!r}; the node's log has its traceback"
        journal.error("".join(traceback.format_exception(error)))
    response.summary = f"{status}: {_sentence(_one_line(response.message))}"


def _description(plan: Plan) -> list[str]:
    own = list(plan.robots.values()) or [plan]
    duration = max(each.trajectory.times[-1] for each in own if each.trajectory is not None)
    figures = {
        "robustness {:.3g}": plan.robustness,
        "clearance {:.3g} m": plan.clearance,
        "slack {:.3g} s": plan.slack,
    }
    known = [form.format(x + 0.0) for form, x in figures.items() if x is not None and isfinite(x)]
    sentences = [", ".join([f"{plan.length or 0:.4g} m in {duration:.4g} s", *known])]
    if plan.robots:
        lines = [
            f"{name} {each.length or 0:.3g} m, {each.task}" for name, each in plan.robots.items()
        ]
        sentences.append(f"Robots: {_listing(lines)}")
    elif plan.schedule:
        entries = sorted(plan.schedule, key=lambda entry: (entry.start, entry.end))
        sentences.append(f"Schedule: {_listing([_stop(entry) for entry in entries])}")
    if plan.tube is not None:
        sentences.append("It comes with a tube and a feedback gain")
    return [*sentences, f"Planned in {1000 * plan.timing.get('total', 0):.0f} ms"]


def _stop(entry: ScheduleEntry) -> str:
    start, end = (f"{round(time, 1):.10g}" for time in (entry.start, entry.end))
    return f"{entry.label} " + (f"at {start} s" if start == end else f"from {start} to {end} s")


def _listing(items: list[str]) -> str:
    lines = map(_one_line, items[:_LISTED])
    shown = [line if len(line) <= _WIDEST else line[: _WIDEST - 3] + "..." for line in lines]
    return "; ".join(shown + [f"and {len(items) - _LISTED} more"] * (len(items) > _LISTED))


def _one_line(message: str) -> str:
    """A message on one line. A caret under a task becomes a mark within it."""
    lines = message.split("\n")
    if len(lines) >= 3 and lines[-1].strip() == "^":
        *lines, task, caret = lines
        column = caret.index("^")
        lines.append(f"[in: {task[:column].strip()} >>>{task[column:]}]")
    return " ".join(" ".join(lines).split())


def _sentence(text: str) -> str:
    return text if text.endswith((".", "?")) else f"{text}."
