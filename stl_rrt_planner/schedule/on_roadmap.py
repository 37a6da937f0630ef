"""What the two schedulers that travel on a roadmap share."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property, partial
from itertools import count

from ..constraints.tightened import TightenedProblem
from ..failure import Failure, Kind
from ..navigation.roadmap import Roadmap, connected_roadmap
from ..navigation.waypoints import LEVELS
from ..stl.formula import Always, Formula, Or, horizon, terms
from .best_first.heuristic import Heuristic
from .best_first.moves import CAREFUL, DARING, STEADY, TravelTimeScale
from .best_first.search import cost_of
from .candidate import Candidate
from .event_times import SLOWEST
from .partial import Hold, PartialSchedule
from .parts import Part, task_parts
from .timetable import Schedule, timetable

# More brief passes than this through one of several places, as over stepping stones, are not stops.
_FEW_PASSES = 2
# The factor on the speed, for each effort at the careful pace.
_SLOWING = 0.25


class RoadmapTask:
    """A task on ever finer roadmaps, with the orders of visits that have been tried on them.

    Attributes:
        requirements: Those that the roadmaps have nodes for.
        root: The partial schedule in which nothing is decided yet.
        minimises_time: Whether schedules are ranked by when they finish, and not by length.
        level: The roadmap of the latest proposal.
        pace: The scale of its travel times.
    """

    def __init__(
        self, problem: TightenedProblem, speed_share: float, more: Mapping[str, Formula] = {}
    ) -> None:
        """`more` are terms to meet besides the scenario's task, by their names."""
        self.problem, self.speed_share = problem, speed_share
        self.minimises_time = problem.scenario.settings.objective == "time"
        self.task = task_parts(problem, more)
        self.requirements = list(dict.fromkeys(self.task.requirements()))
        end = max(map(horizon, [problem.scenario.formula, *more.values()]))
        self.root = PartialSchedule(self.task, end)
        self.level, self.pace = 0, STEADY
        self._roadmaps: dict[int, tuple[Roadmap, Heuristic]] = {}
        self._proposed: set[Hashable] = set()
        self._ruled_out: set[Hashable] = set()

    @cached_property
    def travel_times_unreliable(self) -> bool:
        """Travel times are for a robot that can stop wherever it has to be, and cruise between."""
        mobility = self.problem.mobility
        passes = sum(
            isinstance(part, Always)
            and isinstance(part.operand, Or)
            and part.window.end - part.window.start < mobility.ramp_time
            for part in terms(self.problem.scenario.formula)
        )
        return passes > _FEW_PASSES or not mobility.can_cruise

    def roadmap(self, level: int) -> tuple[Roadmap, Heuristic]:
        if level not in self._roadmaps:
            suffices = partial(_is_in_reach, self.task)
            roadmap = connected_roadmap(self.problem, self.requirements, level, suffices)
            self._roadmaps[level] = roadmap, Heuristic(roadmap)
        return self._roadmaps[level]

    def turns(self) -> Iterator[tuple[int, int, TravelTimeScale]]:
        """The effort, the roadmap's level and the pace for each turn of a search, without end.

        The steady pace is corrected: up if it gave no schedule, and down if one of them failed.
        """
        for effort in count(1):
            for level in range(min(effort, LEVELS)):
                yield effort, level, STEADY
                if effort > 1 or not self._proposed:
                    yield effort, level, DARING
                if self._proposed:
                    yield effort, level, CAREFUL

    def is_new(self, complete: PartialSchedule, level: int, pace: TravelTimeScale) -> bool:
        """Whether a schedule is worth proposing. If so, it counts as proposed."""
        order = order_of(complete)
        if (level, pace, order) in self._proposed or order in self._ruled_out:
            return False
        self._proposed.add((level, pace, order))
        self.level, self.pace = level, pace
        return True

    def propose_again(self) -> None:
        """Count no schedule as proposed, as each would now make another candidate."""
        self._proposed.clear()

    def reject(self, candidate: Candidate, failure: Failure) -> None:
        """Rule out an order that missed by far, unless what moves may be gone at another time."""
        if failure.kind is Kind.FAR_MISS and self.problem.traffic is None:
            self._ruled_out.add(candidate.order)

    def estimate(self, complete: PartialSchedule) -> float:
        """Its length, or under the objective `time` the metres that its time could have covered."""
        speed = self.problem.mobility.top_speed if self.minimises_time else None
        return cost_of(complete, self.problem.diameter, speed)

    def candidate(self, complete: PartialSchedule, effort: int) -> Candidate | None:
        """A complete schedule with its times fixed, if the solver finds some."""
        if (schedule := self._timetable(complete, effort)) is None:
            return None
        order, estimate = order_of(complete), self.estimate(complete)
        return Candidate(self.problem, schedule, None, order, estimate, effort)

    def _timetable(self, complete: PartialSchedule, effort: int) -> Schedule | None:
        """At the careful pace it is slower with each effort, as far as the task allows."""
        slowing = _SLOWING ** max(effort, 1) if self.pace == CAREFUL else 1.0
        return timetable(self.problem, complete, max(self.speed_share * slowing, SLOWEST))

    def no_schedule(self, term: str) -> Failure:
        """Why a turn found nothing, given the term that it could not get past."""
        is_open = all(_is_in_reach(self.task, roadmap) for roadmap, _ in self._roadmaps.values())
        return Failure(Kind.NO_SCHEDULE if is_open else Kind.NO_WAY, term=term or self.task.term)


def order_of(complete: PartialSchedule) -> tuple[Part, ...]:
    """What tells schedules apart: the order of the holds, and not the exact spots."""
    holds = [event for event in complete.history() if isinstance(event, Hold)] + complete.active
    return tuple(hold.part for hold in holds)


def _is_in_reach(part: Part, roadmap: Roadmap) -> bool:
    """Whether the roadmap leads to enough of a part's places, whatever the times."""
    if part.requirement is not None:
        return roadmap.reaches(part.requirement)
    return (any if part.operator is Or else all)(_is_in_reach(each, roadmap) for each in part.parts)
