"""One robot of a joint search: where it may step, and how far through its schedule it then is."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np

from ...arrays import Array
from ...constraints.tightened import TightenedProblem
from ...schedule.timetable import Schedule
from ...solvers.dbm import ROUND_OFF
from ...space_time.events import Events
from ...space_time.lattice import Graph, Lattice
from ...space_time.loosening import loosened
from ...space_time.phases import Phase, phases
from ...space_time.sipp import DrivingParameters, SafeIntervals

# A beginning that is put off keeps this many steps in hand.
_STEPS_IN_HAND = 2


class StepOptions(dict[int, dict[int, float]]):
    """By node, where a robot may be after one step of a phase, and the seconds that the step takes.

    The best comes first. Staying takes no time, and wins ties.
    """

    def __init__(self, graph: Graph, phase: Phase, lag: float) -> None:
        self._firsts, self._heads = graph.firsts.data, graph.heads.data
        self._seconds, self._to_go, self._lag = phase.seconds, phase.to_go, lag

    def __missing__(self, node: int) -> dict[int, float]:
        found = {node: 0.0}
        for edge in range(self._firsts[node], self._firsts[node + 1]):
            if (seconds := self._seconds[edge]) < inf:
                found[self._heads[edge]] = seconds + self._lag
        self[node] = {each: found[each] for each in sorted(found, key=self._to_go.__getitem__)}
        return self[node]


class Agent:
    """A robot and its schedule, on the graph that all the robots share.

    Args:
        seconds: Its time along each edge at top speed; infinite where it does not fit.
        start: The node at which it starts.

    Attributes:
        radius: Its radius in metres, with the room that it keeps.
        longest_step: The most seconds that any step takes it.
    """

    def __init__(
        self,
        problem: TightenedProblem,
        schedule: Schedule,
        graph: Graph,
        seconds: Array,
        start: int,
        driving: DrivingParameters,
    ) -> None:
        schedule = loosened(schedule)
        lattice = Lattice(problem, schedule, graph, seconds, np.array([start]), np.zeros(1))
        self.events = Events(schedule, problem.mobility.top_speed)
        self.phases = phases(lattice, self.events, driving.speed, problem.budget)
        self.moves = [StepOptions(graph, phase, driving.lag) for phase in self.phases]
        self.radius = problem.free.radius + driving.room
        self.longest_step = seconds[seconds < inf].max(initial=0.0) / driving.speed + driving.lag
        self._safe = SafeIntervals(lattice, problem.traffic, driving) if problem.traffic else None

    @property
    def is_among_traffic(self) -> bool:
        return self._safe is not None

    def is_safe(self, node: int, since: float, until: float) -> bool:
        """Whether no moving obstacle comes to the node meanwhile."""
        until = min(until, self.events.horizon)
        return self._safe is None or any(a <= since and until <= b for a, b, _ in self._safe[node])

    def due(self, event: int, opens: float, closes: float) -> float:
        """When to take an event in its window. A beginning is put off, to stay free to make way."""
        last = event
        if self.events.order[event][1]:
            return opens
        while self._ends_break(event) and self._ends_break(last + 2):
            last += 2
        latest = closes - _STEPS_IN_HAND * self.longest_step
        return max(opens, min(self.events.worth_beginning(last), latest))

    def _ends_break(self, event: int) -> bool:
        """Whether the event begins again what the one before it has ended."""
        order, obligations = self.events.order, self.events.schedule.obligations
        if not 0 < event < len(order) or order[event][1] or not order[event - 1][1]:
            return False
        before, after = (obligations[index] for index, _ in order[event - 1 : event + 1])
        return before.condition is after.condition


class AgentProgress:
    """How far an agent is through its schedule: the times `past` of the events that it has taken.

    Attributes:
        due: When it takes its next event, if it is at an exit of its `phase`; infinite if it has
            none left. It begins an obligation one `tick` ahead, as a step may take that long.
    """

    def __init__(self, agent: Agent, past: tuple[float, ...], tick: float) -> None:
        self.agent, self.past, self._tick, event = agent, past, tick, len(past)
        self.phase, self.moves = agent.phases[event], agent.moves[event]
        self._opens, self._closes = agent.events.window(past)
        self.due = self._arrive_by = inf
        if event < len(agent.events):
            self.due = agent.due(event, self._opens, self._closes) - ROUND_OFF
            if not agent.events.order[event][1]:
                self.due, self._arrive_by = self.due - tick, self._closes + ROUND_OFF

    def at(self, node: int, time: float) -> AgentProgress | None:
        """The progress on being here, with the events that are due. None if it is too late."""
        now = self
        while time + now.phase.to_exit[node] <= now._arrive_by:
            if time < now.due or not now.phase.exits[node]:
                return now if time <= now.phase.latest[node] + ROUND_OFF else None
            now = AgentProgress(
                now.agent, (*now.past, max(min(time, now._closes), now._opens)), now._tick
            )
        return None

    def schedule(self, times: Array, points: Array) -> Schedule:
        """The finished schedule, on this route."""
        return replace(self.agent.events.fixed(self.past), times=times, points=points)
