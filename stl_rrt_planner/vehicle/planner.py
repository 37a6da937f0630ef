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
from ..errors import UnsupportedError
from ..failure import Failure, Kind
from ..planning.interface import Outcome, Solution, race
from ..planning.proofs import with_proofs
from ..planning.request import Request
from ..scenario.problem import Scenario
from ..schedule.candidate import Candidate
from ..schedule.mixed_integer.scheduler import MixedIntegerScheduler
from ..schedule.on_roadmap import RoadmapTask
from ..schedule.portfolio import Entry, Portfolio, all_schedulers
from ..stl.formula import Region, named_states, walk
from ..turns import Contender
from .drives import Drive, Effort
from .floor import body_size
from .incumbent import Incumbent
from .itinerary import Itinerary, itinerary_of
from .orders import best_orders
from .parameters import TUNING
from .problem import VehicleProblem
from .proofs import refutation
from .relaxation import as_disc, inscribed_radius
from .timing import TimedPath

# The disc is also scheduled at these shares of top speed, for a vehicle that was too slow for it.
_SLOWER = (0.8, 0.6)
# The other orders of an itinerary's stops that are tried.
_OTHER_ORDERS = 3
# A path that is not the best yet after this many rounds of shortcuts has to be within the doubt.
_ROUNDS_ON_TRUST = 12


@dataclass(frozen=True, eq=False)
class VehiclePlanner:
    """The `Planner` for one differential drive or car."""

    request: Request

    def plans(
        self, scenario: Scenario, budget: Budget, warm_start: Solution | None = None
    ) -> Iterator[Outcome]:
        _check_support(scenario)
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
                outcome = replace(outcome, detail=outcome.detail + _on_radius(scenario, outcome))
            yield outcome

    def _at_margin(self, scenario: Scenario, margin: float, budget: Budget) -> Iterator[Outcome]:
        with budget.stage("schedule"):
            problem = VehicleProblem(scenario, margin, self.request.seed, budget)
        yield from _Search(problem, self.request).outcomes()


class _Search:
    """The loop at one margin: itineraries are tried until one works, and then cheaper ones."""

    def __init__(self, problem: VehicleProblem, request: Request) -> None:
        self._problem, self._request, self._budget = problem, request, problem.budget
        self._incumbent = Incumbent(problem)
        self._portfolio = self._portfolio_at(1.0)
        self._sources = [self._portfolio.proposals()]
        self._itineraries: dict[Hashable, Itinerary] = {}
        self._attempts: Counter[Hashable] = Counter()
        self._work, self._minds_traffic, self._has_found_path = TUNING.leg_work, False, False
        is_hurried = problem.scenario.settings.objective == "time"
        self._least_urgency = TUNING.most_urgency if is_hurried else TUNING.least_urgency

    def outcomes(self) -> Iterator[Outcome]:
        for turn in count():
            proposal = next(self._sources[turn % len(self._sources)], None)
            if isinstance(proposal, Candidate):
                self._admit(itinerary_of(self._problem, proposal))
            elif proposal is None and not self._itineraries:
                return
            if not self._itineraries:
                assert isinstance(proposal, Failure)
                yield replace(proposal, term=self._problem.spelled(proposal.term))
                continue
            itinerary = self._itineraries[min(self._itineraries, key=self._attempts.__getitem__)]
            failure = yield from self._attempt(itinerary, self._urgency(1.0))
            if self._incumbent.drive is not None:
                break
            yield failure
        yield from self._alternatives()

    def _alternatives(self) -> Iterator[Solution]:
        """Other orders, other schedules, and fresh searches of the best itinerary."""
        incumbent, idle = self._incumbent, 0

        def best() -> Drive:
            assert incumbent.drive is not None
            return incumbent.drive

        def schedules() -> Iterator[Itinerary]:
            for candidate in self._portfolio.improvements(lambda: best().itinerary.candidate):
                yield itinerary_of(self._problem, candidate)

        def orders() -> Iterator[Itinerary]:
            yield from self._other_orders(best())

        for itinerary in chain(orders(), schedules(), orders()):
            if not self._attempts[itinerary.key] and not self._is_over:
                yield from self._attempt(itinerary, self._urgency(0.2))
        while idle < TUNING.restarts and not self._is_over:
            cost = incumbent.penalised_cost
            yield from self._attempt(best().itinerary, self._urgency(1.0 if idle % 2 else 0.1))
            idle = 0 if incumbent.penalised_cost < 0.995 * cost else idle + 1

    @cached_property
    def _misfit(self) -> str | None:
        """The proof that the footprint fits nowhere in a place that the task needs, if found."""
        with self._budget.stage("refusal"):
            return refutation(self._problem.scenario, self._budget, thorough=True)

    def _urgency(self, usual: float) -> float:
        """The weight on time for a search: the usual one, or more under the objective `time`."""
        return max(usual, self._least_urgency / 6)

    @property
    def _is_over(self) -> bool:
        most = self._request.max_iterations
        return most is not None and self._budget.ledger.iterations >= most

    def _attempt(self, itinerary: Itinerary, urgency: float) -> Generator[Solution, None, Failure]:
        """Yield the solutions of one drive. Returns why it gave none, in case there is none."""
        problem, incumbent, drive = self._problem, self._incumbent, Drive(self._problem, itinerary)
        is_thorough = self._attempts[itinerary.key] > 0 and self._has_found_path
        effort = Effort(urgency, self._work, is_thorough, self._minds_traffic)
        self._attempts[itinerary.key] += 1
        with self._budget.stage("search"):
            has_goals = drive.sample_goals()
            timed = drive.first_path(effort) if has_goals else None
        if timed is None:
            if incumbent.drive is None:
                self._look_harder(drive, has_goals)
            if not has_goals and incumbent.drive is None and self._misfit:
                return Failure(Kind.INFEASIBLE, self._misfit)
            return _stuck(problem, drive, has_goals)
        self._has_found_path = True
        paths = chain(
            [timed],
            self._budget.timed("shortcuts", drive.improved(timed, urgency, self._least_urgency)),
        )
        failure = None
        for rounds, timed in enumerate(paths):
            if isinstance(outcome := incumbent.offer(drive, timed), Solution):
                yield outcome
            failure = outcome if isinstance(outcome, Failure) else failure
            if self._is_hopeless(timed, rounds):
                break
        if isinstance(outcome := incumbent.flush(), Solution):
            yield outcome
        if incumbent.drive is None:
            self._learn(drive, timed, failure)
        return failure or _late(problem, timed)

    def _is_hopeless(self, timed: TimedPath, rounds: int) -> bool:
        """Whether a path is too far behind, after these rounds of shortcuts, to be worth more."""
        timing, incumbent = timed.quickest, self._incumbent
        doubt = (TUNING.doubt - 1) * (_ROUNDS_ON_TRUST / (rounds + 1)) ** 1.5
        if timing.is_held_up and not self._minds_traffic and incumbent.drive is None:
            return rounds > 1
        if (
            timing.lateness
            and timing.lateness > doubt * timing.durations.sum() * self._attempts.total() ** 0.5
        ):
            return True
        return incumbent.cost_of(timed) > (1 + max(doubt, 0.01)) * incumbent.penalised_cost

    def _look_harder(self, drive: Drive, has_goals: bool) -> None:
        """After a drive that found no path, allow more work and a tighter fit, and other orders."""
        problem = self._problem
        problem.spare = max(0.7 * problem.spare, TUNING.spare * problem.size / 5)
        if has_goals:
            self._work *= 1.5
            self._add_orders(drive)

    def _learn(self, drive: Drive, timed: TimedPath, failure: Failure | None) -> None:
        """After a path that was late or rejected, open up what may do better."""
        candidate = drive.itinerary.candidate
        if failure is not None:
            self._portfolio.reject(candidate, failure)
        elif timed.quickest.is_held_up:
            if timed.is_swept_at_end:
                self._admit(itinerary_of(self._problem, candidate, refuge=True))
            self._minds_traffic = True
        elif len(drive.goals) > 2:
            self._add_orders(drive)
            for share in _SLOWER[len(self._sources) - 1 :][:1]:
                self._sources.append(self._portfolio_at(share).proposals())

    def _add_orders(self, drive: Drive) -> None:
        for itinerary in self._other_orders(drive):
            self._admit(itinerary)

    def _other_orders(self, drive: Drive) -> list[Itinerary]:
        urgency = 1.0 if self._incumbent.drive is None else self._least_urgency
        with self._budget.stage("schedule"):
            orders = best_orders(self._problem, drive.itinerary, drive.goals, urgency)
        return [each for each in islice(orders, _OTHER_ORDERS) if not self._attempts[each.key]]

    def _admit(self, itinerary: Itinerary) -> None:
        self._itineraries[itinerary.key] = itinerary

    def _portfolio_at(self, speed_share: float) -> Portfolio:
        with self._budget.stage("schedule"):
            relaxed = self._problem.relaxed(speed_share)
        return Portfolio(relaxed, self._request.seed, lineup=_roadmap_schedulers)


def _roadmap_schedulers(task: RoadmapTask, seed: int) -> list[Entry]:
    """The mixed-integer scheduler's merit is its exact dynamics, and those are the disc's."""
    entries = all_schedulers(task, seed)
    return [each for each in entries if not isinstance(each.scheduler, MixedIntegerScheduler)]


def _check_support(scenario: Scenario) -> None:
    settings, regions = scenario.settings, walk(scenario.formula)
    names = {part.name for part in regions if isinstance(part, Region)}
    refused = {
        "a `disturbance`": scenario.disturbance is not None,
        "the encoding `invariant`": settings.encoding == "invariant",
        "the method `paper`": settings.method == "paper",
        "the objective `effort` (use `length` or `time`)": settings.objective == "effort",
        "a region with a `path`": bool(names & scenario.moving_regions.keys()),
        "an inequality on `yaw` (give a region a `yaw` and a `yaw_tolerance`)": "yaw"
        in named_states(scenario.formula),
    }
    for what, is_asked in refused.items():
        if is_asked:
            raise UnsupportedError(
                f"The models differential_drive and ackermann cannot be planned with {what}."
            )


def _usual_margin(scenario: Scenario) -> float:
    """Half of what the tightest region or heading allows, and at most a tenth of the body."""
    names = {part.name for part in walk(scenario.formula) if isinstance(part, Region)}
    widths = [np.subtract(*scenario.regions[name].bounds[::-1]).min() / 2 for name in names]
    tolerances = [each.tolerance for name, each in scenario.headings.items() if name in names]
    return float(min(min([inf, *widths, *tolerances]) / 2, body_size(scenario) / 10))


def _on_radius(scenario: Scenario, proof: Failure) -> str:
    """What the disc's proof means for the vehicle."""
    radius = inscribed_radius(scenario)
    if "robot_radius" not in proof.detail or radius == scenario.robot_radius:
        return ""
    return (
        f" Here robot_radius stands for {radius:.3g} m, the radius of the largest disc about the "
        f"axle that fits the footprint: it passes no door narrower than {2 * radius:.3g} m."
    )


def _stuck(problem: VehicleProblem, drive: Drive, has_goals: bool) -> Failure:
    stop = drive.itinerary.stops[drive.stuck_at]
    term, (x, y) = problem.spelled(stop.term), stop.point
    if not has_goals:
        advice = "Try a larger region, a wider yaw_tolerance or a smaller margin."
        detail = f"No free pose was found for {term}, near ({x:.2f}, {y:.2f}). {advice}"
    else:
        reverse = "" if problem.vehicle.max_reverse_speed else ", a max_reverse_speed"
        detail = (
            f"No way that the footprint can take was found to ({x:.2f}, {y:.2f}), for {term}. "
            f"Allow more time, or try more room to turn{reverse} or another heading."
        )
    return Failure(Kind.NOT_FOUND, detail, term)


def _late(problem: VehicleProblem, timed: TimedPath) -> Failure:
    timing = timed.quickest
    term = problem.spelled(timed.itinerary.stops[timing.late_stop].term)
    if timing.is_held_up:
        detail = "No way past the moving obstacles was found in time."
    else:
        detail = f"The quickest drive that was found is {timing.lateness:.3g} s late for {term}."
    return Failure(Kind.NOT_FOUND, f"{detail} Allow more time, or widen the task's windows.", term)
