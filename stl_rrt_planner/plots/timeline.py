"""The timeline: each term's window, and the times at which it is served or fails."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba

from ..arrays import Array
from ..result import ScheduleEntry
from ..scenario.operations import Job, JobEntry
from ..schedule.obligation import BATTERY_TERM
from ..stl.formula import (
    Always,
    And,
    Constant,
    Eventually,
    Formula,
    Or,
    Region,
    Until,
    Window,
    horizon,
    normal_form,
    terms,
    walk,
)
from .glyphs import is_stop
from .style import CHARGE, FAULT, INK, MUTED, RULE, TUBE, TUBE_RIM, listed, literal

# Up to this many rows have their term above their bar. More have it to the left, and smaller.
ROOMY_ROWS = 10
# With more rows than the first every bar is still drawn, but only the second many are labelled.
_MOST_LABELLED, _SOME_LABELLED = 120, 45
_LONGEST_LABEL, LONGEST_SIDE_LABEL = 110, 48
# A visit shorter than this share of the timeline would be a sliver, so it is drawn as a dot.
_INSTANT = 0.006


class Span(NamedTuple):
    """A stretch of the timeline, and the condition that is met in it, if any."""

    start: float
    end: float
    condition: str = ""


@dataclass(frozen=True)
class Row:
    """A row of the timeline: a term, when it is `met` and `fails`, and its stops' numbers.

    A `title` stands in for the term's text. A row with a `graph`, whose rows are a time and a
    value from 0 to 1, shows that instead. It is a level above a `floor` if that is given, and else
    a width.
    """

    term: Formula
    robot: str = ""
    met: Sequence[Span] = ()
    fails: Sequence[Span] = ()
    numbers: Sequence[int] = ()
    under_way: Sequence[Span] = ()
    title: str = ""
    graph: Array | None = None
    floor: float | None = None

    @property
    def label(self) -> str:
        numbers = f"{listed(self.numbers)}   " * bool(self.numbers)
        return numbers + f"{self.robot}: " * bool(self.robot) + (self.title or str(self.term))

    @property
    def window(self) -> tuple[float, float]:
        term = normal_form(self.term)
        if isinstance(term, Eventually | Always | Until):
            return term.window.start, term.window.end
        return 0.0, 0.0

    @property
    def stops(self) -> list[Span]:
        """The spans that the robot has to come to: not those of the start, or of a keep-out."""
        return [span for span in self.met if is_stop(span.condition, span.start)]


def timeline_rows(
    formula: Formula, schedule: Iterable[ScheduleEntry], robot: str = ""
) -> list[Row]:
    """A row for each term of the branches that the plan took, or of all if there is no plan."""
    served: dict[str, list[Span]] = {}
    for entry in schedule:
        served.setdefault(entry.term, []).append(Span(entry.start, entry.end, entry.condition))
    rows = {row.term: row for row in _rows(formula, served, robot)}
    return [row for row in rows.values() if not (robot and isinstance(row.term, Constant))]


def wait_rows(schedule: Iterable[ScheduleEntry], robot: str) -> list[Row]:
    """A row for the stays to recharge, and one for the waits at gates, if there are any."""
    waits: dict[str, list[Span]] = {}
    for entry in schedule:
        if entry.is_wait:
            title = "recharge" if entry.term == BATTERY_TERM else "wait at a gate"
            waits.setdefault(title, []).append(Span(entry.start, entry.end, entry.condition))
    return [Row(Constant(True), robot, spans, title=title) for title, spans in waits.items()]


def job_rows(jobs: Mapping[str, Job], entries: Mapping[str, JobEntry]) -> list[Row]:
    """A row for each job's pickup and its drop, with the stay if the plan has one."""
    rows = []
    for name, job in jobs.items():
        entry, stay = entries.get(name), Window(0.0, job.service)
        for verb, region, window, start in (
            ("pick up", job.pickup, job.pickup_window, entry.pickup if entry else None),
            ("drop", job.drop, job.drop_window, entry.drop if entry else None),
        ):
            term = Eventually(window, Always(stay, Region(region)))
            met = [] if start is None else [Span(start, start + job.service, str(Region(region)))]
            robot = entry.robot if entry and entry.robot else ""
            rows.append(Row(term, robot, met, title=f"{verb} {name} at {region}"))
    return rows


def in_order_of_time(rows: list[Row]) -> list[Row]:
    """By the first stop, or else by when the term is first served or its window opens."""

    def moment(row: Row) -> tuple[float, float]:
        first = min((span.start for span in row.stops or row.met), default=row.window[0])
        return first, row.window[1]

    return sorted(rows, key=moment)


def _rows(formula: Formula, served: Mapping[str, list[Span]], robot: str) -> list[Row]:
    spans = served.get(str(formula)) or served.get(str(normal_form(formula)), [])
    if isinstance(formula, And) and not spans:
        return [row for term in terms(formula) for row in _rows(term, served, robot)]
    if isinstance(formula, Or) and not spans:
        branches = [_rows(branch, served, robot) for branch in formula.operands]
        if served:
            return max(branches, key=lambda rows: sum(bool(row.met) for row in rows))
        return [row for rows in branches for row in rows]
    return [Row(formula, robot, spans)]


def labelled(rows: list[Row]) -> int:
    """How many of the rows have a label."""
    return len(rows) if len(rows) <= _MOST_LABELLED else _SOME_LABELLED


def draw_timeline(
    axes: Axes, rows: list[Row], regions: Mapping[str, str], robots: Mapping[str, str], end: float
) -> None:
    """Draw each term's own window, more faintly the time that it looks beyond, and its spans.

    A row has the colour of its robot in a fleet, or else of its region.
    """
    axes.set(xlim=(0, end), ylim=(max(len(rows), 1), 0))
    axes.set_axis_off()
    is_roomy = len(rows) <= ROOMY_ROWS
    middle, height = (0.67, 0.34) if is_roomy else (0.5, 0.72)
    bars, fills, dots = [], [], []
    for index, row in enumerate(rows):
        level = index + middle
        names = {part.name for part in walk(row.term) if isinstance(part, Region)}
        colour = robots.get(row.robot) or regions.get(names.pop() if len(names) == 1 else "", MUTED)
        opens, closes = row.window
        for start, stop, alpha in (opens, closes, 0.28), (closes, horizon(row.term), 0.11):
            bars.append(_bar(start, stop, level, height))
            fills.append(to_rgba(colour, alpha))
        for span in row.under_way:
            bars.append(_bar(span.start, span.end, level, height / (6 if closes else 1.5)))
            fills.append(to_rgba(colour, 0.6))
        if row.graph is not None:
            _draw_graph(axes, row, level, height)
        shades = [colour if row.robot else regions.get(span.condition, colour) for span in row.met]
        shades += [FAULT] * len(row.fails)
        for span, shade in zip((*row.met, *row.fails), shades, strict=True):
            bars.append(_bar(span.start, span.end, level, height / 2))
            fills.append(to_rgba(shade))
            if span.end - span.start < _INSTANT * end:
                dots.append(((span.start + span.end) / 2, level, shade))
        ink = FAULT if row.fails else INK
        if is_roomy:
            axes.text(0, index + 0.4, literal(row.label, _LONGEST_LABEL), size=8.5, color=ink)
        elif row.fails or index % ceil(len(rows) / labelled(rows)) == 0:
            label = literal(row.label, LONGEST_SIDE_LABEL)
            axes.text(-0.015 * end, level, label, size=7, color=ink, ha="right", va="center")
    levels = [index + middle for index in range(len(rows))]
    axes.hlines(levels, 0, end, color=RULE, linewidth=0.8 if is_roomy else 0.4, zorder=0)
    axes.add_collection(PolyCollection(bars, facecolors=fills, linewidths=0), autolim=False)
    if dots:
        times, heights, colours = zip(*dots, strict=True)
        size, rim = (34, 1.0) if is_roomy else (16, 0.4)
        axes.scatter(times, heights, size, colours, edgecolors="white", lw=rim, clip_on=False)


def _draw_graph(axes: Axes, row: Row, level: float, height: float) -> None:
    assert row.graph is not None
    times, values = row.graph[:, 0], height * row.graph[:, 1]
    if row.floor is None:
        axes.fill_between(times, level - values / 2, level + values / 2, fc=TUBE, ec=TUBE_RIM)
        return
    # The axis points down, and a level needs more room than a bar.
    empty = level + 0.8 * height
    axes.fill_between(
        times, empty, empty - 1.4 * values, fc=to_rgba(CHARGE, 0.35), ec=CHARGE, lw=0.8
    )
    axes.hlines(empty - 1.4 * height * row.floor, 0, times[-1], FAULT, "dashed", linewidth=0.7)


def _bar(start: float, stop: float, level: float, height: float) -> list[tuple[float, float]]:
    low, high = level - height / 2, level + height / 2
    return [(start, low), (stop, low), (stop, high), (start, high)]
