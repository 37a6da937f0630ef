"""What the commands print."""

from __future__ import annotations

import math
import shutil
import sys
from collections.abc import Iterable
from time import perf_counter

from ..certificate import Certificate
from ..result import Plan

# A patrol's schedule would fill the screen; the plan file has all of it.
_MOST_VISITS_SHOWN = 12
_REDRAW_PERIOD = 0.1
_ERASE_LINE = "\r\x1b[K"


def describe_plan(plan: Plan) -> str:
    rows = [("task", plan.task)] if plan.task else []
    if plan.trajectory:
        rows += [("schedule", "\n".join(_schedule(plan)))] if plan.schedule else []
        rows += _figures(plan)
        rows.append(("duration", f"{plan.trajectory.times[-1]:.6g} s"))
        if plan.objective != "length" and plan.cost is not None:
            rows.append(("cost", f"{plan.cost:.6g} ({plan.objective})"))
        rows.append(("encoding", plan.encoding))
        first, total = (1000 * plan.timing[key] for key in ("first_solution", "total"))
        rows.append(("search", f"first plan in {first:.0f} ms, {total:.0f} ms in all"))
    return _table(f"{plan.status}: {plan.message}", rows)


def describe_certificate(certificate: Certificate, task: str, scope: str) -> str:
    verdict = (
        f"pass: {scope}" if certificate.valid else "fail: " + "\n      ".join(certificate.faults)
    )
    measured = not math.isnan(certificate.length)
    return _table(verdict, [("task", task), *(_figures(certificate) if measured else [])])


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


def _schedule(plan: Plan) -> list[str]:
    entries = sorted(plan.schedule, key=lambda entry: (entry.start, entry.end))
    shown = entries[:_MOST_VISITS_SHOWN]
    spans = [
        " to ".join(dict.fromkeys(f"{round(time, 2):.10g}" for time in (entry.start, entry.end)))
        for entry in shown
    ]
    width = max(map(len, spans))
    lines = [f"{span:>{width}} s  {e.condition}" for span, e in zip(spans, shown, strict=True)]
    return lines + [f"and {len(entries) - len(shown)} more"] * (len(entries) > len(shown))


def _table(title: str, rows: Iterable[tuple[str, str]]) -> str:
    lines = [f"  {name:<12}" + text.replace("\n", "\n" + 14 * " ") for name, text in rows]
    return "\n".join([title, *lines])


class Progress:
    """One line that is redrawn while the search runs. Silent unless stderr is a terminal."""

    def __init__(self) -> None:
        self._shown = sys.stderr.isatty()
        self._began = self._drawn = perf_counter()
        self._news = "searching"

    def __enter__(self) -> Progress:
        self._draw()
        return self

    def __exit__(self, *_: object) -> None:
        self._write("")

    def improved(self, plan: Plan) -> None:
        self._news = f"best {plan.objective} so far {plan.cost:.5g}; Ctrl-C keeps it"
        self._draw()

    def tick(self) -> None:
        if self._shown and perf_counter() - self._drawn > _REDRAW_PERIOD:
            self._draw()

    def _draw(self) -> None:
        self._drawn = perf_counter()
        self._write(f"{self._drawn - self._began:.1f} s  {self._news}")

    def _write(self, line: str) -> None:
        if self._shown:
            # A line that wrapped could not be erased.
            sys.stderr.write(_ERASE_LINE + line[: shutil.get_terminal_size().columns - 1])
            sys.stderr.flush()
