"""Right of way in a fleet: who may drive how far, and who needs a new plan.

A robot drives no farther than its permit, and no permit lets it into ground that another robot has
yet to leave. So a robot that stops, for whatever reason, only makes others wait. The robots that
get a new plan stand still for it, and the rest drive on.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InvalidInputError, UnavailableError
from ..mission import State
from .member import DRIVING, NEAR, SupervisedRobot
from .precedence import Headway, Meeting, Precedence
from .traffic import Traffic

# Seconds of its plan by which a permit may lead a robot. One that stays long holds no way ahead.
_NOTICE = 4.0
# Metres of round-off in a distance along a track.
_ROUND_OFF = 1e-6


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

    @property
    def retry_after(self) -> float:
        """The seconds after which a plan that was not found is sought again."""
        return self.wait_limit / 2


class Trouble(NamedTuple):
    """A reason for a new plan, in words, and the robots that need it."""

    cause: str
    robots: Collection[str]


class Supervisor:
    """Gives a fleet's robots right of way, and finds which of them need a new plan.

    Call `step` at a steady rate, send each robot its permit, and let its member `hear` the answer.
    For a new plan, `halt` some robots, plan round the `traffic`, and `adopt` the result or
    `resume`.

    Attributes:
        meetings: Those that are still to come or going on.
    """

    def __init__(self, names: Iterable[str], patience: Patience) -> None:
        self.members, self.patience = {name: SupervisedRobot() for name in names}, patience
        self.meetings: list[Meeting] = []
        self._order = Precedence({})
        self._ahead: dict[str, str] = {}
        self._set_aside: dict[str, float] = {}
        self._met_at: dict[Meeting, float] = {}

    @property
    def has_plans(self) -> bool:
        return bool(self._order.tracks)

    @property
    def present(self) -> list[str]:
        return [name for name in self.members if not self.absence(name)]

    def is_lost(self, name: str) -> bool:
        return self.members[name].silence > self.patience.lost_after

    def absence(self, name: str) -> str:
        """Why a robot can take no part in a new plan, if it cannot."""
        member = self.members[name]
        if member.sighting is None or self.is_lost(name):
            return "lost"
        if member.is_stopped or member.is_out_of_order:
            return "stopped" if member.is_stopped else "out of order"
        return "held up" if name in self._set_aside else ""

    def is_given_up(self, name: str) -> bool:
        """Whether a robot is absent, and the others should wait for it no longer."""
        member = self.members[name]
        if self.is_lost(name) and member.track is not None and name not in self._ahead.values():
            # While it is in nobody's way, a gap in its messages need not trouble the others.
            return member.silence > self.patience.limit(member.track.slack)
        return bool(self.absence(name))

    def locate(self, name: str, place: Array) -> None:
        """Take the operator's word for where a silent robot stands."""
        if self.members[name].sighting is not None and not self.is_lost(name):
            raise InvalidInputError(f"{name} is in touch, so leave its place to the follower")
        self.members[name].told = place

    def unknown(self) -> list[str]:
        """The robots that could be anywhere."""
        unheard = (name for name, member in self.members.items() if member.sighting is None)
        return [x for x in unheard if self.members[x].told is None or not self.is_lost(x)]

    def ground(self, name: str) -> Array:
        """The points where a robot may be, once it has been halted."""
        member = self.members[name]
        if member.told is not None:
            return member.told[None]
        if member.sighting is None:
            return member.ground
        seen = member.sighting.position[None]
        return np.vstack([seen, member.ground]) if self.is_lost(name) else seen

    def halt(self, team: Collection[str], now: float) -> None:
        """Withdraw the permits of a team and of the absent, until `adopt` or `resume`.

        Raises `UnavailableError` until all stand that are in touch and will not drive on.
        """
        moving = []
        for name, member in self.members.items():
            if name in team or member.track is None or self.absence(name):
                member.halt = now if member.halt is None else member.halt
                if not (member.stands or self.is_lost(name)):
                    moving.append(name)
        if moving:
            raise UnavailableError(f"{', '.join(moving)}: not yet heard to stand still")

    def resume(self) -> None:
        for member in self.members.values():
            member.halt = None

    def traffic(self, team: Collection[str], zero: float) -> Traffic:
        """All other robots, for a team's plan whose time 0 is `zero`."""
        headways, parked, absent = {}, {}, {}
        for name, member in self.members.items():
            if name in team:
                continue
            granted, stop = max(member.granted, member.reached), member.stop
            if self.absence(name):
                absent[name], granted, stop = self.ground(name), member.reached, member.reached
            elif member.track is None:
                parked[name] = self.ground(name)[0]
            if member.track is not None:
                headways[name] = Headway(granted, stop, member.plan + member.delay - zero)
        return Traffic(self._order, headways, parked, absent)

    def overtaken(self, order: Precedence, traffic: Traffic) -> set[str]:
        """The robots that have meanwhile been let into ground that a new plan needs first."""
        reached = dict.fromkeys(order.tracks, 0.0)
        reached |= {name: self.members[name].reached for name in traffic.expected}
        limits = {
            name: min(order.limit(name, reached)[0], traffic.stops.get(name, inf))
            for name in traffic.expected
        }
        return {x for x, limit in limits.items() if self.members[x].granted > limit + _ROUND_OFF}

    def adopt(self, order: Precedence, traffic: Traffic, plan: float, now: float) -> None:
        """Follow new tracks, which start where the halted robots stand at the time `plan`."""
        for name, member in self.members.items():
            if name in traffic.expected:
                member.stop = traffic.stops.get(name, member.stop)
            elif name in order.tracks:
                member.assign(order.tracks[name], plan, now)
            else:
                member.park(self.ground(name))
        self._order, self._ahead = order, {}
        self.resume()

    def dismiss(self) -> None:
        """Withdraw every plan, and forget who has failed."""
        for member in self.members.values():
            member.park(member.ground)
            member.failures, member.is_stopped = 0, False
        self._order, self._ahead, self._set_aside, self.meetings = Precedence({}), {}, {}, []

    def step(self, now: float, period: float) -> dict[str, float]:
        """Each robot's permit: the time in its plan up to whose place it may drive."""
        for member in self.members.values():
            if not (self.has_plans or member.silence or member.says(*DRIVING)):
                member.park(np.empty((0, 2)))  # Without a task, a robot may be moved by hand.
            member.silence += period
        permits = dict.fromkeys(self.members, 0.0)
        if self._astray():
            return permits
        reached = {name: member.reached for name, member in self.members.items()}
        kept_back = self._kept_back(now)
        for name, track in self._order.tracks.items():
            member, (limit, ahead) = self.members[name], self._order.limit(name, reached)
            if member.halt is not None:
                continue
            self._ahead[name] = ahead if limit < member.reached + NEAR else ""
            soon = min(now - member.plan - member.delay + _NOTICE, kept_back.get(name, inf))
            wanted = min(member.reached + self.patience.lookahead, track.distance_at(soon))
            member.granted = max(member.granted, min(limit, member.stop, wanted))
            permits[name] = float(track.times_at(np.array(member.granted), leaving=True))
        return permits

    def _kept_back(self, now: float) -> dict[str, float]:
        """The time in its plan that a robot may have reached, if it is as late as its partner."""
        times: dict[str, float] = {}
        self._met_at = {each: self._met_at[each] for each in self.meetings if each in self._met_at}
        for meeting in self.meetings:
            first = self.members[meeting.first]
            if first.track and first.reached >= first.track.distance_at(meeting.reached) - NEAR / 2:
                since = now - self._met_at.setdefault(meeting, now)
                times[meeting.then] = min(meeting.passes + since, times.get(meeting.then, inf))
        return times

    def activity(self, name: str) -> str:
        """What a robot is doing, for a person."""
        member = self.members[name]
        if member.sighting is None and member.told is None:
            return "not heard from"
        if absence := self.absence(name):
            return absence
        if member.says(State.SUCCEEDED):
            return "done"
        if member.rests or member.halt is not None or not member.says(*DRIVING):
            return "standing"
        if member.says(State.PAUSED) and self._ahead.get(name):
            return f"waiting for {self._ahead[name]}"
        return "paused" if member.says(State.PAUSED) else "driving"

    def set_aside(self, now: float, slacks: Mapping[str, float]) -> None:
        """Set aside the robots that hold up others for too long, or work with these `slacks`.

        One that is detained is back when that ends. One that is blocked or stalled can only tell by
        trying, which it may when the others are done, or after twice the `wait_limit`.
        """
        patience, slacks = self.patience, dict(slacks)
        for name, ahead in self._ahead.items():
            slacks[ahead] = min(slacks.get(ahead, inf), self._order.tracks[name].slack)
        for name, member in self.members.items():
            if member.held_up_for(now) > patience.limit(slacks.get(name, inf)) and name in slacks:
                back_at = -inf if member.is_detained else now + 2 * patience.wait_limit
                self._set_aside.setdefault(name, back_at)
        is_idle = all(self.members[name].rests for name in self.present)
        self._set_aside = {
            name: back_at
            for name, back_at in self._set_aside.items()
            if self.members[name].is_detained or (now < back_at and not is_idle)
        }

    def troubles(self) -> Iterator[Trouble]:
        """The reasons why robots cannot go on as they were planned."""
        for name in self._astray():
            yield Trouble(f"{name} is not where it should be", self.present)
        for name in self._order.tracks:
            member, seen = self.members[name], self.members[name].sighting
            assert seen is not None
            if absence := self.absence(name):
                if self.is_given_up(name) and (behind := self._order.behind(name, member.reached)):
                    yield Trouble(f"{name} is {absence}", behind)
            elif member.says(State.REPLANNING, State.FAILED) and not member.rests:
                member.count_failure()
                yield Trouble(f"{name} cannot go on: {seen.message}", {name})
            elif seen.heard > member.handed + self.patience.lost_after and not member.says(*State):
                member.count_failure()
                yield Trouble(f"{name} has not taken up its plan: it says '{seen.message}'", {name})
            elif ring := self._ring(name):
                yield Trouble(f"{' and '.join(sorted(ring))} wait for each other", ring)
            elif member.reached > NEAR:
                member.failures = 0

    def _astray(self) -> list[str]:
        astray = (name for name, member in self.members.items() if member.is_astray)
        return [name for name in astray if not self.is_lost(name)] if self.has_plans else []

    def _ring(self, name: str) -> list[str]:
        """Robots at the ends of their permits, each of which waits for the next, if there are."""
        chain = [name]
        while (ahead := self._ahead.get(chain[-1])) and ahead not in chain:
            chain.append(ahead)
        members = [self.members[each] for each in chain]
        is_stuck = all(x.reached + _ROUND_OFF >= x.granted for x in members)
        return chain if ahead == name and is_stuck else []
