"""Where a term or a job sends a robot. These are estimates: they rank shares, and prove nothing."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from ..scenario.operations import Job
from ..schedule.routing.jobs import stays_of
from ..stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Or,
    Region,
    Until,
    is_temporal,
    normal_form,
)


class VisitEstimate(NamedTuple):
    """An estimated `stay` of some seconds in one of the `regions`, begun within a window.

    Attributes:
        term: What it is for, as a plan's schedule names it.
        earliest, latest: The ends of that window.
        after: The index of the visit of the same term that it follows, if any.
        lag: The most seconds by which it may follow that one.
        load: What it adds to the robot's load.
    """

    term: str
    regions: tuple[str, ...]
    earliest: float = 0.0
    latest: float = 0.0
    stay: float = 0.0
    after: int | None = None
    lag: float = inf
    load: float = 0.0


def job_visits(name: str, job: Job) -> list[VisitEstimate]:
    return [
        VisitEstimate(term, (region,), window.start, window.end, seconds, after, inf, load)
        for (term, region, window, seconds, load), after in zip(
            stays_of(name, job), (None, 0), strict=True
        )
    ]


def term_visits(term: Formula) -> list[VisitEstimate]:
    """A term's visits: of a patrol the first and last, and of a choice of tasks the fewest."""
    return _extended([], normal_form(term), VisitEstimate(str(term), ()))


def _extended(
    visits: list[VisitEstimate], part: Formula, now: VisitEstimate
) -> list[VisitEstimate]:
    """The visits, and then those of a part that has to hold at the times that `now` gives."""
    match part:
        case Region(name):
            return [*visits, now._replace(regions=(name,))]
        case And(operands):
            first = len(visits)
            for operand in (each for each in operands if not _is_later(each)):
                visits = _extended(visits, operand, now)
            if len(visits) > first and not now.stay:
                now = now._replace(after=first, lag=0.0)
            for operand in filter(_is_later, operands):
                visits = _extended(visits, operand, now)
        case Or(operands):
            options = [_extended(visits, each, now) for each in operands]
            if is_temporal(part) or min(map(len, options)) == len(visits):
                return min(options, key=len)
            regions = tuple(name for option in options for name in option[len(visits)].regions)
            return [*visits, now._replace(regions=regions)]
        case Always(window, operand):
            stay = now.stay + window.end - window.start
            return _extended(visits, operand, _shifted(now, window.start, window.start, stay))
        case Eventually(window, goal) | Until(window, _, goal):
            for shift in sorted({0.0, now.stay}):
                then = _shifted(now, shift + window.start, shift + window.end, 0.0)
                visits = _extended(visits, goal, then)
    return visits


def _is_later(part: Formula) -> bool:
    return isinstance(part, Eventually | Until) or (
        isinstance(part, Always) and part.window.start > 0
    )


def _shifted(now: VisitEstimate, least: float, most: float, stay: float) -> VisitEstimate:
    return now._replace(
        earliest=now.earliest + least, latest=now.latest + most, stay=stay, lag=now.lag + most
    )
