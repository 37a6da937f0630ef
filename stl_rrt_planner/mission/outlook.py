"""What would become of a robot's open terms if it drove on along a plan, or were held up first."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum
from functools import cached_property
from math import inf

from ..control.base import Base, Pose
from ..control.path import TimedPath
from ..stl.deadlines import is_recurring, period
from ..stl.formula import Formula, horizon
from ..stl.formula import terms as terms_of
from ..stl.progress import Observation
from ..stl.remainder import conjunction
from ..stl.standing import is_standing
from .drive import Drive
from .monitor import TaskMonitor, Term, Trail
from .route import Route

# Slack is found to this many seconds, or to this share of itself.
_SLACK_PRECISION, _SLACK_SHARE = 0.25, 0.02


class PredictedVerdict(IntEnum):
    """What a motion would do to some terms. One that `GRAZES` only just keeps a rule."""

    FAILS = 0
    GRAZES = 1
    MEETS = 2


class Outlook:
    """The forecast for a lone robot at `pose` on a `drive`, judged on some of its `terms`.

    Standing duties are judged as far ahead as the drive's plan can serve them.
    """

    def __init__(
        self,
        monitor: TaskMonitor,
        terms: Iterable[Term],
        drive: Drive,
        pose: Pose,
        uncertainty: float | None = None,
    ) -> None:
        self.terms, self.drive, self.pose = [term for term in terms if term.is_open], drive, pose
        self._trail = monitor.trails[""]
        self._uncertainty = monitor.uncertainty if uncertainty is None else uncertainty
        self._duties = [term.formula for term in self.terms if is_standing(term.formula)]
        self.longest_period = max(map(period, self._duties), default=0.0)
        self._until = max(float(drive.route.path.times[-1]) - self.longest_period, pose.time)

    @property
    def has_duties(self) -> bool:
        return bool(self._duties)

    @property
    def has_patrols(self) -> bool:
        return any(is_recurring(term.formula) for term in self.terms)

    @cached_property
    def forecast(self) -> TimedPath:
        """Where the robot will be if nothing holds it up from now on."""
        return self.drive.tracker.forecast(self.pose)

    @cached_property
    def prospect(self) -> PredictedVerdict:
        seen = self._seen(self.forecast)
        if all(self._meets(term, seen, surely=True) for term in self.terms):
            return PredictedVerdict.MEETS
        is_met = all(self._meets(term, seen) for term in self.terms)
        return PredictedVerdict.GRAZES if is_met else PredictedVerdict.FAILS

    def met_by(self, ahead: TimedPath) -> set[Term]:
        """The terms that a motion would meet, if the robot stayed at its end."""
        seen = self._seen(ahead)
        return {term for term in self.terms if self._meets(term, seen)}

    def broken_by(self, motion: TimedPath) -> list[Term]:
        """The terms that would be violated by the end of a motion."""
        seen = self._seen(motion, lasts=False)
        return [term for term in self.terms if term.progress[""].observed(seen).is_lost()]

    def completions(self, ahead: TimedPath) -> dict[Term, float]:
        """When a motion would complete each term. Infinite if it never does."""
        seen, now = self._seen(ahead), self.pose.time
        return {term: term.progress[""].observed(seen).met_at(now) for term in self.terms}

    def slack(self, terms: Iterable[Term] | None = None) -> float:
        """The longest hold-up from now on after which these terms, or all, are still met."""
        terms = self.terms if terms is None else [term for term in terms if term.is_open]

        def absorbs(delay: float) -> bool:
            seen = self._seen(self.drive.tracker.forecast(self.pose, delay))
            return all(self._meets(term, seen) for term in terms)

        low, high = 0.0, max(map(self.time_left, terms), default=0.0) + _SLACK_PRECISION
        if absorbs(high):
            return inf
        while high - low > max(_SLACK_PRECISION, _SLACK_SHARE * low):
            middle = (low + high) / 2
            low, high = (middle, high) if absorbs(middle) else (low, middle)
        return low

    def remainder(self, motion: TimedPath, least_window: float, committed: bool) -> Formula:
        """What would be left after a motion, with windows counted from its end.

        Standing duties get a window that spans the other terms, and at least `least_window`. If
        `committed`, what has been begun is to be finished, and not begun again.
        """
        seen = self._seen(motion, lasts=False)
        then = {term: term.progress[""].observed(seen) for term in self.terms}
        left = {
            term: progress.remainder(committed=committed)
            for term, progress in then.items()
            if not is_standing(term.formula)
        }
        window = max([least_window, *map(horizon, left.values())])
        for term in then.keys() - left.keys():
            # A plain rule holds to the plan's end, which is a period after the window's.
            seconds = window + (0.0 if period(term.formula) else self.longest_period)
            left[term] = then[term].remainder(seen.end + seconds, committed)
        return conjunction(left[term] for term in self.terms)

    def time_left(self, term: Term) -> float:
        """The seconds until a term is decided at the latest."""
        progress = term.progress[""]
        last = self._until if progress.last == inf else progress.last
        return last + horizon(progress.claim) - self.pose.time

    def _seen(self, motion: TimedPath, lasts: bool = True) -> Observation:
        signal = self._trail.continued(*motion.states_after(self._trail.time))
        return Observation(signal, self._uncertainty, lasts)

    def _meets(self, term: Term, seen: Observation, surely: bool = False) -> bool:
        return term.progress[""].extended(seen, surely).is_met(self._until)


def can_keep(route: Route, base: Base, pose: Pose, tolerance: float) -> bool:
    """Whether a base at the start of a plan, which must turn and may catch up, meets its task."""
    trail = Trail(route.signal, pose.time, route.state(pose))
    monitor = TaskMonitor({"": trail}, tolerance)
    monitor.uncertainty = monitor.uncertainty_for(route.margin)
    parts = [monitor.term("", formula, pose.time) for formula in terms_of(route.task)]
    return Outlook(monitor, parts, Drive(route, base, pose), pose).prospect > PredictedVerdict.FAILS
