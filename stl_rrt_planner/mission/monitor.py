"""The one monitor: it judges terms by the states that one robot, or each of many, has been in."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import inf

import numpy as np

from ..arrays import Array
from ..stl.formula import Formula, Not, Region, horizon
from ..stl.progress import Observation, Progress, Verdict
from ..stl.signal import Signal
from ..stl.standing import is_standing

# A visit counts once the pose is inside by these shares of the tolerance and the margin, if less.
_SHARE_OF_TOLERANCE, _SHARE_OF_MARGIN = 0.75, 0.5
# For amendments, a state is kept every so many seconds, and so many of them: half an hour's.
_HISTORY_STEP, _HISTORY_LENGTH = 0.5, 3600


@dataclass(eq=False)
class Term:
    """One top-level conjunct of an order's task, and how far it has come.

    Attributes:
        id: The order's id and the term's number, such as `linen/0`.
        robot: The robot that must meet it. Empty if any may, or if there is only one.
        progress: By robot, for those that could still meet it.
        misses: How often it was violated. A patrol or a rule goes on after that.
        is_open: Whether it is still worked on.
    """

    id: str
    formula: Formula
    robot: str
    progress: dict[str, Progress]
    verdict: Verdict = Verdict.PENDING
    misses: int = 0
    is_open: bool = True

    def __str__(self) -> str:
        return f"{self.robot}'s {self.formula}" if self.robot else str(self.formula)


class Trail:
    """The states that one robot has been in, joined by straight lines.

    Args:
        signal: Makes a signal of times and states.
        time, state: Where it begins. The first state that is noted replaces this guess.
    """

    def __init__(self, signal: Callable[[Array, Array], Signal], time: float, state: Array) -> None:
        self.signal, self.time, self.state = signal, time, state
        self._times: list[float] = []
        self._states: list[Array] = []
        self._history: deque[tuple[float, Array]] = deque(maxlen=_HISTORY_LENGTH)

    def note(self, time: float, state: Array) -> None:
        if not self._history:
            self.state = state
            self._history.append((self.time, state))
        if time > (self._times[-1] if self._times else self.time):
            self._times.append(time)
            self._states.append(state)
            if time >= self._history[-1][0] + _HISTORY_STEP:
                self._history.append((time, state))

    def advance(self) -> Signal | None:
        """The motion that was noted since the last call, if any. `time` and `state` end it."""
        if not self._times:
            return None
        motion = self.continued(np.array(self._times), np.array(self._states))
        self.time, self.state, self._times, self._states = self._times[-1], self._states[-1], [], []
        return motion

    def continued(self, times: Array, states: Array) -> Signal:
        """The motion from `state` on through later states. Without any, it stands for no time."""
        if not len(times):
            times, states = np.array([self.time]), self.state[None]
        return self.signal(np.append(self.time, times), np.vstack([self.state, states]))

    def since(self, start: float) -> Signal:
        """The motion from `start` to `time`, as far as it is remembered, and more coarsely."""
        rows = [row for row in self._history if start - 2 * _HISTORY_STEP <= row[0] < self.time]
        last = self.time, self.state
        times, states = zip(*(rows or [last]), last, strict=True)
        return self.signal(np.array(times), np.array(states))


class TaskMonitor:
    """Gives terms their verdicts. A term that several robots may meet is met once one has.

    Attributes:
        trails: By robot. A lone robot's name is empty.
        uncertainty: How far inside its region a measured pose must be for a visit to count.
        max_speed, tolerance: A term is given up only when not even a straight dash at this speed,
            from this much nearer, could meet it.
    """

    def __init__(
        self, trails: Mapping[str, Trail], tolerance: float, max_speed: float = inf
    ) -> None:
        self.trails, self.tolerance, self.max_speed = trails, tolerance, max_speed
        self.uncertainty = 0.0

    def uncertainty_for(self, margin: float) -> float:
        """The most that can be asked of the visits of a plan with this margin."""
        return min(_SHARE_OF_TOLERANCE * self.tolerance, _SHARE_OF_MARGIN * margin)

    def term(
        self,
        id: str,
        formula: Formula,
        release: float,
        robot: str = "",
        former: Iterable[Term] = (),
    ) -> Term:
        """A term whose windows count from `release`, judged on what has been driven since.

        `former` are the terms that it amends. They know more of the past than the trails do.
        """
        former = list(former)
        for old in former:
            if (old.formula, old.robot) == (formula, robot):
                is_open = old.is_open or old.verdict is Verdict.PENDING
                return replace(old, id=id, is_open=is_open)
        progress = {}
        for name in [robot] if robot else self.trails:
            known = [old.progress[name] for old in former if name in old.progress]
            progress[name] = self._caught_up(Progress.of(formula, release), name, known)
        return Term(id, formula, robot, progress)

    def _caught_up(self, progress: Progress, name: str, known: list[Progress]) -> Progress:
        if not known:
            is_late = progress.time < self.trails[name].time
            return progress.observed(self._past(name, progress.time)) if is_late else progress
        past = self._past(name, progress.time)
        for old in known:
            looser = progress.visits - old.visits
            truths = {part: times for part, times in old.truths.items() if part not in looser}
            progress = progress.knowing(truths, old.time)
        progress = progress.observed(past)
        if progress.first < progress.last and (period := horizon(progress.claim)):
            # Rounds that are over stay so, and a shorter period does not make the present one late.
            recent = replace(progress, first=max(progress.first, progress.time - period))
            return replace(recent, first=recent.time) if recent.is_lost() else recent
        return progress

    def _past(self, name: str, since: float) -> Observation:
        return Observation(self.trails[name].since(since), self.uncertainty)

    def observe(self) -> dict[str, Observation]:
        """By robot, the motion that was noted since the last call. Pass it to `judge`."""
        motions = ((name, trail.advance()) for name, trail in self.trails.items())
        return {name: Observation(each, self.uncertainty) for name, each in motions if each}

    def judge(self, terms: Iterable[Term], seen: Mapping[str, Observation]) -> None:
        """Bring the terms up to what was seen."""
        for term in terms:
            term.progress = {
                name: progress.observed(seen[name]).rolled() if name in seen else progress
                for name, progress in term.progress.items()
            }
            if any(progress.is_met() for progress in term.progress.values()):
                term.is_open = False
                term.verdict = Verdict.VIOLATED if term.misses else Verdict.MET
            else:
                self._give_up(term, term.progress)

    def judge_unseen(self, terms: Iterable[Term], now: float) -> None:
        """Judge robots that stand and give no pose. They can lose a term, but meet none."""
        standing = {
            name: Observation(trail.continued(np.array([now]), trail.state[None]), self.uncertainty)
            for name, trail in self.trails.items()
        }
        for term in terms:
            supposed = {name: each.observed(standing[name]) for name, each in term.progress.items()}
            self._give_up(term, supposed)

    def _give_up(self, term: Term, progress: Mapping[str, Progress]) -> None:
        """Drop the robots that cannot meet a term. With none left, it is missed."""
        waits = {name: partial(self._dash, self.trails[name]) for name in progress}
        if able := [name for name, each in progress.items() if not each.is_lost(waits[name])]:
            term.progress = {name: term.progress[name] for name in able}
            return
        term.misses += 1
        if not is_standing(term.formula):
            term.verdict = Verdict.VIOLATED
        again = {name: each.resumed(waits[name]) for name, each in progress.items()}
        rest = {name: replace(term.progress[name], first=x.first) for name, x in again.items() if x}
        term.progress, term.is_open = rest or term.progress, bool(rest)

    def _dash(self, trail: Trail, literal: Formula) -> float:
        """The least seconds in which a robot could make a literal true."""
        region = literal.operand if isinstance(literal, Not) else literal
        if self.max_speed == inf or not isinstance(region, Region):
            return 0.0
        regions = trail.signal(np.zeros(1), trail.state[None]).regions
        depth = float(regions[region.name].depth(trail.state[:2]))
        distance = -depth if literal is region else depth
        return max(distance - self.tolerance, 0.0) / self.max_speed
