"""One robot of a joint search: where it may step, and how far through its schedule it then is."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from math import inf

import numpy as np

from ...arrays import Array, Indices
from ...constraints.tightened import TightenedProblem
from ...schedule.timetable import Schedule
from ...space_time.events import ROUND_OFF, Events
from ...space_time.lattice import Lattice
from ...space_time.loosening import loosened
from ...space_time.phases import phases
from ...space_time.sipp import DrivingParameters, SafeIntervals

# A beginning that is put off keeps this many steps in hand.
_IN_HAND = 2

# The times of the events that a robot has taken.
Past = tuple[float, ...]


class AgentState:
    """The robot starts at the station `start`, and drives in this `manner`.

    No step takes it longer than `longest` seconds.
    """

    def __init__(
        self,
        problem: TightenedProblem,
        schedule: Schedule,
        stations: tuple[Array, Indices],
        start: int,
        manner: DrivingParameters,
    ) -> None:
        (points, pairs), schedule = stations, loosened(schedule)
        pairs = pairs[problem.free.clears(*points[pairs.T])]
        lattice = Lattice(problem, schedule, points, pairs, np.array([start]), np.zeros(1))
        self.events = events = Events(schedule, problem.mobility.top_speed)
        self.phases = phases(lattice, events, manner.speed, problem.budget)
        self.radius, self._lag = problem.free.radius + manner.room, manner.lag
        self.longest = max(self.phases[-1].seconds, default=0.0) + manner.lag
        self._firsts, self._heads = lattice.firsts.tolist(), lattice.heads.tolist()
        self._safe = SafeIntervals(lattice, problem.traffic, manner) if problem.traffic else None
        self._window, self.due = cache(events.window), cache(self._due)

    def steps(self, node: int, past: Past) -> dict[int, float]:
        """The stations that it may drive to next, and the seconds that each takes."""
        seconds = self.phases[len(past)].seconds
        edges = range(self._firsts[node], self._firsts[node + 1])
        return {self._heads[e]: seconds[e] + self._lag for e in edges if seconds[e] < inf}

    def is_safe(self, node: int, since: float, until: float) -> bool:
        """Whether no moving obstacle comes to the station meanwhile."""
        until = min(until, self.events.horizon)
        return self._safe is None or any(a <= since and until <= b for a, b, _ in self._safe[node])

    def _due(self, past: Past) -> float:
        """When it should take its next event. It puts off beginnings, to stay free to make way."""
        events, event = self.events, len(past)
        if event == len(events):
            return inf
        (opens, closes), last = self._window(past), event
        if events.order[event][1]:
            return opens
        while self._ends_break(event) and self._ends_break(last + 2):
            last += 2
        return max(opens, min(events.worth_beginning(last), closes - _IN_HAND * self.longest))

    def _ends_break(self, event: int) -> bool:
        """Whether the event begins again what the one before it has ended."""
        order, obligations = self.events.order, self.events.schedule.obligations
        if not 0 < event < len(order) or order[event][1] or not order[event - 1][1]:
            return False
        before, after = (obligations[index] for index, _ in order[event - 1 : event + 1])
        return before.condition is after.condition

    def ready(self, node: int, past: Past, tick: float) -> float:
        """When it takes its next event if it stays here; infinite if that is elsewhere.

        It begins an obligation one `tick` ahead, since the others' step may take that long.
        """
        event = len(past)
        if event == len(self.events) or not self.phases[event].exits[node]:
            return inf
        return self.due(past) - tick * (not self.events.order[event][1])

    def advanced(self, node: int, past: Past, time: float, tick: float) -> Past | None:
        """Its past, with the events that are due on being here. None if it is too late."""
        while len(past) < len(self.events):
            (opens, closes), is_end = self._window(past), self.events.order[len(past)][1]
            if not is_end and time + self.phases[len(past)].to_exit[node] > closes + ROUND_OFF:
                return None
            if self.ready(node, past, tick) > time + ROUND_OFF:
                break
            past = *past, max(min(time, closes), opens)
        return past if time <= self.phases[len(past)].latest[node] + ROUND_OFF else None

    def schedule(self, past: Past, times: Array, points: Array) -> Schedule:
        return replace(self.events.fixed(past), times=times, points=points)
