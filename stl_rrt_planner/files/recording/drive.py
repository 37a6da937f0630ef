"""A whole drive: the recording of one robot, or of each in a fleet, on the task's clock."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InvalidInputError
from ...scenario.problem import Scenario
from ...stl.task import conjunction
from ...warning import warn
from .clock import LONG_SILENCE
from .track import Options, Recording, Rival, whole_states

# Seconds within which two times are the same: stamps since 1970 are rounded so much.
_ROUND_OFF = 1e-6

Reader = Callable[[Scenario, Options], Recording]


@dataclass(frozen=True, eq=False)
class Drive:
    """One reading of a file: each robot's recording, and the other plausible readings.

    A robot's name is empty unless it is in a fleet. All recordings begin at 0 and end together.
    """

    recordings: Mapping[str, Recording]
    rivals: tuple[Rival, ...]


def is_bag(path: Path) -> bool:
    with suppress(OSError):
        if path.is_dir():
            return True
    return path.name == "metadata.yaml" or path.name.endswith(
        (".mcap", ".db3", ".bag", ".bag.active", ".mcap.zstd", ".db3.zstd")
    )


def read_bag(path: Path, scenario: Scenario, options: Options) -> Recording:
    """Read a bag. `rosbags` is slow to import, and a ROS workspace may lack it."""
    try:
        from .bag import read_poses
    except ImportError as error:
        raise InvalidInputError(f"{path}: to read a bag, pip install rosbags ({error})") from None
    return read_poses(Path(options.folder or path), scenario, options)


def read_drive(read: Reader, source: str, scenario: Scenario, options: Options) -> Drive:
    """Read each robot. The task begins at `options.start`, or else at the first position."""
    own = _read_fleet(read, scenario, options) if scenario.robots else {"": read(scenario, options)}
    rivals = [rival for each in own.values() for rival in each.rivals]
    opened = min(each.began - each.unplaced for each in own.values())
    began = min(each.began for each in own.values())
    taken = f"--start {began - opened:.9g}"
    if options.start is not None:
        began = opened + options.start
    elif (resumed := min(each.began + each.silent for each in own.values())) > began + LONG_SILENCE:
        doubt = f"the first stamp may be stale, since {resumed - began:.6g} s of silence follow it"
        rivals.append(Rival(doubt, "start", float(round(resumed - opened, 6)), taken))
    if options.start is None and began > opened + LONG_SILENCE:
        doubt = (
            f"the first {began - opened:.6g} s hold no position, and the clock starts after them"
        )
        warn(f"{source}: {doubt}")
        rivals.append(Rival(doubt, "start", 0, taken))
    end = max(each.began - began + each.times[-1] for each in own.values())
    if options.start is not None and not (options.start >= 0 and end > _ROUND_OFF):
        last = max(each.began - opened + each.times[-1] for each in own.values())
        raise InvalidInputError(f"{source}: --start must be at least 0, and under {last:.6g} s")
    if scenario.robots and end <= _ROUND_OFF:
        raise InvalidInputError(f"{source}: a fleet's recording needs more than one time")
    if scenario.robots or options.start is not None:
        own = {
            name: _between(each, began, end, f"{source}: {name or 'the robot'}")
            for name, each in own.items()
        }
    return Drive(own, tuple({rival.flag: rival for rival in rivals}.values()))


def _read_fleet(read: Reader, fleet: Scenario, options: Options) -> dict[str, Recording]:
    """Each robot's whole states. One clock has one unit: the finest that any robot's rows need."""
    names, own = tuple(fleet.robots), {}
    for at, name in enumerate(names):

        def progress(share: float, done: int = at) -> None:
            options.progress((done + share) / len(names))

        # The shared terms may name states that the robot's own task does not.
        alone = fleet.alone(name)
        alone = alone.with_formula(conjunction([alone.formula, fleet.formula]))
        try:
            recording = read(alone, replace(options, robot=name, robots=names, progress=progress))
        except InvalidInputError as error:
            raise InvalidInputError(f"{name}: {error}") from None
        own[name] = replace(recording, states=whole_states(alone.system, recording.states))
    if len(units := {each.unit for each in own.values()}) > 1 and options.time_unit is None:
        finest = next(unit for unit in ("ns", "us", "ms", "s") if unit in units)
        return _read_fleet(read, fleet, replace(options, time_unit=finest))
    return own


def _between(recording: Recording, began: float, end: float, whose: str) -> Recording:
    """The `end` seconds from `began`. Before and after its own rows the robot stands still."""
    own = recording.times + (recording.began - began)
    if own[0] > LONG_SILENCE or own[-1] < end - LONG_SILENCE:
        warn(
            f"{whose} has positions only from {own[0]:.6g} to {own[-1]:.6g} s of {end:.6g} s; "
            "before and after, it is taken to stand still"
        )
    inner = (own > 0) & (own < end - _ROUND_OFF)
    first = [np.interp(0.0, own, column) for column in recording.states.T]
    states = np.vstack([first, recording.states[inner], recording.states[-1]])
    return replace(recording, times=np.r_[0, own[inner], end], states=states, began=began)
