"""The task of a robot that has jobs or a battery, as the roadmap's schedulers take it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from math import inf

from ...constraints.tightened import TightenedProblem
from ...failure import Failure, Kind
from ...stl.formula import Always, And, Eventually, Formula, Or, Region, Window, horizon
from ..best_first.moves import CAREFUL, DARING, STEADY, TravelTimeScale
from ..candidate import Candidate, Scheduler
from ..obligation import BATTERY_TERM
from ..on_roadmap import RoadmapTask
from ..partial import Hold, PartialSchedule, Stop, TemporalConstraint
from ..parts import Part
from ..timetable import Schedule
from .jobs import stays_of
from .recharging import Recharging

# A motion is taken to be this many times as long as its route, and so much more each time that the
# certificate finds the battery flat.
_FIRST_ALLOWANCE, _MORE_ALLOWANCE = 1.005, 1.06
# With a battery, a plan first tries to end at this many times the earliest end of its jobs.
_SHORT_PLAN = 1.3
# A patrol of the chargers is tried with periods of these shares of the time that a charge lasts.
_PERIOD_SHARES = (0.7, 0.5, 0.9, 0.35, 0.2)
_TURNS_TO_IMPROVE = 2


class WorkingTask(RoadmapTask):
    """A task with a term for each job's stay. Its complete schedules get their stays to recharge.

    Attributes:
        flat: The latest schedule for which the battery did not last, if any.
    """

    def __init__(
        self, problem: TightenedProblem, speed_share: float, more: Mapping[str, Formula] = {}
    ) -> None:
        scenario, self._allowance = problem.scenario, _FIRST_ALLOWANCE
        stays = [stay for name, job in scenario.jobs.items() for stay in stays_of(name, job)]
        self._stays = {stay.term: stay.formula for stay in stays}
        super().__init__(problem, speed_share, {**self._stays, **more})
        names = scenario.battery.chargers if scenario.battery else ()
        needs = [problem.requirement(Region(name)) for name in names]
        self._chargers = [Part(-1, BATTERY_TERM, None, requirement=each) for each in needs]
        self.requirements += [each for each in needs if each not in self.requirements]
        self._finished: dict[PartialSchedule, tuple[PartialSchedule, float] | None] = {}
        self.flat: PartialSchedule | None = None

    def with_patrol(self, patrol: Formula) -> WorkingTask:
        """The task with a term that sends the robot to the chargers, on the same roadmaps."""
        twin = WorkingTask(self.problem, self.speed_share, {BATTERY_TERM: patrol})
        twin._roadmaps = self._roadmaps
        return twin

    def estimate(self, complete: PartialSchedule) -> float:
        """As for any task, with what recharging adds. Infinite if the battery does not last."""
        finished = self._finish(complete)
        return inf if finished is None else super().estimate(complete) + finished[1]

    def reject(self, candidate: Candidate, failure: Failure) -> None:
        super().reject(candidate, failure)
        if failure.kind is Kind.REJECTED and "battery" in failure.detail:
            self._allowance *= _MORE_ALLOWANCE
            self._finished.clear()
            self.propose_again()

    def no_schedule(self, term: str) -> Failure:
        if self.flat is None:
            return super().no_schedule(term)
        return Failure(
            Kind.NOT_FOUND,
            f"The task takes about {self.flat.length:.3g} m, and no stays to recharge were found "
            "with which the battery lasts. Start with more charge, widen the windows, or add a "
            "charger that is wider than twice the margin.",
        )

    def _timetable(self, complete: PartialSchedule, effort: int) -> Schedule | None:
        finished = self._finish(complete)
        return finished and super()._timetable(finished[0], effort)

    def _finish(self, complete: PartialSchedule) -> tuple[PartialSchedule, float] | None:
        """The schedule as it is to be driven, and what that adds to its estimate."""
        if complete not in self._finished:
            self._finished[complete] = self._recharged(self._one_at_a_time(complete))
        return self._finished[complete]

    def _one_at_a_time(self, complete: PartialSchedule) -> PartialSchedule:
        """With links that keep the jobs' stays in their order, however it is retimed."""
        events = complete.history()
        holds = [each for each in [*events, *complete.active] if isinstance(each, Hold)]
        stays = pairwise(hold for hold in holds if hold.part.term in self._stays)
        events += [TemporalConstraint(one.end, other.start, True) for one, other in stays]
        return complete.with_history(events, complete.active, complete.clocks)

    def _recharged(self, complete: PartialSchedule) -> tuple[PartialSchedule, float] | None:
        scenario, finish = self.problem.scenario, complete.dbm.earliest(complete.now)
        if scenario.battery is None:
            return complete, 0.0
        pace = _pace_of(complete)
        # With no charger, a daring pace relies on the fit for a shorter way.
        hope = 1.0 if self._chargers else max(pace.speed, 1.0)
        per_metre = scenario.battery.per_metre * self._allowance / hope
        battery = replace(scenario.battery, per_metre=per_metre)
        service = max((job.service for job in scenario.jobs.values()), default=0.0)
        short = max(horizon(scenario.formula), _SHORT_PLAN * (finish + service))
        roadmap, full = self.roadmap(self.level)[0], complete.horizon
        for complete.horizon in dict.fromkeys([min(short, full), full]):
            recharging = Recharging(roadmap, complete, battery, self._chargers, pace)
            if found := recharging.schedule(tops_up=not self.minimises_time):
                later = (found[1] - finish) * self.problem.mobility.top_speed
                return found[0], later if self.minimises_time else found[0].length - complete.length
        self.flat = complete
        return None


def _pace_of(complete: PartialSchedule) -> TravelTimeScale:
    """The scale of the travel times that a schedule was made with."""
    stops = [each for each in complete.history() if isinstance(each, Stop)]
    return min(
        (STEADY, DARING, CAREFUL),
        key=lambda pace: sum(abs(pace.seconds(stop.leg) - stop.seconds) for stop in stops),
    )


class ChargerPatrol:
    """A `Scheduler` for a task whose own schedules leave no room to recharge.

    A guard that never leaves its post has no leg on which to call at a charger. So this adds a
    patrol of the chargers to the task, and the search then makes room for it. `make` makes the
    scheduler of such a task.
    """

    def __init__(self, task: WorkingTask, make: Callable[[RoadmapTask], Scheduler]) -> None:
        self._task, self._make = task, make
        self._streams: dict[Scheduler, Iterator[Candidate | Failure]] = {}
        self._latest: Scheduler | None = None

    @property
    def next_work(self) -> float:
        """It has nothing to do until the battery has been flat."""
        return inf if self._task.flat is None else 0.0

    @property
    def is_conclusive(self) -> bool:
        return self._latest is not None

    def proposals(self) -> Iterator[Candidate | Failure]:
        streams = self._streams
        for patrol in self._patrols(self._task.flat) if self._task.flat else ():
            scheduler = self._make(self._task.with_patrol(patrol))
            streams[scheduler] = scheduler.proposals()
        while streams:
            for self._latest, stream in list(streams.items()):
                if (outcome := next(stream, None)) is None:
                    del streams[self._latest]
                else:
                    yield outcome if isinstance(outcome, Candidate) else self._task.no_schedule("")

    def reject(self, candidate: Candidate, failure: Failure) -> None:
        assert self._latest is not None
        self._latest.reject(candidate, failure)

    def improvements(self, best: Callable[[], Candidate]) -> Iterator[Candidate]:
        """The other periods' next few schedules, if this scheduler was needed at all."""
        for _ in range(_TURNS_TO_IMPROVE):
            for stream in self._streams.values():
                found = next(stream, None)
                if isinstance(found, Candidate) and found.estimate < best().estimate:
                    yield replace(found, effort=0)

    def _patrols(self, flat: PartialSchedule) -> Iterator[Formula]:
        """Terms that send the robot to a charger about as often as this schedule would need."""
        battery, end = self._task.problem.scenario.battery, flat.horizon
        assert battery is not None
        drain = battery.per_second + battery.per_metre * flat.length / (end or 1.0)
        if not (drain and battery.chargers and battery.level >= battery.reserve):
            return
        places = tuple(map(Region, battery.chargers))
        place = Or(places) if len(places) > 1 else places[0]
        for share in _PERIOD_SHARES:
            period = min(share * (1 - battery.reserve) / drain, end)
            seconds = period * drain / battery.charge_rate
            stay = Always(Window(0.0, seconds), place)
            first = min(max(share, 0.5) * (battery.level - battery.reserve) / drain, period)
            terms: list[Formula] = [Eventually(Window(0.0, min(first, end - seconds)), stay)]
            if end > period + seconds:
                again = Eventually(Window(0.0, period), stay)
                terms.append(Always(Window(0.0, end - period - seconds), again))
            yield And(tuple(terms))
