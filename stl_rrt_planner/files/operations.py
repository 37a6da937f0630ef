"""Reading `battery`, `speed_zones`, `gates` and `jobs`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..scenario.limits import MAX_JOBS, MAX_REGIONS, MAX_ZONES
from ..scenario.operations import Battery, Gate, Job, SpeedZone
from ..stl.formula import Window
from .entry import Entry
from .shapes import area_with


def battery_from(entry: Entry) -> Battery:
    numbers = "level", "reserve", "per_metre", "per_second", "charge_rate"
    fields = entry.fields((), [*numbers, "chargers"])
    values: dict[str, Any] = {key: fields[key].number() for key in numbers if key in fields}
    return Battery(**values, chargers=words_from(fields.get("chargers", Entry([]))))


def speed_zones_from(entry: Entry, dimension: int) -> tuple[SpeedZone, ...]:
    zones = []
    for item in entry.items(MAX_ZONES, "zones"):
        area, fields = area_with(item, dimension, "max_speed")
        if "max_speed" not in fields:
            item.refuse("the key 'max_speed' is missing")
        zones.append(SpeedZone(area, fields["max_speed"].positive()))
    return tuple(zones)


def gates_from(entry: Entry, dimension: int) -> dict[str, Gate]:
    gates = {}
    for name, item in entry.mapping(MAX_ZONES).items():
        area, fields = area_with(item, dimension, "expected_wait")
        gates[name] = Gate(area, fields.get("expected_wait", Entry(0.0)).number())
    return gates


def jobs_from(entry: Entry) -> dict[str, Job]:
    return {name: _job(item) for name, item in entry.mapping(MAX_JOBS).items()}


def words_from(entry: Entry) -> tuple[str, ...]:
    """A list of names, which may stand without its brackets."""
    if isinstance(entry.value, str):
        entry = replace(entry, value=[name.strip() for name in entry.value.split(",")])
    return tuple(dict.fromkeys(item.text() for item in entry.items(MAX_REGIONS, "names")))


def _job(entry: Entry) -> Job:
    optional = "pickup_window", "service", "load", "needs"
    fields = entry.fields(("pickup", "drop", "drop_window"), optional)
    drop_window = fields["drop_window"]
    return Job(
        pickup=fields["pickup"].text(),
        drop=fields["drop"].text(),
        pickup_window=Window(*fields.get("pickup_window", drop_window).vector(2).tolist()),
        drop_window=Window(*drop_window.vector(2).tolist()),
        service=fields.get("service", Entry(0.0)).number(),
        load=fields.get("load", Entry(1.0)).number(),
        needs=fields.get("needs", Entry("")).text(),
    )
