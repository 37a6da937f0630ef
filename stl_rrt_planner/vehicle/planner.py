"""The planner for one differential drive or car.

    disc's schedule -> itinerary -> search for each leg -> shortcuts <-> timing -> certificate

The schedulers plan for a disc that fits inside the vehicle. Only their order of stops and the
task's links between times are kept. The times follow from the path that the vehicle really takes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count, islice
from math import inf

import numpy as np

from ..budget import Budget
from ..constraints.tightened import TightenedProblem
from ..failure import Failure, Kind
from ..planning.interface import Outcome, Solution, race
from ..planning.proofs import with_proofs
from ..planning.request import Request
from ..scenario.problem import Scenario
from ..schedule.candidate import Candidate
from ..schedule.mixed_integer.scheduler import MixedIntegerScheduler
from ..schedule.on_roadmap import RoadmapTask
from ..schedule.portfolio import LineupEntry, Portfolio, all_schedulers
from ..stl.formula import Region, walk
from ..turns import Contender
from .advice import check_support, on_lateness, on_no_path, on_radius
from .drives import DriveAttempt, LegEffort
from .floor import body_size
from .incumbent import Incumbent
from .itinerary import Itinerary, itinerary_of
from .orders import best_orders
from .parameters import TUNING
from .problem import VehicleProblem
from .proofs import refutation
from .relaxation import as_disc
from .timing import ScheduledPath

# The turns that the schedulers get after an attempt that failed.
_TURNS_PER_ATTEMPT = 3
# A path that is not the best yet after this many rounds of shortcuts has to be within the doubt.
_ROUNDS_ON_TRUST = 12
# The weights on time in a search for a first plan, and in one for a shorter plan.
_HURRIED, _UNHURRIED = 1.0, 0.15


@dataclass(frozen=True, eq=False)
class VehiclePlanner:
    """The `Planner` for one differential drive or car."""

    request: Request

    def plans(self, scenario: Scenario, budget: Budget) -> Iterator[Outcome]:
        check_support(scenario)
        if proof := refutation(scenario, budget, thorough=False):
            yield Failure(Kind.INFEASIBLE, proof)
            return
        margins = [_usual_margin(scenario), 0.0] if scenario.margin is None else [scenario.margin]
        searches = [
            Contender(self._at_margin(scenario, margin, budget), 1.0, 2 * rank)
            for rank, margin in enumerate(margins)
        ]
        disc = as_disc(scenario)
        for outcome in with_proofs(race(searches, budget), disc, budget, self.request.is_untimed):
            if isinstance(outcome, Failure) and outcome.is_proof:
                outcome = replace(outcome, detail=on_radius(scenario, outcome.detail))
            yield outcome

    def _at_margin(self, scenario: Scenario, margin: float, budget: Budget) -> Iterator[Outcome]:
        with budget.stage("schedule"):
            problem = VehicleProblem(scenario, margin, self.request.seed, budget)
        yield from _Search(problem, self.request).outcomes()


class _Search:
    """The loop at one margin: itineraries are tried until one works, and then cheaper ones."""

    def __init__(self, problem: VehicleProblem, request: Request) -> None:
        self._problem, self._request, self._budget = problem, request, problem.budget
        with self._budget.stage("schedule"):
            disc = TightenedProblem(problem.disc, problem.margin, self._budget)
        self._portfolio = Portfolio(disc, request.seed, lineup=_roadmap_schedulers)
        self._incumbent = Incumbent(problem)
        self._itineraries: dict[Hashable, Itinerary] = {}
        self._attempts: Counter[Hashable] = Counter()
        self._effort = LegEffort(self._urgency(_HURRIED), TUNING.leg_work, False, False)

    def outcomes(self) -> Iterator[Outcome]:
        source = self._portfolio.proposals()
        while True:
            turns = _TURNS_PER_ATTEMPT if self._itineraries else 1
            proposals = list(islice(source, turns))
            candidates = (each for each in proposals if isinstance(each, Candidate))
            self._admit(*(itinerary_of(self._problem, each) for each in candidates))
            if not self._itineraries:
                if not (proposals and isinstance(failure := proposals[0], Failure)):
                    return
                yield replace(failure, term=self._problem.spelled(failure.term))
                continue
            key = min(self._itineraries, key=self._attempts.__getitem__)
            drive = DriveAttempt(self._problem, self._itineraries[key])
            effort = self._effort._replace(
                is_thorough=self._effort.is_thorough and key in self._attempts
            )
            timed = yield from self._attempt(drive, effort)
            if self._incumbent.timed is not None:
                break
            yield self._after_lateness(drive, timed) if timed else self._after_no_path(drive)

        most = inf if self._request.max_iterations is None else self._request.max_iterations
        for drive, effort in self._alternatives():
            if self._budget.ledger.iterations >= most:
                return
            yield from self._attempt(drive, effort)

    def _alternatives(self) -> Iterator[tuple[DriveAttempt, LegEffort]]:
        """Other orders and schedules, and then the best path with a few legs searched anew."""
        problem, best = self._problem, self._incumbent
        effort = self._effort._replace(urgency=self._urgency(_UNHURRIED), is_thorough=False)
        candidates = self._portfolio.improvements(lambda: best.drive.itinerary.candidate)
        schedules = (itinerary_of(problem, candidate) for candidate in candidates)
        for itinerary in chain(self._other_orders(best.drive), schedules):
            if itinerary.key not in self._attempts:
                yield DriveAttempt(problem, itinerary), effort

        legs, idle = len(best.drive.itinerary.rules), 0
        for turn in count() if legs else ():
            cost, (sweep, first) = best.penalised_cost, divmod(turn, legs)
            renewed = range(legs) if effort.minds_traffic else range(first, min(first + 2, legs))
            urgency = self._urgency(_HURRIED if sweep % 3 == 2 else _UNHURRIED)
            assert best.timed is not None
            drive = best.drive.renewing(best.timed.path, renewed, elsewhere=sweep % 2 == 0)
            yield drive, effort._replace(urgency=urgency, is_thorough=True)
            idle = 0 if best.penalised_cost < (1 - TUNING.settled) * cost else idle + 1
            if idle >= max(TUNING.restarts, 2 * legs):
                return

    def _attempt(
        self, drive: DriveAttempt, effort: LegEffort
    ) -> Generator[Solution, None, ScheduledPath | None]:
        """Yield the solutions of one drive. Returns its last path, if it found one."""
        self._attempts[drive.itinerary.key] += 1
        with self._budget.stage("search"):
            timed = drive.first_path(effort)
        if timed is None:
            return None
        improved = self._budget.timed("shortcuts", drive.improved(timed, effort.urgency))
        for rounds, latest in enumerate(chain([timed], improved)):
            yield from self._incumbent.offer(drive, latest)
            if self._is_hopeless(latest, rounds):
                break
        yield from self._incumbent.flush()
        return latest

    def _is_hopeless(self, timed: ScheduledPath, rounds: int) -> bool:
        """Whether a path is too far behind, after these rounds of shortcuts, to be worth more."""
        timing, best = timed.quickest, self._incumbent
        lateness = timing.lateness / max(timing.durations.sum(), 1e-9)
        doubt = (TUNING.doubt - 1) * (_ROUNDS_ON_TRUST / (rounds + 1)) ** 1.5
        if timing.is_held_up and not self._effort.minds_traffic:
            return rounds > 0 or lateness > 0.1
        if lateness > doubt * self._attempts.total() ** 0.5:
            return True
        return best.cost_of(timed) > (1 + max(doubt, TUNING.settled)) * best.penalised_cost

    def _after_no_path(self, drive: DriveAttempt) -> Failure:
        """Allow a tighter fit, more work and other orders, unless nothing can fit the stop."""
        problem = self._problem
        problem.spare = max(0.7 * problem.spare, TUNING.spare * problem.size / 5)
        if len(drive.goals[drive.stuck_at]):
            self._effort = self._effort._replace(work=1.5 * self._effort.work)
            self._admit(*self._other_orders(drive))
        elif self._misfit:
            return Failure(Kind.INFEASIBLE, self._misfit)
        return on_no_path(drive)

    def _after_lateness(self, drive: DriveAttempt, timed: ScheduledPath) -> Failure:
        """Open up what may do better than a path that was late, or that was rejected."""
        candidate, timing = drive.itinerary.candidate, timed.quickest
        if not timing.lateness:
            self._portfolio.reject(candidate, self._incumbent.fault)
            return self._incumbent.fault
        minds_traffic = self._effort.minds_traffic or timing.is_held_up
        self._effort = self._effort._replace(is_thorough=True, minds_traffic=minds_traffic)
        if timing.is_held_up and timed.is_swept_at_end:
            self._admit(itinerary_of(self._problem, candidate, refuge=True))
        if not timing.is_held_up and len(drive.goals) > 2:
            self._admit(*self._other_orders(drive))
        return on_lateness(timed)

    @cached_property
    def _misfit(self) -> str | None:
        """The proof that the footprint fits nowhere in a place that the task needs, if found."""
        with self._budget.stage("refusal"):
            return refutation(self._problem.scenario, self._budget, thorough=True)

    def _urgency(self, usual: float) -> float:
        """The weight on time for a search: the usual one, or more under the objective `time`."""
        return max(usual, self._problem.least_urgency / 6)

    def _other_orders(self, drive: DriveAttempt) -> list[Itinerary]:
        urgency = self._urgency(_UNHURRIED if self._incumbent.timed else _HURRIED)
        with self._budget.stage("schedule"):
            return best_orders(self._problem, drive.itinerary, drive.goals, urgency)

    def _admit(self, *itineraries: Itinerary) -> None:
        self._itineraries |= {itinerary.key: itinerary for itinerary in itineraries}


def _roadmap_schedulers(task: RoadmapTask, seed: int) -> list[LineupEntry]:
    """The mixed-integer scheduler's merit is its exact dynamics, and those are the disc's."""
    entries = all_schedulers(task, seed)
    return [each for each in entries if not isinstance(each.scheduler, MixedIntegerScheduler)]


def _usual_margin(scenario: Scenario) -> float:
    """Half of what the tightest region or heading allows, and at most a tenth of the body."""
    names = {part.name for part in walk(scenario.formula) if isinstance(part, Region)}
    widths = [np.subtract(*scenario.regions[name].bounds[::-1]).min() / 2 for name in names]
    tolerances = [each.tolerance for name, each in scenario.headings.items() if name in names]
    return float(min(min([inf, *widths, *tolerances]) / 2, body_size(scenario) / 10))
