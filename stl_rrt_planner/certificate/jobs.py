"""Checks that each job is picked up and dropped in time, by a robot that can carry it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

from ..scenario.operations import Job, JobEntry
from ..scenario.problem import Scenario
from ..stl import intervals
from ..stl.formula import Always, Region, Window
from ..stl.intervals import Intervals
from ..stl.robustness import Monitor
from ..stl.task import conjunction
from .arcs import Arcs
from .bounds import TIME_ROUND_OFF, round_off
from .task import check_task, flattened_for_task, signal_of

_MOST_FAULTS = 5
# Loads that are sums of decimals may pass the capacity by this share.
_LOAD_ROUND_OFF = 1e-12


def job_faults(
    scenario: Scenario,
    motions: Mapping[str | None, Arcs],
    margin: float,
    entries: Mapping[str, JobEntry] | None,
) -> list[str]:
    """What is wrong with the jobs. `motions` has each robot's whole state; one alone is None's.

    Without `entries`, as for a recording, the stays are looked for in the motions.
    """
    worlds = {name: scenario if name is None else scenario.world_of(name) for name in motions}
    entries = entries or _found_entries(scenario, worlds, motions, margin)
    faults = [
        f"The job {name} is not done: no robot is seen to pick it up and drop it in time."
        for name in scenario.jobs
        if name not in entries or entries[name].robot not in motions
    ]
    faults += [f"There is no job {name}." for name in entries if name not in scenario.jobs]
    rounds: dict[str | None, dict[str, tuple[Job, JobEntry]]] = defaultdict(dict)
    for name, job in scenario.jobs.items() if not faults else ():
        rounds[entries[name].robot][name] = job, entries[name]
    for robot, jobs in rounds.items():
        own = [*_timing_faults(jobs), *_load_faults(worlds[robot], jobs)]
        own = own or _stay_faults(worlds[robot], motions[robot], margin, jobs)
        faults += [fault if robot is None else f"{robot}: {fault}" for fault in own]
    return faults[:_MOST_FAULTS]


def _stays(jobs: Mapping[str, tuple[Job, JobEntry]]) -> Iterator[tuple[Window, Window, str, str]]:
    """Each stay's times, the window for its start, its region and its name."""
    for name, (job, entry) in jobs.items():
        for kind in "pickup", "drop":
            start, window = getattr(entry, kind), getattr(job, f"{kind}_window")
            yield (
                Window(start, start + job.service),
                window,
                getattr(job, kind),
                f"{kind} of {name}",
            )


def _timing_faults(jobs: Mapping[str, tuple[Job, JobEntry]]) -> Iterator[str]:
    for name, (job, entry) in jobs.items():
        if not entry.drop >= entry.pickup + job.service - TIME_ROUND_OFF:
            yield f"The drop of {name} begins before its pickup is over."
    stays = sorted(_stays(jobs), key=lambda stay: (stay[0].start, stay[0].end))
    for times, window, _, name in stays:
        if not window.start - TIME_ROUND_OFF <= times.start <= window.end + TIME_ROUND_OFF:
            yield f"The {name} begins at {times.start:.9g} s, outside its window {window}."
    for (before, *_, one), (after, *_, other) in pairwise(stays):
        if after.start < before.end - TIME_ROUND_OFF:
            yield f"The {one} overlaps the {other}."


def _load_faults(robot: Scenario, jobs: Mapping[str, tuple[Job, JobEntry]]) -> Iterator[str]:
    for name, (job, entry) in jobs.items():
        if job.needs and job.needs not in robot.can:
            yield f"The job {name} needs `{job.needs}`, which its robot does not list."
        load = job.load + sum(
            other.load
            for key, (other, times) in jobs.items()
            if key != name
            and times.pickup <= entry.pickup < times.drop + other.service - TIME_ROUND_OFF
        )
        if load > robot.capacity * (1 + _LOAD_ROUND_OFF):
            yield f"The pickup of {name} makes a load of {load:g}, over the capacity."


def _stay_faults(
    robot: Scenario, arcs: Arcs, margin: float, jobs: Mapping[str, tuple[Job, JobEntry]]
) -> list[str]:
    stays = list(_stays(jobs))
    for times, *_, name in stays:
        if times.end > arcs.time(-1, 1) + TIME_ROUND_OFF:
            return [f"The motion ends before the {name} is over."]
    task = conjunction(Always(times, Region(region)) for times, _, region, _ in stays)
    robot = robot.with_formula(task)
    system, fine = robot.system, flattened_for_task(robot, arcs) or arcs
    faults = check_task(robot, fine, system.state_names, system.position, margin, True)[1]
    return [f"A job's stay is missed: {fault}" for fault in faults]


def _found_entries(
    scenario: Scenario,
    worlds: Mapping[str | None, Scenario],
    motions: Mapping[str | None, Arcs],
    margin: float,
) -> dict[str, JobEntry]:
    """For each job, the earliest drop that any robot makes, and the latest pickup before it.

    The most urgent job chooses first, and no stay is used twice. The result is checked like a plan.
    """
    depth, entries = margin - float(round_off(scenario.diameter)) / 2, {}
    signals, taken = {}, defaultdict[str | None, Intervals](list)
    for robot, world in worlds.items():
        arcs = flattened_for_task(world.with_formula(conjunction(())), motions[robot])
        system = world.system
        signals[robot] = signal_of(
            world, arcs or motions[robot], system.state_names, system.position
        )

    def starts(robot: str | None, region: str, window: Window, service: float) -> Intervals:
        inside = Monitor(Region(region), signals[robot], beyond=False).truth(depth)
        free = intervals.intersection(inside, intervals.gaps(intervals.merged(taken[robot])))
        possible = intervals.always(Window(0.0, service), free)
        return intervals.intersection(possible, [(window.start, window.end)])

    for name, job in sorted(scenario.jobs.items(), key=lambda item: item[1].drop_window.end):
        options = []
        for robot, world in worlds.items():
            pickups = starts(robot, job.pickup, job.pickup_window, job.service)
            if pickups and (not job.needs or job.needs in world.can):
                later = Window(
                    max(pickups[0][0] + job.service, job.drop_window.start), job.drop_window.end
                )
                for drop, _ in starts(robot, job.drop, later, job.service)[:1]:
                    before = intervals.intersection(pickups, [(0.0, drop - job.service)])
                    options.append(
                        JobEntry(before[-1][1] if before else pickups[0][0], drop, robot)
                    )
        if options:
            entries[name] = entry = min(options, key=lambda each: each.drop)
            taken[entry.robot] += [
                (start, start + job.service) for start in (entry.pickup, entry.drop)
            ]
    return entries
