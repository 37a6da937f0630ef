"""A fleet's task carried out: who may drive how far, when to replan, and when it is over.

A robot drives no farther than its permit, and no permit lets it into ground that another robot has
yet to leave. So a robot that stops, for whatever reason, only makes others wait. For a new plan all
stand still, and those that cannot take part become obstacles.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..mission import State
from ..monitor import Term
from .member import DRIVING, Member, Sighting
from .precedence import Precedence, Track
from .task import FleetTask

# A robot that fails this many plans in a row without moving gets no more.
_MOST_FAILURES = 2
# A new plan that was not found is sought again this many times in each `wait_limit`.
_RETRIES = 2
# Metres. A robot this near the end of its permit waits there; one that has gone less has not moved.
_NEAR = 0.1


@dataclass(frozen=True)
class Patience:
    """How the supervisor treats robots that do not keep up.

    One is lost after `lost_after` seconds of silence. Others wait `wait_limit` seconds for one that
    is held up, or half their slack if that is less, and then plan round it. A permit ends at most
    `lookahead` metres ahead of its robot, which bounds the ground that a lost robot blocks.
    """

    lost_after: float = 2.0
    wait_limit: float = 15.0
    lookahead: float = 1.0

    def limit(self, slack: float) -> float:
        """The seconds to wait, for a task that allows a hold-up of `slack`."""
        return min(self.wait_limit, max(slack / 2, self.lost_after))


class Supervisor:
    """Gives a fleet's robots right of way, and finds when they need a new plan.

    Call `step` at a steady rate, send each robot its permit, and `hear` what it answers.

    While `trouble` names a cause, `halt` the fleet, and `adopt` a new plan or `put_off` that.
    A plan is known by its time 0, `plan`, and the task's time 0 is `zero`.
    """

    def __init__(self, names: Iterable[str], patience: Patience) -> None:
        self.members = {name: Member() for name in names}
        self.state: State | None = None
        self.message, self.trouble, self.replans = "waiting for a task", "", 0
        self.task: FleetTask | None = None
        self.terms: list[Term] = []  # Of the present task, or else of the last.
        self.zero = self.plan = 0.0
        self._patience = patience
        self._order = Precedence({})
        self._halt: float | None = None
        self._handed = self._counted = -np.inf
        self._retry_at: dict[str, float] = {}
        self._ahead: dict[str, str] = {}
        self._failures: dict[str, int] = {}
        self._set_aside: dict[str, float] = {}

    def hear(self, name: str, sighting: Sighting) -> None:
        member = self.members[name]
        member.sighting, member.silence = sighting, 0.0
        if sighting.plan == self.plan:
            member.advance(sighting.progress)
        if self.task is not None:
            velocity = np.zeros(2) if sighting.velocity is None else sighting.velocity
            self.task.note(name, sighting.time - self.zero, sighting.position, velocity)

    def halt(self, now: float) -> None:
        """Withdraw every permit, until `adopt` or `resume`."""
        self._halt = now if self._halt is None else self._halt

    def resume(self) -> None:
        self._halt = None

    def put_off(self, why: str, now: float) -> None:
        """Go on with the present plan, and for a while ask for no other for the same trouble."""
        self._retry_at[_cause_key(self.trouble)] = now + self._patience.wait_limit / _RETRIES
        self.message = f"{self.trouble}, and there is no new plan: {why}"
        self.trouble, self._halt = "", None

    def is_lost(self, name: str) -> bool:
        return self.members[name].silence > self._patience.lost_after

    def moving(self) -> list[str]:
        """The robots in touch that are not yet known to stand since the halt."""
        assert self._halt is not None
        heard = ((name, each) for name, each in self.members.items() if not self.is_lost(name))
        return [name for name, member in heard if not member.stands(self._halt)]

    def ground(self, name: str) -> Array:
        """The points where a robot may be, once all that are in touch stand."""
        member = self.members[name]
        assert member.sighting is not None
        seen = member.sighting.position[None]
        return np.vstack([seen, member.ground]) if self.is_lost(name) else seen

    def absence(self, name: str) -> str:
        """Why a robot can take no part in a new plan for the present task, if it cannot."""
        seen = self.members[name].sighting
        if seen is None or self.is_lost(name):
            return "lost"
        if self.task is None:
            return ""
        if seen.state is State.STOPPED and seen.plan >= self.zero:
            return "stopped"
        if self._failures.get(name, 0) >= _MOST_FAILURES:
            return "out of order"
        return "held up" if name in self._set_aside else ""

    def begin(self, task: FleetTask, zero: float) -> None:
        """Take up a task in place of the present one. `adopt` its first plan next."""
        self.task, self.terms, self.zero, self.replans = task, task.terms, zero, -1
        self._failures, self._set_aside, self.trouble = {}, {}, ""

    def adopt(self, tracks: Mapping[str, Track], plan: float, now: float) -> None:
        """Follow a plan that starts where the halted robots stand."""
        for name, member in self.members.items():
            member.assign(tracks.get(name), self.ground(name), now)
        self._order, self._ahead, self.plan = Precedence(tracks), {}, plan
        self._handed = np.inf  # Until the next step: to order many robots takes seconds.
        self._halt, self._retry_at = None, {}
        self.state, self.replans = State.FOLLOWING, self.replans + 1
        cause, self.trouble = self.trouble, ""
        self.message = f"following a new plan, as {cause}" if cause else "following the plan"

    def end(self, state: State, why: str) -> None:
        if self.task is not None:
            self.state, self.message, self.trouble, self.task = state, why, "", None

    def step(self, now: float, period: float) -> dict[str, float]:
        """Each robot's permit: the time in the plan up to whose place it may drive."""
        for member in self.members.values():
            member.silence += period
        permits, self._handed = dict.fromkeys(self.members, 0.0), min(self._handed, now)
        if self.task is None or self._halt is not None or self.trouble:
            return permits
        self._review(self.task, now)
        if self.task is None or any(member.is_astray for member in self.members.values()):
            return permits
        reached = {name: member.reached for name, member in self.members.items()}
        for name, track in self._order.tracks.items():
            member, (limit, ahead) = self.members[name], self._order.limit(name, reached)
            self._ahead[name] = ahead if limit < member.reached + _NEAR else ""
            member.granted = min(limit, member.reached + self._patience.lookahead)
            permits[name] = float(track.times_at(np.array(member.granted), leaving=True))
        return permits

    def activity(self, name: str) -> str:
        """What a robot is doing, for a person."""
        seen = self.members[name].sighting
        if seen is None:
            return "not heard from"
        if absence := self.absence(name):
            return absence
        if self._is(name, State.SUCCEEDED):
            return "done"
        if self.task is None or self._halt is not None or not self._is(name, *DRIVING):
            return "standing"
        if seen.state is State.PAUSED and self._ahead.get(name):
            return f"waiting for {self._ahead[name]}"
        return "paused" if seen.state is State.PAUSED else "driving"

    def _is(self, name: str, *states: State) -> bool:
        """Whether a robot has taken up the present plan, and is in one of these states."""
        seen = self.members[name].sighting
        return seen is not None and seen.plan == self.plan and seen.state in states

    def _rests(self, name: str) -> bool:
        """Whether a robot has finished with the present plan, or has no part in it."""
        return self.members[name].track is None or self._is(name, State.SUCCEEDED, State.FAILED)

    def _review(self, task: FleetTask, now: float) -> None:
        is_idle = all(self._rests(name) for name in self.members if not self.absence(name))
        self._update_set_aside(now, is_idle)
        present = [name for name in self.members if not self.absence(name)]
        causes = [cause for name in self.members if (cause := self._cause(name, is_idle))]
        if is_idle:
            may_return = now < self.zero + task.horizon
            away = [name for name in self.members if self.absence(name) in ("lost", "held up")]
            if not task.is_open(present + away * may_return):
                self._conclude(task)
                return
            if task.is_open(present):
                causes.append("the plan has ended with a term still open")
            else:
                self.message = f"the others are done, and {', '.join(away)} may yet go on"
                causes = []
        due = (cause for cause in causes if now >= self._retry_at.get(_cause_key(cause), now))
        self.trouble = next(due, "") if present else ""
        if self.trouble and self._counted != self.plan:
            self._counted = self.plan
            self._count_failures()

    def _update_set_aside(self, now: float, is_idle: bool) -> None:
        """Set aside the robots that hold others up for too long.

        One that is detained is back when that ends. One that is blocked or stalled can only tell by
        trying, which it may when the others are done, or after twice the `wait_limit`.
        """
        patience, tracks = self._patience, self._order.tracks
        slacks = (tracks[name].slack for name, ahead in self._ahead.items() if ahead)
        limit = patience.limit(min(slacks, default=np.inf))
        for name, member in self.members.items():
            if member.held_up_for(now) > limit and name in self._ahead.values():
                back_at = -np.inf if member.is_detained else now + 2 * patience.wait_limit
                self._set_aside.setdefault(name, back_at)
        self._set_aside = {
            name: back_at
            for name, back_at in self._set_aside.items()
            if self.members[name].is_detained or (now < back_at and not is_idle)
        }

    def _cause(self, name: str, is_idle: bool) -> str:
        """What a robot gives as a reason for a new plan, if anything."""
        member, absence = self.members[name], self.absence(name)
        if member.is_astray and absence != "lost":
            return f"{name} is not where it should be"
        if member.track is None:
            return "" if absence else f"{name} can take part again"
        if absence == "lost" and not is_idle and name not in self._ahead.values():
            # While it is in nobody's way, a gap in its messages need not halt the others.
            is_overdue = member.silence > self._patience.limit(member.track.slack)
            absence = absence if is_overdue else ""
        if absence:
            return "" if self._is(name, State.SUCCEEDED) else f"{name} is {absence}"
        assert member.sighting is not None
        if self._is(name, State.REPLANNING, State.FAILED):
            return f"{name} cannot go on: {member.sighting.message}"
        has_had_time = member.sighting.heard > self._handed + self._patience.lost_after
        if has_had_time and not self._is(name, *State):
            return f"{name} has not taken up its plan: it says '{member.sighting.message}'"
        return ""

    def _count_failures(self) -> None:
        """Count a failure for each robot that has got nowhere with the present plan."""
        for name in self._order.tracks:
            is_well = self._is(name, State.FOLLOWING, State.PAUSED, State.SUCCEEDED)
            if is_well or self.members[name].reached > _NEAR:
                self._failures[name] = 0
            elif not self.absence(name):
                self._failures[name] = self._failures.get(name, 0) + 1

    def _conclude(self, task: FleetTask) -> None:
        if unmet := task.unmet():
            absent = [f"{name} is {why}" for name in self.members if (why := self.absence(name))]
            self.end(State.FAILED, "; ".join([f"not met: {', '.join(map(str, unmet))}", *absent]))
        else:
            self.end(State.SUCCEEDED, "every term is met")


def _cause_key(cause: str) -> str:
    """A cause without the follower's own words, whose figures change."""
    return cause.partition(":")[0]
