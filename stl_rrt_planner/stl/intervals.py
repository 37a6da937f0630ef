"""Sets of times, as sorted lists of disjoint closed intervals, and STL's operators on them.

An interval may be a single instant, and its ends may be infinite.
"""

from __future__ import annotations

from collections.abc import Iterable
from math import inf

from .formula import Window

Intervals = list[tuple[float, float]]


def merged(spans: Iterable[tuple[float, float]]) -> Intervals:
    """The union of closed intervals in any order. Reversed ones are empty."""
    result: Intervals = []
    for start, end in sorted(spans):
        if start > end:
            continue
        if not result or start > result[-1][1]:
            result.append((start, end))
        elif end > result[-1][1]:
            result[-1] = (result[-1][0], end)
    return result


def contains(times: Intervals, time: float) -> bool:
    return any(start <= time <= end for start, end in times)


def intersection(first: Intervals, second: Intervals) -> Intervals:
    result: Intervals = []
    left = right = 0
    while left < len(first) and right < len(second):
        start = max(first[left][0], second[right][0])
        end = min(first[left][1], second[right][1])
        if start <= end:
            result.append((start, end))
        if first[left][1] < second[right][1]:
            left += 1
        else:
            right += 1
    return result


def gaps(times: Intervals) -> Intervals:
    """The stretches before, between and after the intervals, with their ends."""
    starts = [-inf, *(end for _, end in times)]
    ends = [*(start for start, _ in times), inf]
    return merged((start, end) for start, end in zip(starts, ends, strict=True) if start < end)


def eventually(window: Window, times: Intervals) -> Intervals:
    """The times whose window meets the set."""
    return merged((start - window.end, end - window.start) for start, end in times)


def always(window: Window, times: Intervals) -> Intervals:
    """The times whose window lies in the set."""
    return merged((start - window.start, end - window.end) for start, end in times)


def until(window: Window, hold: Intervals, goal: Intervals) -> Intervals:
    """The times from which one stretch of `hold` lasts to a time of `goal` in the window."""
    spans, stretch = [], 0
    for start, end in intersection(hold, goal):
        while hold[stretch][1] < end:
            stretch += 1
        spans.append((max(start - window.end, hold[stretch][0]), end - window.start))
    return merged(spans)
