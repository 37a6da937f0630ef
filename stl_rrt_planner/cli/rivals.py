"""The rule that a guess about a recording never decides a pass."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..certificate import Certificate
from ..errors import InvalidInputError
from ..files.recording import Drive, Rival
from ..scenario.problem import Scenario
from ..warning import warn
from .terminal import warnings_hidden

# Metres within which two topics are estimates of one motion. They may sit apart on the robot.
_SAME_MOTION = 0.3

# Reads the file with these rivals in place of its guesses, and certifies that.
Judge = Callable[[Sequence[Rival]], tuple[Drive, Certificate]]


def weigh_rivals(
    scenario: Scenario,
    source: str,
    drive: Drive,
    passes: bool,
    judge: Judge,
) -> None:
    """Refuse a pass that a rival reading contradicts, and warn of any other difference."""
    for rivals, other, verdict in _readings(drive, judge, ()):
        if verdict.valid == passes:
            continue
        doubt, flags = rivals[0].doubt, " ".join(rival.flag for rival in rivals)
        is_same = rivals[0].option == "topic" and _are_one_motion(scenario, drive, other)
        if verdict.valid:
            warn(f"{source}: {doubt}; with {flags} the check passes")
        elif not (is_same or verdict.is_undecided):
            raise InvalidInputError(
                f"{source}: the verdict depends on a guess: {doubt}. Read so it passes, but not "
                f"with {flags}: {verdict.faults[0]} Give either {flags} or {rivals[0].taken}"
            )
        elif not (is_same and verdict.is_undecided):
            warn(f"{source}: {doubt}; with {flags}: {verdict.faults[0]}")


def _readings(
    drive: Drive, judge: Judge, taken: tuple[Rival, ...]
) -> Iterator[tuple[tuple[Rival, ...], Drive, Certificate]]:
    """Each rival reading that can be read, and those that are in turn its rivals."""
    for rival in drive.rivals:
        if all(rival.option != each.option for each in taken):
            try:
                with warnings_hidden():
                    other, verdict = judge((*taken, rival))
            except InvalidInputError:
                continue
            yield (*taken, rival), other, verdict
            yield from _readings(other, judge, (*taken, rival))


def _are_one_motion(scenario: Scenario, drive: Drive, other: Drive) -> bool:
    """Whether each position of the other drive is where this one has the robot at that time."""
    for name, own in drive.recordings.items():
        system = scenario.robots[name].system if name else scenario.system
        theirs = other.recordings[name]
        times = theirs.times + (theirs.began - own.began)
        expected = [np.interp(times, own.times, axis) for axis in own.positions(system).T]
        if np.linalg.norm(theirs.positions(system).T - expected, axis=0).max() > _SAME_MOTION:
            return False
    return True
