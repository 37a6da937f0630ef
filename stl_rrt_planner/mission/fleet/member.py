"""What a fleet's supervisor knows of one robot: what it last said, and where it may be."""

from __future__ import annotations

from dataclasses import dataclass
from math import hypot, inf

import numpy as np

from ...arrays import Array
from ..mission import State
from .precedence import Track

# Metres between the points that stand for a stretch of path.
SPACING = 0.1
# A robot stands below this speed in m/s or, if it measures none, this many seconds after a halt.
_STANDING, _BRAKING_TIME = 0.05, 2.0
# Metres from all the ground that it holds, at which a robot is not driving as it was told.
_ASTRAY = 0.3
# Metres. Less progress than this is noise in the pose.
_NOISE = 0.05
# A robot that fails this many plans in a row without moving gets no more.
_MOST_FAILURES = 2
# Metres. A robot this near the end of its permit waits there; one that has gone less has not moved.
NEAR = 0.1
DRIVING = (State.FOLLOWING, State.PAUSED, State.REPLANNING)


@dataclass(frozen=True, eq=False)
class Sighting:
    """A follower's report. `state` is None before its first plan.

    `plan` is the time 0 of its latest plan, and `progress` the seconds of it that it has covered.
    `heard` is when the permit that it obeys was sent.
    """

    time: float
    position: Array
    velocity: Array | None
    state: State | None
    reason: str
    message: str
    plan: float
    progress: float
    heard: float
    battery_level: float | None = None

    @property
    def motion(self) -> Array:
        """Its position and its velocity, which is zero if it measures none."""
        return np.append(self.position, np.zeros(2) if self.velocity is None else self.velocity)


class SupervisedRobot:
    """One robot, as its supervisor knows it.

    Attributes:
        track: Its motion in the plan whose time 0 is `plan`. None if no plan is in force.
        last_track: The same, but kept when the plan is withdrawn: the robot may not have heard.
        reached, granted, stop: The metres along that which it has come, which its permit allows,
            and beyond which the way is no longer kept free for it.
        delay: The seconds by which it is behind its plan.
        seen_at, handed: The times of its last report, and at which it was sent its plan.
        silence: The seconds of permits that it has not answered.
        halt: Since when its permit is withdrawn, if it is.
        told: Where the operator says that it stands, until it is heard again.
        failures: How many plans in a row it has failed without moving.
        is_stopped: Whether its follower was told to stop in the middle of a plan.
    """

    def __init__(self) -> None:
        self.sighting: Sighting | None = None
        self.track: Track | None = None
        self.last_track: Track | None = None
        self.halt: float | None = None
        self.told: Array | None = None
        self.plan = self.seen_at = self.handed = -inf
        self.silence = self.reached = self.granted = self.delay = 0.0
        self.stop, self.failures, self.is_stopped = inf, 0, False
        self._parked = np.empty((0, 2))
        self._moved, self._moved_to, self._failed_plan = -inf, 0.0, -inf

    def assign(self, track: Track, plan: float, now: float) -> None:
        """Begin a new plan."""
        self.track = self.last_track = track
        self.reached = self.granted = self.delay = self._moved_to = 0.0
        self.plan, self.stop, self._moved, self.handed = plan, inf, now, now

    def park(self, ground: Array) -> None:
        """Withdraw its plan. It stays somewhere on `ground`."""
        self.track, self._parked = None, ground

    def hear(self, sighting: Sighting) -> None:
        self.sighting, self.seen_at, self.silence, self.told = sighting, sighting.time, 0.0, None
        if (track := self.last_track) is None or sighting.plan != self.plan:
            return
        self.reached = max(self.reached, track.distance_at(sighting.progress))
        if self.reached < track.length - _NOISE:
            planned = float(track.times_at(np.array(self.reached), leaving=True))
            self.delay = max(sighting.time - self.plan - planned, 0.0)
        if self.track is not None:
            self.is_stopped = sighting.state is State.STOPPED

    def passed_unseen(self, sighting: Sighting) -> tuple[Array, Array] | None:
        """The times and places of its motion since its last report, if it has kept to its plan.

        The follower says how far it has come. It is taken to have gone there at the plan's pace.
        """
        if (track := self.last_track) is None or sighting.plan != self.plan:
            return None
        ends = np.array([self.reached, max(self.reached, track.distance_at(sighting.progress))])
        part = track.between(*track.times_at(ends, leaving=False))
        seconds, gap = part.times - part.times[0], sighting.time - self.seen_at
        return self.seen_at + seconds * gap / max(seconds[-1], gap), part.positions

    def says(self, *states: State) -> bool:
        """Whether it has taken up its plan, and is in one of these states."""
        seen = self.sighting
        return seen is not None and seen.plan == self.plan and seen.state in states

    def count_failure(self) -> None:
        """Note that it cannot go on with its plan. That counts once, if it has got nowhere."""
        if self._failed_plan != self.plan:
            self._failed_plan = self.plan
            self.failures = 0 if self.reached > NEAR else self.failures + 1

    @property
    def is_out_of_order(self) -> bool:
        return self.failures >= _MOST_FAILURES

    def held_up_for(self, now: float) -> float:
        """The seconds for which it has been paused although its permit lets it go on."""
        is_free = self.track is not None and self.granted > self.reached + _NOISE
        if not (self.says(State.PAUSED) and is_free) or self.reached > self._moved_to + _NOISE:
            self._moved, self._moved_to = now, self.reached
        return now - self._moved

    @property
    def is_detained(self) -> bool:
        """Whether it waits for a person or a missing input: it will say when that is over."""
        seen = self.sighting
        return seen is not None and seen.reason in ("requested", "input", "confirm")

    @property
    def is_loading(self) -> bool:
        """Whether it waits for a confirmation, which a new plan would make it forget."""
        return self.sighting is not None and self.sighting.reason == "confirm"

    @property
    def rests(self) -> bool:
        """Whether it has no more of a plan to drive."""
        if self.track is None or self.says(State.SUCCEEDED):
            return True
        has_arrived = self.reached >= min(self.track.length, self.stop) - _NOISE
        return has_arrived and self.says(*State) and self._is_slow and not self.is_loading

    @property
    def destination(self) -> Array:
        """Where its plan leaves it."""
        assert self.sighting is not None
        return self.sighting.position if self.track is None else self.track.positions[-1]

    def way(self, beyond: float = 0.0) -> Array:
        """Points along its last track, from where it was seen to so far `beyond` its permit."""
        if self.last_track is None:
            return np.empty((0, 2))
        end = max(self.granted, self.reached) + beyond
        count = int(np.ceil((end - self.reached) / SPACING)) + 1
        return self.last_track.points(np.linspace(self.reached, end, count))

    @property
    def ground(self) -> Array:
        """Points that cover all places where it may be, whether or not it hears any more."""
        return self._parked if self.track is None else self.way()

    @property
    def is_astray(self) -> bool:
        if self.sighting is None or not len(ground := self.ground):
            return False
        return bool(np.linalg.norm(ground - self.sighting.position, axis=1).min() > _ASTRAY)

    @property
    def stands(self) -> bool:
        """Whether it has heard that it is to halt, and has stopped."""
        seen = self.sighting
        if seen is None or self.halt is None or seen.heard <= self.halt:
            return False
        if seen.velocity is None:
            return seen.state not in DRIVING or seen.heard > self.halt + _BRAKING_TIME
        return self._is_slow

    @property
    def _is_slow(self) -> bool:
        seen = self.sighting
        return seen is not None and (seen.velocity is None or hypot(*seen.velocity) < _STANDING)
