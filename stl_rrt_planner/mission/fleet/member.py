"""What a fleet's supervisor knows of one robot: what it last said, and where it may be."""

from __future__ import annotations

from dataclasses import dataclass
from math import hypot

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


class Member:
    """One robot, as its supervisor knows it.

    `track` is its part in the plan, if it has one. It has `reached` so many metres along that, and
    is `granted` so many by its permit. `silence` counts the seconds of permits that it has not
    answered.
    """

    def __init__(self) -> None:
        self.sighting: Sighting | None = None
        self.track: Track | None = None
        self.silence = self.reached = self.granted = 0.0
        self._parked = np.empty((0, 2))
        self._moved, self._moved_to = -np.inf, 0.0

    def assign(self, track: Track | None, ground: Array, now: float) -> None:
        """Begin a new plan, in which it drives `track`, or else stays on `ground`."""
        self.track, self._parked = track, ground
        self.reached = self.granted = self._moved_to = 0.0
        self._moved = now

    def advance(self, progress: float) -> None:
        if self.track is not None:
            self.reached = max(self.reached, self.track.distance_at(progress))

    def held_up_for(self, now: float) -> float:
        """The seconds for which it has been paused although its permit lets it go on."""
        is_paused = self.sighting is not None and self.sighting.state is State.PAUSED
        is_free = self.granted > self.reached + _NOISE
        if not (is_paused and is_free) or self.reached > self._moved_to + _NOISE:
            self._moved, self._moved_to = now, self.reached
        return now - self._moved

    @property
    def is_detained(self) -> bool:
        """Whether it is paused by a request or a missing input: it will say when that is over."""
        return self.sighting is not None and self.sighting.reason in ("requested", "input")

    @property
    def ground(self) -> Array:
        """Points that cover all places where it may be, whether or not it hears any more."""
        if self.track is None:
            return self._parked
        end = max(self.granted, self.reached)
        count = int(np.ceil((end - self.reached) / SPACING)) + 1
        return self.track.points(np.linspace(self.reached, end, count))

    @property
    def is_astray(self) -> bool:
        if self.sighting is None or not len(ground := self.ground):
            return False
        return bool(np.linalg.norm(ground - self.sighting.position, axis=1).min() > _ASTRAY)

    def stands(self, halt: float) -> bool:
        """Whether it has heard a permit from after the time `halt`, and has stopped."""
        seen = self.sighting
        if seen is None or seen.heard <= halt:
            return False
        if seen.velocity is None:
            return seen.state not in DRIVING or seen.heard > halt + _BRAKING_TIME
        return hypot(*seen.velocity) < _STANDING
