"""Jobs as terms of a task: one for the stay at the pickup, and one for that at the drop."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import inf
from typing import NamedTuple, Protocol

from ...scenario.operations import Job, JobEntry
from ...stl.formula import Always, Eventually, Formula, Region, Window

# A stay that has to begin at time zero gets these seconds, so that it is a stop like any other.
_AT_ONCE = 1e-7


class JobStay(NamedTuple):
    """A stay of `seconds` in `region`, begun within `window`. It adds `load` to what is aboard."""

    term: str
    region: str
    window: Window
    seconds: float
    load: float

    @property
    def formula(self) -> Formula:
        place = Region(self.region)
        stay = Always(Window(0.0, self.seconds), place) if self.seconds else place
        return Eventually(Window(self.window.start, max(self.window.end, _AT_ONCE)), stay)


class _Timed(Protocol):
    @property
    def term(self) -> str: ...

    @property
    def start(self) -> float: ...


def stays_of(name: str, job: Job) -> tuple[JobStay, JobStay]:
    """The pickup and the drop."""
    opens, closes = job.pickup_window.start, min(job.pickup_window.end, job.drop_window.end)
    return (
        JobStay(
            f"jobs.{name}.pickup",
            job.pickup,
            Window(opens, max(opens, closes)),
            job.service,
            job.load,
        ),
        JobStay(f"jobs.{name}.drop", job.drop, job.drop_window, job.service, -job.load),
    )


def jobs_horizon(jobs: Mapping[str, Job]) -> float:
    """The time by which every job is over."""
    return max((job.drop_window.end + job.service for job in jobs.values()), default=0.0)


def job_entries(jobs: Mapping[str, Job], schedule: Iterable[_Timed]) -> dict[str, JobEntry]:
    """When each job's stays begin, from a schedule's entries. A job that it lacks is left out.

    A solver leaves times a hair outside their windows, or stays a hair into each other. They are
    moved back, which the tightening of the regions allows.
    """
    stays = {stay.term: stay for name, job in jobs.items() for stay in stays_of(name, job)}
    begins = {entry.term: float(entry.start) for entry in schedule if entry.term in stays}
    order = [stays[term] for term in begins]
    order.sort(key=lambda stay: begins[stay.term] + stay.seconds / 2 + _AT_ONCE * (stay.load > 0))
    free, due = 0.0, inf
    for stay in order:
        begins[stay.term] = max(begins[stay.term], stay.window.start, free)
        free = begins[stay.term] + stay.seconds
    for stay in reversed(order):
        due = begins[stay.term] = min(begins[stay.term], stay.window.end, due - stay.seconds)
    terms = {name: [stay.term for stay in stays_of(name, job)] for name, job in jobs.items()}
    return {
        name: JobEntry(begins[pickup], begins[drop])
        for name, (pickup, drop) in terms.items()
        if pickup in begins and drop in begins
    }
