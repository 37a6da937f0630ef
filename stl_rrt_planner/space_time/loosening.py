"""Loosens a schedule to what its task asks, so that a detour has more ways to meet it."""

from __future__ import annotations

from dataclasses import replace
from math import ceil, inf

import numpy as np

from ..schedule.partial import TemporalConstraint
from ..schedule.timetable import Schedule
from ..solvers.dbm import Time
from ..stl.formula import Eventually, Formula, children, is_temporal, normal_form, terms, walk
from ..stl.parser import parse_task

# A stay gets this many breaks, and two more for each time that it is as long as a break may be.
_FEWEST_BREAKS, _MOST_BREAKS = 2, 8
# A stay shorter than this share of a break is a mere visit.
_MERE_VISIT = 0.05
# A break keeps this share of its time in hand, against round-off.
_IN_HAND = 1e-3


def loosened(schedule: Schedule) -> Schedule:
    """The same motion, with no early arrivals, with its choices open, and with breaks in its stays.

    A stay may stand in for a patrol's repeated visits: `F[a,b] place` stays true while the robot is
    away for no more than `b - a` seconds at a time. It is cut into several, linked like visits.
    """
    obligations, anchors = [], []
    clocks, links = schedule.clocks.tolist(), list(schedule.links)
    for each, (start, end) in zip(schedule.without_waits(), schedule.anchors, strict=True):
        first, last = (clocks[at.clock] + at.offset for at in (start, end))
        away = 0.0
        if start.clock != end.clock:
            away = _longest_break(normal_form(parse_task(each.term)), each.condition.formula, 0.0)
        each = replace(each, condition=each.choice or each.condition)
        if 0 < _MERE_VISIT * away < last - first:
            breaks = min(_FEWEST_BREAKS + 2 * ceil((last - first) / away - 1), _MOST_BREAKS)
            for time in np.linspace(first, last, breaks + 2)[1:-1].tolist():
                leave, back = Time(len(clocks)), Time(len(clocks) + 1)
                clocks += [time, time + min(away, (last - first) / (breaks + 1)) / 2]
                pairs = (start, leave), (leave, back), (back, leave.plus(away * (1 - _IN_HAND)))
                links += [TemporalConstraint(*pair, True) for pair in (*pairs, (back, end))]
                obligations.append(replace(each, end=time))
                anchors.append((start, leave))
                each, start = replace(each, start=clocks[-1]), back
        obligations.append(each)
        anchors.append((start, end))
    return replace(
        schedule,
        obligations=tuple(obligations),
        clocks=np.array(clocks),
        links=tuple(links),
        anchors=tuple(anchors),
    )


def _longest_break(term: Formula, condition: Formula, width: float) -> float:
    """The least `b - a` of the `F[a,b]` directly above each use of the condition in the term.

    Zero if some use has none, and infinite if there is no use.
    """
    if not is_temporal(term):
        return width if set(terms(condition)) & set(walk(term)) else inf
    width = term.window.end - term.window.start if isinstance(term, Eventually) else 0.0
    return min(_longest_break(child, condition, width) for child in children(term))
