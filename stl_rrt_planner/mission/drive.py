"""One route being driven: its tracker, and what was last found of the way ahead."""

from __future__ import annotations

from ..control.base import Base, Pose
from ..control.course import USABLE
from ..control.surroundings import Blockage, Passage, Surroundings
from .route import Route


class Drive:
    """A route with its tracker, its `blockage` as of the last `look`, and its gates' `passages`.

    The first `lead_in` metres lead to the plan's start, perhaps out of a wall's padding.
    """

    def __init__(self, route: Route, base: Base, pose: Pose, lead_in: float = 0.0) -> None:
        self.route, self._lead_in, self._speed = route, lead_in, USABLE * base.max_speed
        self.tracker = route.tracker(base, pose)
        self.blockage, self._has_looked = Blockage(), False
        self.passages: list[Passage] = []

    @property
    def stop_at(self) -> float:
        """The distance along the course at which to wait for the way to clear."""
        return self.blockage.stop_at

    @property
    def time_left(self) -> float:
        """About how many seconds of driving are left, without waits and turns."""
        return (float(self.tracker.course.distances[-1]) - self.tracker.progress) / self._speed

    def done_at(self, pose: Pose) -> float:
        """When the robot will have arrived, and have made its last visit."""
        ahead = self.tracker.forecast(pose)
        arrival = ahead.times[ahead.mileage == ahead.mileage[-1]].min()
        return float(max([arrival, *(hold.start for hold in self.tracker.course.holds)]))

    def look(self, around: Surroundings) -> None:
        """Find where the rest of the course is blocked."""
        since = max(self.tracker.progress, self._lead_in)
        self.blockage = around.blockage(self.tracker.course, since, self.route.padding)
        if self.route.gates and not self._has_looked:
            self.passages, self._has_looked = around.passages(self.tracker.course), True
