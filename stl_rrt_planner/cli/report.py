"""What the commands print."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from textwrap import shorten

from ..arrays import Array
from ..certificate import Certificate
from ..certificate.fleet import FleetCertificate
from ..plots.glyphs import charge_along, sampled
from ..result import Plan, ScheduleEntry
from ..scenario.problem import Scenario

# A patrol's schedule or a large fleet would fill the screen; the plan file has all of it.
_MOST_LINES, _LONGEST_TASK = 12, 200

Rows = Sequence[tuple[str, str]]


def describe_plan(plan: Plan, scenario: Scenario | None) -> str:
    rows = [("task", plan.task)] if plan.task and not (plan.robots and plan.task == "true") else []
    if motions := [own.trajectory for own in (plan, *plan.robots.values()) if own.trajectory]:
        # The jobs' stays have their own lines.
        entries = [e for e in plan.schedule if e.term != "true" and not e.term.startswith("jobs.")]
        rows += [("schedule", _schedule(entries))] if entries else []
        rows += [("jobs", _jobs(plan))] if plan.jobs else []
        rows += _figures(plan) + _battery_rows(_charges(plan, scenario) if scenario else ())
        rows.append(("duration", f"{motions[0].times[-1]:.6g} s"))
        if plan.slack is not None:
            rows.append(("slack", f"{round(plan.slack, 2):.10g} s"))
        if plan.objective != "length" and plan.cost is not None:
            rows.append(("cost", f"{plan.cost:.6g} ({plan.objective})"))
        rows += [("robots", _robots(plan))] if plan.robots else []
        rows += tube_rows(plan, scenario) if scenario else []
        rows += [("encoding", plan.encoding)] if plan.encoding else []
        total = plan.timing["total"]
        first = plan.timing.get("first_solution", total)
        rows.append(
            ("search", f"first plan in {1000 * first:.0f} ms, {1000 * total:.0f} ms in all")
        )
    return table(f"{plan.status}: {plan.message}", rows)


def describe_certificate(certificate: Certificate, scope: str, about: Rows) -> str:
    """The verdict, the rows `about` what was checked, and the figures."""
    faults = "\n      ".join(certificate.faults)
    robots = (
        certificate.robots.values() if isinstance(certificate, FleetCertificate) else [certificate]
    )
    measured = not math.isnan(certificate.length)
    return table(
        f"pass: {scope}" if certificate.valid else f"fail: {faults}",
        [
            *about,
            *(
                _figures(certificate) + _battery_rows(each.battery for each in robots)
                if measured
                else []
            ),
        ],
    )


def tube_rows(plan: Plan, scenario: Scenario) -> list[tuple[str, str]]:
    """What a certified tube guarantees, if the plan has one."""
    if plan.tube is None:
        return []
    whatever = ", whatever the disturbance" * (scenario.disturbance is not None)
    text = (
        f"the position may be off by {plan.tube.half_width(scenario.system.position):.3g} m where "
        f"it is narrowest;\nfrom anywhere in it, the feedback meets the task{whatever}"
    )
    return [("tube", text)]


def table(title: str, rows: Iterable[tuple[str, str]]) -> str:
    lines = [f"  {name:<12}" + text.replace("\n", "\n" + 14 * " ") for name, text in rows]
    return "\n".join([title, *lines])


def first_lines(lines: Sequence[str]) -> str:
    more = len(lines) - _MOST_LINES
    return "\n".join([*lines[:_MOST_LINES], *[f"and {more} more"] * (more > 0)])


def _figures(result: Plan | Certificate) -> list[tuple[str, str]]:
    figures = (
        ("robustness", result.robustness, ""),
        ("clearance", result.clearance, " m"),
        ("length", result.length, " m"),
    )
    return [
        (name, f"{value + 0.0:.5g}{unit}")
        for name, value, unit in figures
        if value is not None and math.isfinite(value)
    ]


def _charges(plan: Plan, scenario: Scenario) -> list[Array | None]:
    """For each robot that has a battery, rows of a time and its level."""
    charges = []
    for name, own in (plan.robots or {"": plan}).items():
        alone = scenario.world_of(name) if name else scenario
        if alone.battery is not None and own.trajectory is not None:
            times, states = sampled(alone.system, own.trajectory)
            charges.append(charge_along(alone, times, alone.system.positions(states)))
    return charges


def _battery_rows(charges: Iterable[Array | None]) -> list[tuple[str, str]]:
    least = [charge[:, 1].min() for charge in charges if charge is not None]
    return [("battery", f"{min(least):.1%} at its lowest")] if least else []


def _jobs(plan: Plan) -> str:
    entries = sorted(plan.jobs.items(), key=lambda entry: entry[1].pickup)
    width = max(len(name) for name, _ in entries[:_MOST_LINES])
    return first_lines(
        [
            f"{name:<{width}}  picked up at {job.pickup:.1f} s, dropped at {job.drop:.1f} s"
            + f", by {job.robot}" * bool(job.robot)
            for name, job in entries
        ]
    )


def _schedule(schedule: Iterable[ScheduleEntry]) -> str:
    entries = sorted(schedule, key=lambda entry: (entry.start, entry.end))
    spans = [
        " to ".join(dict.fromkeys(f"{round(time, 2):.10g}" for time in (entry.start, entry.end)))
        for entry in entries
    ]
    width = max(map(len, spans[:_MOST_LINES]))
    pairs = zip(spans, entries, strict=True)
    return first_lines([f"{span:>{width}} s  {entry.label}" for span, entry in pairs])


def _robots(plan: Plan) -> str:
    width, jobs = max(map(len, plan.robots)), Counter(job.robot for job in plan.jobs.values())
    lines = []
    for name, own in plan.robots.items():
        work = [f"{jobs[name]} job{'s' * (jobs[name] > 1)}"] * bool(jobs[name])
        work += [shorten(own.task, _LONGEST_TASK)] * (own.task != "true")
        lines.append(f"{name:<{width}} {own.length:7.2f} m  {', '.join(work)}".rstrip())
    return first_lines(lines)
