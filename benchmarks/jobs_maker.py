"""Made-up jobs for a fleet on an open floor, with windows written round routes that work."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from stl_rrt_planner.arrays import Array

# Robots are this many metres apart in a row at the start, and drive at 1 m/s.
_SPACING = 1.0
# The known routes take this many times as long as they would at top speed.
_LEISURE = 1.15


@dataclass(frozen=True, eq=False)
class MadeUpJobs:
    """Job j goes from point `robots + 2 j` to the next point. The robots' starts come first.

    `windows` has a row for each point, and `loads` an entry for each job.
    """

    robots: int
    points: Array
    windows: Array
    loads: list[int]
    capacity: int = 3
    service: int = 5

    @property
    def keys(self) -> dict[str, Any]:
        """The scenario file's content. Point n is the region `pn`."""
        points, windows = self.points.tolist(), self.windows.tolist()
        jobs = {
            f"j{number}": {
                "pickup": f"p{at}",
                "drop": f"p{at + 1}",
                "pickup_window": windows[at],
                "drop_window": windows[at + 1],
                "service": self.service,
                "load": self.loads[number],
            }
            for number, at in enumerate(range(self.robots, len(points), 2))
        }
        stops = range(self.robots, len(points))
        return {
            "system": {"model": "single_integrator", "max_speed": 1},
            "workspace": {"min": [-2, -2], "max": [float(self.points.max()) + 2] * 2},
            "robot_radius": 0.1,
            "margin": 0.05,
            "capacity": self.capacity,
            "regions": {f"p{at}": {"center": points[at], "radius": 0.3} for at in stops},
            "robots": {f"r{at}": {"start": points[at]} for at in range(self.robots)},
            "jobs": jobs,
        }


def made_up_jobs(rng: np.random.Generator, robots: int, jobs: int, width: float) -> MadeUpJobs:
    """Jobs whose windows are `width` seconds wide. The known routes carry one load at a time."""
    side = 8 * np.sqrt(2 * jobs)
    starts = side / 2 + _SPACING * np.outer(np.arange(robots) - robots / 2, [1, 0])
    points = np.vstack([starts, rng.uniform(0, side, (2 * jobs, 2))]).round(2)
    made = MadeUpJobs(robots, points, np.zeros((len(points), 2)), rng.integers(1, 3, jobs).tolist())
    places, times = list(range(robots)), np.zeros(robots)
    for pickup in range(robots, len(points), 2):
        robot = int(times.argmin())
        for stop in pickup, pickup + 1:
            times[robot] += _LEISURE * np.linalg.norm(points[stop] - points[places[robot]])
            opens = max(np.floor(times[robot] - rng.uniform(0, width - 1)), 0.0)
            made.windows[stop], places[robot] = (opens, opens + width), stop
            times[robot] += made.service
    return made
