"""The best plan so far. A vehicle's path becomes a plan only here, by the certificate."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

import numpy as np

from ..certificate import certify
from ..failure import Failure, Kind
from ..planning.certified import certified_plan
from ..planning.interface import Solution
from ..result import Plan, ScheduleEntry
from ..schedule.event_times import CRUISE
from ..schedule.obligation import GATE_TERM
from ..schedule.routing.jobs import job_entries
from ..schedule.slack import slack_of
from .drives import DriveAttempt
from .parameters import TUNING
from .problem import VehicleProblem
from .shortcuts import step_prices
from .timing import ScheduledPath, Timing

# A path is certified at once if it gains this share, and otherwise when its drive has settled.
_WORTH_CERTIFYING = 0.015


class Incumbent:
    """A vehicle's best plan so far. It certifies the paths that beat that plan.

    Attributes:
        timed, penalised_cost: The best plan's path and cost.
        drive: The attempt that it came from, once there is one.
        fault: What the certificate last rejected a path for.
    """

    drive: DriveAttempt

    def __init__(self, problem: VehicleProblem) -> None:
        self._problem, self._is_hurried = problem, problem.scenario.settings.objective == "time"
        self.timed: ScheduledPath | None = None
        self.penalised_cost, self.fault = inf, Failure(Kind.UNFINISHED)
        self._waiting: tuple[float, DriveAttempt, ScheduledPath] | None = None

    def cost_of(self, timed: ScheduledPath) -> float:
        """A path's cost, with its reversing, its changes of gear and its stand-off priced."""
        problem, path = self._problem, timed.path
        gears = np.sign(path.steps[path.steps[:, 0] != 0, 0])
        price = step_prices(problem, path, np.full(len(path.stops), TUNING.least_urgency)).sum()
        price += problem.prices(0.0).cusp * np.count_nonzero(np.diff(gears))
        if not self._is_hurried:
            return float(price)
        tie_break = price / problem.vehicle.max_speed / TUNING.most_urgency
        return float(_finish(timed, timed.quickest) + tie_break)

    def offer(self, drive: DriveAttempt, timed: ScheduledPath) -> Iterator[Solution]:
        """Yield a solution, if the path is in time, gains enough, and passes the certificate."""
        cost = inf if timed.quickest.lateness else self.cost_of(timed)
        if cost < (self._waiting[0] if self._waiting else self.penalised_cost):
            self._waiting = cost, drive, timed
        if cost < self.penalised_cost * (1 - _WORTH_CERTIFYING):
            yield from self.flush()

    def flush(self) -> Iterator[Solution]:
        """The same for the best path that has been offered, however little it gains."""
        if self._waiting is not None:
            (cost, drive, timed), self._waiting = self._waiting, None
            if plan := self._certified(timed):
                self.drive, self.timed, self.penalised_cost = drive, timed, cost
                yield Solution(plan, cost, tree=drive.tree_segments)

    def _certified(self, timed: ScheduledPath) -> Plan | None:
        problem, spelled, timing = self._problem, self._problem.spelled, self._comfortable(timed)
        motion, schedule = timed.trajectory(timing), timed.retimed(timing)
        entries = [
            ScheduleEntry(
                spelled(each.term), spelled(str(each.condition.formula)), each.start, each.end
            )
            for each in schedule.obligations
        ]
        jobs = job_entries(problem.scenario.jobs, entries)
        with problem.budget.stage("certificate"):
            problem.budget.spend(8 + 0.1 * len(motion.times))
            certificate = certify(problem.scenario, motion, problem.margin, jobs=jobs)
        if not certificate.valid:
            self.fault = Failure(Kind.REJECTED, certificate.faults[0])
            return None
        for knot, name in timed.gate_stops:
            start, wait = float(timing.arrivals[knot]), problem.scenario.gates[name].expected_wait
            entries.append(ScheduleEntry(GATE_TERM + name, "true", start, start + wait))
        return certified_plan(
            certificate,
            schedule=tuple(sorted(entries, key=lambda entry: (entry.start, entry.end))),
            trajectory=motion,
            margin=problem.margin,
            cost=_finish(timed, timing) if self._is_hurried else certificate.length,
            slack=slack_of(schedule, timed.stays(timing)),
            jobs=jobs,
        )

    def _comfortable(self, timed: ScheduledPath) -> Timing:
        """The times that leave the follower most in reserve, of speed and before deadlines."""
        for share in () if self._is_hurried else (CRUISE, 1.0):
            if not (timing := timed.timing(share, with_reserve=True)).lateness:
                return timing
        return timed.quickest


def _finish(timed: ScheduledPath, timing: Timing) -> float:
    """When the task is done and the vehicle stands."""
    return max(timed.retimed(timing).finish, float(timing.arrivals[-1]))
