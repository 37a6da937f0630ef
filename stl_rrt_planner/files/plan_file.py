"""The plan file: strict JSON, written whatever the status."""

from __future__ import annotations

import json
import math
import re
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..dynamics.motion import Trajectory
from ..dynamics.tube import Tube
from ..errors import InvalidInputError
from ..result import Plan, ScheduleEntry, Status
from ..scenario.limits import MAX_JOBS, MAX_MAGNITUDE, MAX_TRAJECTORY_BYTES, MAX_TRAJECTORY_ROWS
from ..scenario.operations import JobEntry
from ..stl.formula import Region
from ..warning import warn
from ..wording import shown, suggestion
from .entry import Entry
from .output import write_atomically
from .scenario_file import check_format
from .text import read_text

FORMAT = 1

_TEXTS = ("message", "task", "encoding", "guarantee", "objective", "method")
_COUNTS = ("seed", "iterations")
_FIGURES = ("margin", "robustness", "clearance", "length", "cost", "slack")
# JSON has no infinity, so in a success these are null when nothing bounds them.
_UNBOUNDED = ("robustness", "clearance")
_ARRAYS = ("times", "states", "inputs")
# A tube's arrays, and how many axes each has.
_TUBE = {"normals": 2, "times": 1, "widths": 2}
_KEYS = (
    *("format", "status", "warnings", *_TEXTS, *_COUNTS, *_FIGURES),
    *("timing", "schedule", *_ARRAYS, "feedback", "tube", "robots", "jobs"),
)
_ROBOT_KEYS = tuple(key for key in _KEYS if key != "robots")
_MOST_KEYS = MAX_JOBS
_QUOTED = re.compile("'[^']+'|\"[^\"]+\"")


def write_plan(plan: Plan, path: str | PathLike[str]) -> None:
    """Save the plan atomically, without its tree and polytope. Its numbers read back exactly."""
    write_atomically(path, f"{_json_text({'format': FORMAT} | _content(plan))}\n".encode())


def _content(plan: Plan) -> dict[str, Any]:
    content: dict[str, Any] = {"status": str(plan.status), "warnings": list(plan.warnings)}
    content |= {key: getattr(plan, key) for key in _TEXTS}
    content |= {key: int(getattr(plan, key)) for key in _COUNTS}
    content |= {key: _finite(getattr(plan, key)) for key in _FIGURES}
    content["timing"] = {stage: _finite(seconds) for stage, seconds in plan.timing.items()}
    content["schedule"] = [
        asdict(entry) | {"start": float(entry.start), "end": float(entry.end)}
        for entry in plan.schedule
    ]
    for key in _ARRAYS:
        content[key] = getattr(plan.trajectory, key).tolist() if plan.trajectory else []
    if plan.feedback is not None:
        content["feedback"] = plan.feedback.tolist()
    if plan.tube is not None:
        content["tube"] = {key: getattr(plan.tube, key).tolist() for key in _TUBE}
    if plan.robots:
        content["robots"] = {name: _content(own) for name, own in plan.robots.items()}
    if plan.jobs:
        content["jobs"] = {
            name: ({"robot": job.robot} if job.robot else {})
            | {"pickup": float(job.pickup), "drop": float(job.drop)}
            for name, job in plan.jobs.items()
        }
    return content


def read_plan(path: str | PathLike[str]) -> Plan:
    """Read a plan file. Reading proves nothing: `certify` does.

    A file from another tool needs only `times`, `states` and `inputs`.
    """
    return parse_plan(read_text(Path(path), MAX_TRAJECTORY_BYTES), str(path))


def parse_plan(text: str, source: str) -> Plan:
    """Read a plan file's text. Mistakes are reported under `source`."""
    root = Entry(_decode(text, source), source=source)
    check_format(root, FORMAT)
    return _plan(root, _KEYS)


def _plan(root: Entry, known: tuple[str, ...]) -> Plan:
    for key, entry in root.mapping().items():
        if key not in known:
            warn(f"{entry.place}: unknown key, not used; {suggestion(key, known)}")
    fields = {key: entry for key, entry in root.mapping().items() if entry.value is not None}
    robots = fields["robots"].mapping() if "robots" in fields and "robots" in known else {}
    statuses = [str(status) for status in Status]
    status = Status(fields.get("status", Entry("success")).choice(statuses))
    values: dict[str, Any] = {"message": ""}
    if status == Status.SUCCESS:
        values |= {key: math.inf for key in _UNBOUNDED if key in root.value}
        values["trajectory"] = None if robots else _trajectory(root, fields)
    if "feedback" in fields:
        values["feedback"] = _numbers(fields["feedback"], 2)
    if "tube" in fields:
        if "feedback" not in fields:
            fields["tube"].refuse("a tube holds only under its gain, but 'feedback' is missing")
        parts = fields["tube"].fields(_TUBE)
        arrays = {key: _numbers(parts[key], axes) for key, axes in _TUBE.items()}
        values["tube"] = Tube(gain=values["feedback"], **arrays)
    for keys, read in (_TEXTS, Entry.text), (_COUNTS, _count), (_FIGURES, _figure):
        values |= {key: read(fields[key]) for key in keys if key in fields}
    values["task"] = _respelt(values.get("task", ""))
    stages = fields.get("timing", Entry({})).mapping()
    entries = fields.get("schedule", Entry([])).items(MAX_TRAJECTORY_ROWS)
    return Plan(
        status=status,
        timing={name: _figure(entry) for name, entry in stages.items() if entry.value is not None},
        schedule=tuple(map(_schedule_entry, entries)),
        warnings=tuple(
            map(Entry.text, fields.get("warnings", Entry([])).items(MAX_TRAJECTORY_ROWS))
        ),
        robots={name: _plan(entry, _ROBOT_KEYS) for name, entry in robots.items()},
        jobs={name: _job(entry) for name, entry in fields.get("jobs", Entry({})).mapping().items()},
        **values,
    )


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _json_text(value: Any, indent: str = "") -> str:
    """JSON with a row to a line, so that people and `diff` can read the file."""
    inner = indent + "  "
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        lines, opening, closing = [json.dumps(row, allow_nan=False) for row in value], "[", "]"
    elif isinstance(value, dict) and any(isinstance(each, list | dict) for each in value.values()):
        lines = [f"{json.dumps(key)}: {_json_text(each, inner)}" for key, each in value.items()]
        opening, closing = "{", "}"
    else:
        return json.dumps(value, allow_nan=False)
    return f"{opening}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{closing}"


def _decode(text: str, source: str) -> Any:
    if not text.strip():
        raise InvalidInputError(f"{source}: the file is empty")

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(pairs) > _MOST_KEYS:
            raise InvalidInputError(f"an object has more keys than the limit of {_MOST_KEYS}")
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise InvalidInputError(f"the key {shown(key)} is repeated")
            found[key] = value
        return found

    # Decoding takes some hundred bytes for each of these, however short the text between them.
    if text.count("[") + text.count("{") > 3 * MAX_TRAJECTORY_ROWS:
        raise InvalidInputError(f"{source}: more rows than the limit of {MAX_TRAJECTORY_ROWS:,}")
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        problem = f"{error.lineno}: this is not valid JSON: {error.msg} at column {error.colno}"
        raise InvalidInputError(f"{source}:{problem}") from None
    except RecursionError:
        raise InvalidInputError(f"{source}: lists and keys nest too deeply for a plan") from None
    except ValueError as error:
        raise InvalidInputError(f"{source}: {error}") from None


def _count(entry: Entry) -> int:
    if type(entry.value) is int:
        return entry.value
    if not entry.number().is_integer():
        entry.refuse(f"expected a whole number, but found {shown(entry.value)}")
    return int(entry.number())


def _figure(entry: Entry) -> float:
    return entry.number(most=math.inf)


def _schedule_entry(entry: Entry) -> ScheduleEntry:
    fields = entry.fields(("term", "condition", "start", "end"))
    start, end = _figure(fields["start"]), _figure(fields["end"])
    term, condition = (_respelt(fields[key].text()) for key in ("term", "condition"))
    return ScheduleEntry(term, condition, start, end)


def _respelt(formula: str) -> str:
    """A formula as it is printed today. Earlier releases quoted every name with a full stop."""
    return _QUOTED.sub(
        lambda name: str(Region(name[0][1:-1])) if "." in name[0] else name[0], formula
    )


def _job(entry: Entry) -> JobEntry:
    fields = entry.fields(("pickup", "drop"), ("robot",))
    robot = fields["robot"].text() if "robot" in fields else None
    return JobEntry(fields["pickup"].number(), fields["drop"].number(), robot)


def _trajectory(root: Entry, fields: dict[str, Entry]) -> Trajectory:
    for key in _ARRAYS:
        if key not in fields:
            root.refuse(f"the key {key!r} is missing")
    times = _numbers(fields["times"], 1)
    states, inputs = _numbers(fields["states"], 2), _numbers(fields["inputs"], 2)
    for key, rows, count in ("states", states, len(times)), ("inputs", inputs, len(times) - 1):
        if len(rows) != count:
            fields[key].refuse(f"{len(times)} times need {count} rows, but there are {len(rows)}")
    return Trajectory(times, states, inputs)


def _numbers(entry: Entry, axes: int) -> Array:
    """A list of numbers or of rows. An `Entry` for each number is slow, so plain ones skip it."""
    items = entry.items(MAX_TRAJECTORY_ROWS, "rows")
    if not items:
        entry.refuse("the list is empty")
    if axes == 1:
        return np.array([item.number() for item in items])
    width = len(items[0].vector())
    return np.array(
        [row.value if _is_plain(row.value, width) else row.vector(width) for row in items], float
    )


def _is_plain(row: Any, width: int) -> bool:
    if not isinstance(row, list) or len(row) != width:
        return False
    return all(type(number) in (int, float) and abs(number) <= MAX_MAGNITUDE for number in row)
