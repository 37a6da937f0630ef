"""The timeline: each term's window, and the times at which the plan serves it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes

from ..result import Plan, ScheduleEntry
from ..scenario.problem import Scenario
from ..stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Or,
    Region,
    Until,
    horizon,
    normal_form,
    terms,
    walk,
)
from .style import MUTED, literal

_MOST_ROWS = 14
_LONGEST_LABEL = 110
# A visit shorter than this share of the timeline would be a sliver, so it is drawn as a dot.
_INSTANT = 0.006


@dataclass(frozen=True)
class Row:
    """A term, or a note in place of the terms that do not fit."""

    label: str
    term: Formula | None = None
    entries: Sequence[ScheduleEntry] = ()


def timeline_rows(scenario: Scenario, plan: Plan) -> list[Row]:
    """A row for each term of the branches that the plan took, or of all if there is no plan."""
    served: dict[str, list[ScheduleEntry]] = {}
    for entry in plan.schedule:
        served.setdefault(entry.term, []).append(entry)
    rows = list({row.label: row for row in _rows(scenario.formula, served)}.values())
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS - 1 :] = [Row(f"and {len(rows) - _MOST_ROWS + 1} more terms")]
    return rows


def _rows(formula: Formula, served: Mapping[str, list[ScheduleEntry]]) -> list[Row]:
    entries = served.get(str(formula)) or served.get(str(normal_form(formula)), [])
    if isinstance(formula, And) and not entries:
        return [row for term in terms(formula) for row in _rows(term, served)]
    if isinstance(formula, Or) and not entries:
        branches = [_rows(branch, served) for branch in formula.operands]
        if served:
            return max(branches, key=lambda rows: sum(bool(row.entries) for row in rows))
        return [row for rows in branches for row in rows]
    return [Row(str(formula), formula, entries)]


def draw_timeline(axes: Axes, rows: list[Row], colours: Mapping[str, str], end: float) -> None:
    """Draw each term's own window, more faintly the time that it looks beyond, and its visits."""
    axes.set(xlim=(0, end), ylim=(len(rows), 0))
    axes.set_axis_off()
    for index, row in enumerate(rows):
        axes.text(0, index + 0.4, literal(row.label, _LONGEST_LABEL), size=8.5)
        if row.term is None:
            continue
        level = index + 0.67
        names = [part.name for part in walk(row.term) if isinstance(part, Region)]
        colour = colours[names[0]] if len(set(names)) == 1 else MUTED
        axes.plot([0, end], [level, level], color="#e5e7eb", linewidth=0.8, zorder=0)
        opens, closes = _window(row.term)
        for start, stop, alpha in (opens, closes, 0.28), (closes, horizon(row.term), 0.11):
            axes.barh(level, stop - start, 0.34, start, color=colour, alpha=alpha, linewidth=0)
        for condition in dict.fromkeys(entry.condition for entry in row.entries):
            spans = [(e.start, e.end - e.start) for e in row.entries if e.condition == condition]
            shade = colours.get(condition, colour)
            axes.broken_barh(spans, (level - 0.08, 0.16), color=shade, linewidth=0)
            dots = [start + length / 2 for start, length in spans if length < _INSTANT * end]
            axes.scatter(dots, [level] * len(dots), 34, shade, edgecolors="white", clip_on=False)


def _window(term: Formula) -> tuple[float, float]:
    term = normal_form(term)
    if isinstance(term, Eventually | Always | Until):
        return term.window.start, term.window.end
    return 0.0, 0.0
