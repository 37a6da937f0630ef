"""A schedule as a sequence of events, with the room that its task leaves for their times."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ..arrays import Array
from ..dynamics.polyline import mileage
from ..schedule.timetable import Schedule
from ..solvers.dbm import ROUND_OFF


class Events:
    """A schedule's events: the beginnings and ends of its obligations, in order.

    They form a simple temporal network with the schedule's clocks: the links hold, an obligation
    covers its anchors, and between two events there is time to drive the route at `speed`. Its
    variables are delays against the schedule, so no edge is negative, and Dijkstra solves it.

    Phase p is the time after p events. `order[k]` is event k's obligation, and whether it ends.
    """

    def __init__(self, schedule: Schedule, speed: float) -> None:
        self.schedule, self.horizon = schedule, float(schedule.times[-1])
        ranked = sorted(
            (time, is_end, index)
            for index, each in enumerate(schedule.obligations)
            for is_end, time in ((False, each.start), (True, each.end))
        )
        self.order = [(index, is_end) for _, is_end, index in ranked]
        self.planned = np.array([time for time, _, _ in ranked])
        count = len(schedule.clocks)
        events = [0, *range(count, count + len(ranked))]
        most = dijkstra(self._network(events, speed), indices=events)
        # The most by which a clock or an event can be delayed, beyond the delay of the row's event.
        self._clock_leads, self._leads = most[:, :count], most[:, events]
        # Whether taking an event later puts off the deadline of one that follows.
        through_zero = self._leads[:, :1] + self._leads[:1]
        binds = np.triu(self._leads < through_zero - ROUND_OFF * self.horizon, 1)
        self.starts_countdown: list[bool] = binds.any(axis=1)[1:].tolist()

    def __len__(self) -> int:
        return len(self.order)

    @property
    def deadlines(self) -> Array:
        """The latest time of each event, whenever the others are."""
        return self.planned + self._leads[0, 1:]

    def worth_beginning(self, event: int) -> float:
        """The time before which taking this beginning does not bring its end forward."""
        end = self.order.index((self.order[event][0], True)) + 1
        return float(self.planned[event] - self._leads[end, 0] + self._leads[end, event + 1])

    def window(self, past: tuple[float, ...]) -> tuple[float, float]:
        """When the next event may be, after events at these times."""
        event = len(past)
        if event == len(self):
            return self.horizon, self.horizon
        delays = np.zeros(event + 1)
        delays[1:] = past - self.planned[:event]
        earliest = (delays - self._leads[event + 1, : event + 1]).max()
        latest = (delays + self._leads[: event + 1, event + 1]).min()
        return float(self.planned[event] + earliest), float(self.planned[event] + latest)

    def fixed(self, times: tuple[float, ...]) -> Schedule:
        """The schedule with clocks and obligations to suit events at these times; not its route."""
        schedule, delays = self.schedule, np.append(0.0, times - self.planned)
        clocks = schedule.clocks + (delays[:, None] + self._clock_leads).min(axis=0)
        clocks[0] = 0.0
        obligations, when = [], dict(zip(self.order, times, strict=True))
        for index, (each, anchors) in enumerate(
            zip(schedule.obligations, schedule.anchors, strict=True)
        ):
            start, end = (min(max(clocks[at.clock] + at.offset, 0), self.horizon) for at in anchors)
            end = max(start, end)
            if each.condition.insides:  # An early arrival stays early, and so keeps its slack.
                start = min(start, when[index, False])
            obligations.append(replace(each, start=float(start), end=float(end)))
        return replace(schedule, obligations=tuple(obligations), clocks=clocks)

    def _network(self, events: list[int], speed: float) -> csr_matrix:
        schedule, clocks = self.schedule, self.schedule.clocks
        edges: dict[tuple[int, int], float] = {}

        def keep(earlier: int, later: int, room: float) -> None:
            edges[later, earlier] = min(max(room, 0.0), edges.get((later, earlier), np.inf))

        for link in schedule.links:
            room = schedule.read(link.second) - schedule.read(link.first)
            keep(link.first.clock, link.second.clock, room)
        for event, (index, is_end), time in zip(events[1:], self.order, self.planned, strict=True):
            anchor = schedule.anchors[index][is_end]
            room = schedule.read(anchor) - time
            if is_end:
                keep(anchor.clock, event, -room)
            else:
                keep(event, anchor.clock, room)
        times = np.append(0.0, self.planned)
        driven = mileage(schedule.points)
        spare = np.diff(times) - np.diff(np.interp(times, schedule.times, driven)) / speed
        for (earlier, later), room in zip(pairwise(events), spare, strict=True):
            keep(earlier, later, room)
        for clock, time in [*enumerate(clocks), (events[-1], times[-1])]:
            keep(clock, 0, self.horizon - time)
        size = len(clocks) + len(self)
        return csr_matrix((list(edges.values()), np.array(list(edges)).T), (size, size))
