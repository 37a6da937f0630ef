"""The checks of a scenario's battery, speed zones, gates and jobs."""

from __future__ import annotations

from math import inf
from numbers import Real

from ..wording import shown, suggestion
from .checks import ScenarioError, check_area, check_count, check_positive, check_range
from .limits import MAX_HORIZON, MAX_JOBS, MAX_MAGNITUDE, MAX_ZONES
from .operations import Battery, Job
from .problem import Scenario


def validate_operations(scenario: Scenario) -> None:
    dimension = len(scenario.system.position)
    if scenario.battery is not None:
        _check_battery(scenario.battery, scenario)
    check_count("speed_zones", len(scenario.speed_zones), MAX_ZONES)
    for index, zone in enumerate(scenario.speed_zones):
        check_area(f"speed_zones[{index}]", zone.area, dimension)
        check_positive(f"speed_zones[{index}].max_speed", zone.max_speed, MAX_MAGNITUDE)
    check_count("gates", len(scenario.gates), MAX_ZONES)
    for name, gate in scenario.gates.items():
        check_area(f"gates.{name}", gate.area, dimension)
        check_range(f"gates.{name}.expected_wait", gate.expected_wait, MAX_HORIZON)
    for name in scenario.confirm:
        _check_place("confirm", name, scenario)
    if scenario.capacity != inf:
        check_positive("capacity", scenario.capacity, MAX_MAGNITUDE)
    check_count("jobs", len(scenario.jobs), MAX_JOBS)
    for name, job in scenario.jobs.items():
        _check_job(f"jobs.{name}", job, scenario)


def _check_battery(battery: Battery, scenario: Scenario) -> None:
    for key in "level", "reserve":
        value = getattr(battery, key)
        if isinstance(value, Real) and 1 < float(value) <= 100:
            problem = f"this is a share of a full charge; for {value:g}%, write {value / 100:g}"
            raise ScenarioError(f"battery.{key}", problem)
        check_range(f"battery.{key}", value, 1.0)
    for key in "per_metre", "per_second", "charge_rate":
        check_range(f"battery.{key}", getattr(battery, key), MAX_MAGNITUDE)
    for name in battery.chargers:
        _check_place("battery.chargers", name, scenario)
    if battery.chargers and battery.charge_rate <= battery.per_second:
        raise ScenarioError(
            "battery.charge_rate",
            f"the chargers would add nothing; give a rate above per_second, {battery.per_second:g}",
        )


def _check_job(key: str, job: Job, scenario: Scenario) -> None:
    for stay, window in ("pickup", job.pickup_window), ("drop", job.drop_window):
        _check_place(f"{key}.{stay}", getattr(job, stay), scenario)
        for time in window.start, window.end:
            check_range(f"{key}.{stay}_window", time, MAX_HORIZON)
        if window.start > window.end:
            problem = f"it starts at {window.start:g} s, after its end at {window.end:g} s"
            raise ScenarioError(f"{key}.{stay}_window", problem)
    check_range(f"{key}.service", job.service, MAX_HORIZON)
    check_range(f"{key}.load", job.load, MAX_MAGNITUDE)
    lists = [robot.can for robot in scenario.robots.values()] or [scenario.can]
    skills = dict.fromkeys(skill for each in lists for skill in each)
    if job.needs and job.needs not in skills:
        hint = suggestion(job.needs, skills) if skills else f"give one `can: [{job.needs}]`"
        raise ScenarioError(f"{key}.needs", f"no robot lists the skill {shown(job.needs)}; {hint}")


def _check_place(key: str, name: str, scenario: Scenario) -> None:
    if name in scenario.moving_regions:
        raise ScenarioError(key, f"the region {shown(name)} moves; name one that stands still")
    if name not in scenario.regions:
        hint = suggestion(str(name), scenario.regions)
        raise ScenarioError(key, f"there is no region {shown(name)}; {hint}")
