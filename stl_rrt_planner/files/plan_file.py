"""The plan file: strict JSON, written whatever the status."""

from __future__ import annotations

import json
import logging
import math
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..dynamics.motion import Trajectory
from ..errors import InvalidInputError
from ..result import Plan, ScheduleEntry, Status
from ..scenario.limits import MAX_MAGNITUDE, MAX_TRAJECTORY_BYTES, MAX_TRAJECTORY_ROWS
from ..wording import shown, suggestion
from .entry import Entry
from .output import write_atomically
from .scenario_file import check_format
from .text import read_text

FORMAT = 1

_TEXTS = ("message", "task", "encoding", "guarantee", "objective")
_COUNTS = ("seed", "iterations")
_FIGURES = ("margin", "robustness", "clearance", "length", "cost")
# JSON has no infinity, so in a success these are null when nothing bounds them.
_UNBOUNDED = ("robustness", "clearance")
_ARRAYS = ("times", "states", "inputs")
_KEYS = ("format", "status", *_TEXTS, *_COUNTS, *_FIGURES, "timing", "schedule", *_ARRAYS)
_MOST_KEYS = 100

_log = logging.getLogger(__name__)


def write_plan(plan: Plan, path: str | PathLike[str]) -> None:
    """Save the plan atomically. Its numbers read back exactly; its tree and polytope are left."""
    content: dict[str, Any] = {"format": FORMAT, "status": str(plan.status)}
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
    lines = ",\n".join(f'  "{key}": {_spell(value)}' for key, value in content.items())
    write_atomically(path, f"{{\n{lines}\n}}\n".encode())


def read_plan(path: str | PathLike[str]) -> Plan:
    """Read a plan file. Reading proves nothing: `certify` does.

    A file from another tool needs only `times`, `states` and `inputs`.
    """
    return parse_plan(read_text(Path(path), MAX_TRAJECTORY_BYTES), str(path))


def parse_plan(text: str, source: str) -> Plan:
    """Read a plan file's text. Mistakes are reported under `source`."""
    root = Entry(_decode(text, source), source=source)
    check_format(root, FORMAT)
    for key, entry in root.mapping().items():
        if key not in _KEYS:
            _log.warning("%s: unknown key, not used; %s", entry.place, suggestion(key, _KEYS))
    fields = {key: entry for key, entry in root.mapping().items() if entry.value is not None}
    statuses = [str(status) for status in Status]
    status = Status(fields.get("status", Entry("success")).choice(statuses))
    values: dict[str, Any] = {"message": ""}
    if status == Status.SUCCESS:
        values |= {key: math.inf for key in _UNBOUNDED if key in root.value}
        values["trajectory"] = _trajectory(root, fields)
    for keys, read in (_TEXTS, Entry.text), (_COUNTS, _count), (_FIGURES, _figure):
        values |= {key: read(fields[key]) for key in keys if key in fields}
    stages = fields.get("timing", Entry({})).mapping()
    entries = fields.get("schedule", Entry([])).items(MAX_TRAJECTORY_ROWS)
    return Plan(
        status=status,
        timing={name: _figure(entry) for name, entry in stages.items() if entry.value is not None},
        schedule=tuple(map(_schedule_entry, entries)),
        **values,
    )


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _spell(value: Any) -> str:
    """A row to a line, so that people and `diff` can read the file."""
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return (
            "[\n    " + ",\n    ".join(json.dumps(row, allow_nan=False) for row in value) + "\n  ]"
        )
    return json.dumps(value, allow_nan=False)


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
    term, condition, start, end = keys = "term", "condition", "start", "end"
    fields = entry.fields(keys)
    return ScheduleEntry(
        fields[term].text(), fields[condition].text(), _figure(fields[start]), _figure(fields[end])
    )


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
