"""Reading a recording from a bag: one topic's poses, taken through tf into the scenario's frame.

Only those poses and the transforms on their way are kept, as packed numbers. None is dropped.
"""

from __future__ import annotations

from array import array
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ...arrays import Array
from ...errors import InvalidInputError
from ...scenario.limits import MAX_TRAJECTORY_ROWS
from ...scenario.problem import Scenario
from ...warning import warn
from ...wording import shown
from .clock import without_false_silences, without_unset
from .storage import Bag, open_bag, parts
from .topics import Source, choose_source, frame_name, stamp_of
from .track import Options, Recording, Rival, assemble, extra_states, velocity_states
from .transforms import TransformHistory, bearings, interpolate, rotate

# Stamps may be this many seconds out of order. More means that the clock was reset.
_DISORDER = 1.0
# A transform may be missing for this many seconds at either end without a warning.
# AMCL dates its own a second ahead.
_TF_LAG = 2.0
# Poses are transformed this many at a time, to bound the memory.
_BATCH = 50_000
# A row of poses: the time of receipt, the stamp, the position, the orientation, and the twist.
_RECEIPT, _STAMP = 0, 1
_POSITION, _ORIENTATION, _LINEAR, _ANGULAR = slice(2, 5), slice(5, 9), slice(9, 12), slice(12, 15)


def read_poses(path: Path, scenario: Scenario, options: Options) -> Recording:
    """Read the robot's position, and its velocity or yaw if the check needs that."""
    if options.columns is not None or options.time_unit is not None:
        raise InvalidInputError(f"{path}: a bag needs no --columns or --time-unit; it has --topic")
    with open_bag(path) as bag, np.errstate(all="ignore"):
        source, rivals = choose_source(bag, frame_name(scenario.frame_id), options)
        try:
            recording = _read_source(bag, source, scenario, options)
        except InvalidInputError:
            if source.topic not in source.tf_topics or len(rivals) != 1:
                raise
            # tf is of no use, and the bag has one other pose.
            return read_poses(path, scenario, options.with_rivals(*rivals))
    if path in (files := parts(path)) and len(files) > 1 and options.start is None:
        warn(f"{path} is one of its bag's {len(files)} files; to check them all, name the folder")
        if path != files[0]:
            doubt = "the task's clock was started in a later file of the bag"
            rivals.append(Rival(doubt, "folder", str(path.parent), "--start 0"))
    has_receipts = source.topic not in source.tf_topics
    return replace(recording, silent=recording.silent * (not has_receipts), rivals=tuple(rivals))


def _read_source(bag: Bag, source: Source, scenario: Scenario, options: Options) -> Recording:
    rates, names = velocity_states(scenario), extra_states(scenario, options.robot)
    has_yaw = not bag.types[source.topic].endswith("PointStamped")
    for name in names:
        if not (has_yaw if scenario.vehicle else name in rates and source.has_twist):
            can_hold = name in rates or scenario.vehicle
            reason = "choose an odometry with --topic" if can_hold else "use a CSV file"
            _refuse(bag, f"the task uses {name}, which {source.topic} does not hold; {reason}")
    poses, links = _gather(bag, source, bool(names or source.mounting), options)
    times, points, forwards, velocities = _in_frame(bag, source, poses, links)
    others = {n: velocities[:, rates[n]] if n in rates else bearings(forwards) for n in names}
    positions = points[:, : len(scenario.system.position)]
    return assemble(scenario, str(bag.path), source.description, times, positions, others)


def _gather(
    bag: Bag, source: Source, in_full: bool, options: Options
) -> tuple[Array, dict[str, TransformHistory]]:
    """Read the bag once, and return the poses and the links of tf on their way.

    A row of the poses ends after the position, unless it is wanted `in_full`.
    """
    values, width = array("d"), (_ANGULAR if in_full else _POSITION).stop
    links = {frame: TransformHistory() for frame, _ in (*source.path, *source.mounting)}
    spelt = [frame.encode() for frame in links]

    def wanted(topic: str, raw: bytes) -> bool:
        return topic not in source.tf_topics or any(frame in raw for frame in spelt)

    topics = {source.topic, *(source.tf_topics if links else ())}
    for topic, received, message in bag.messages(topics, options.progress, wanted):
        if topic in source.tf_topics:
            _add_transforms(bag, source, links, message, topic.endswith("static"))
            continue
        header = getattr(message, "header", None)
        if header and frame_name(header.frame_id) != source.frame:
            frames = f"{shown(source.frame)} to {shown(header.frame_id)}"
            _refuse(bag, f"the frame of {topic} changes from {frames}")
        values.extend((received, stamp_of(header) if header else received, *_position(message)))
        if in_full:
            values.extend((*_orientation(message), *_twist(message)))
        if len(values) > width * MAX_TRAJECTORY_ROWS:
            _refuse(bag, f"{topic} has more poses than the limit of {MAX_TRAJECTORY_ROWS:,}")
    return np.frombuffer(values).reshape(-1, width), links


def _add_transforms(
    bag: Bag, source: Source, links: dict[str, TransformHistory], message: Any, is_static: bool
) -> None:
    for stamped in message.transforms:
        if (link := links.get(child := frame_name(stamped.child_frame_id))) is None:
            continue
        if (parent := frame_name(stamped.header.frame_id)) != source.parents[child]:
            parents = f"{shown(source.parents[child])} and {shown(parent)}"
            _refuse(bag, f"tf gives {shown(child)} two parents, {parents}")
        link.add(stamp_of(stamped.header), stamped.transform, is_static)
        if len(link) > MAX_TRAJECTORY_ROWS:
            _refuse(bag, f"{child} has more transforms than the limit of {MAX_TRAJECTORY_ROWS:,}")


def _position(message: Any) -> tuple[float, float, float]:
    """The x, y and z in a message of any type of pose, by descending through its fields."""
    for name in "pose", "pose", "position", "transform", "translation", "point":
        message = getattr(message, name, message)
    return message.x, message.y, getattr(message, "z", 0.0)


def _orientation(message: Any) -> tuple[float, float, float, float]:
    for name in "pose", "pose", "orientation", "transform", "rotation":
        message = getattr(message, name, message)
    if hasattr(message, "theta"):
        return 0.0, 0.0, np.sin(message.theta / 2), np.cos(message.theta / 2)
    return message.x, message.y, message.z, message.w


def _twist(message: Any) -> list[float]:
    """An odometry's linear and angular velocity, in the frame whose pose it gives."""
    if not hasattr(message, "twist"):
        return [0.0] * 6
    twist = message.twist.twist
    rates = [(part.x, part.y, part.z) for part in (twist.linear, twist.angular)]
    if message.child_frame_id == message.header.frame_id != "":
        turned = rotate(np.array([_orientation(message)]), np.array(rates), inverse=True)
        return list(turned.ravel())
    return [*rates[0], *rates[1]]


def _in_frame(
    bag: Bag, source: Source, poses: Array, links: dict[str, TransformHistory]
) -> tuple[Array, Array, Array, Array]:
    """The times in order, and the base's position, forward axis and velocity in the scenario."""
    tables = {frame: link.sorted_rows() for frame, link in links.items()}
    moving = [frame for frame, link in links.items() if not link.is_static and len(link) > 1]
    if source.topic in source.tf_topics:
        if not moving:
            _refuse(bag, f"tf never moves {shown(source.frame)}; choose another with --topic")
        times = _tf_times([tables[frame][:, 0] for frame in moving])
        poses = np.zeros((len(times), _POSITION.stop))
    else:
        times, poses = _in_order(bag, source, poses)
    times = without_unset(str(bag.path), times)
    for frame in moving:
        _check_cover(bag, frame, tables[frame][:, 0], times)

    def follow(path: list[tuple[str, bool]], times: Array, rows: Array) -> None:
        for frame, upwards in path:
            shift, turn = interpolate(tables[frame], times)
            rows[0] -= 0 if upwards else shift
            rows[:] = rotate(turn, rows, inverse=not upwards)
            rows[0] += shift if upwards else 0

    # The base's origin, forward axis and velocity, first in its own frame.
    base = np.zeros((3, len(times), 3))
    base[1, :, 0] = 1
    for start in range(0, len(times), _BATCH):
        part = slice(start, start + _BATCH)
        rows, own = base[:, part], poses[part]
        follow(source.mounting, times[part], rows)
        if own.shape[1] > _POSITION.stop:
            rows[2] = own[:, _LINEAR] + np.cross(own[:, _ANGULAR], rows[0])
            rows[:] = rotate(own[:, _ORIENTATION], rows)
        rows[0] += own[:, _POSITION]
        follow(source.path, times[part], rows)
    return times, base[0], base[1], base[2]


def _tf_times(stamps: list[Array]) -> Array:
    """Every time at which a link changes, within the span of the lowest, which moves the robot."""
    times = np.unique(np.concatenate(stamps))
    return times[(stamps[0][0] <= times) & (times <= stamps[0][-1])]


def _in_order(bag: Bag, source: Source, poses: Array) -> tuple[Array, Array]:
    """The times and the poses, sorted by stamp, or by receipt if they are not stamped."""
    times = poses[:, _STAMP]
    if len(times) > 1 and not np.ptp(times):
        warn(f"{bag.path}: {source.topic} is not stamped, so its times of receipt are used")
        times = poses[:, _RECEIPT]
    if (back := (np.maximum.accumulate(times) - times).max()) > _DISORDER:
        _refuse(bag, f"the stamps of {source.topic} jump back by {back:.6g} s; split the bag there")
    order = np.argsort(times, kind="stable")
    times, poses = times[order], poses[order]
    return without_false_silences(str(bag.path), times, poses[:, _RECEIPT]), poses


def _check_cover(bag: Bag, frame: str, known: Array, times: Array) -> None:
    """Refuse a transform that is known at none of the poses' times, and warn if at only some."""
    if known[0] > times[-1] + _TF_LAG or known[-1] < times[0] - _TF_LAG:
        _refuse(
            bag,
            f"tf places {shown(frame)} from {known[0]:.10g} to {known[-1]:.10g} s, but the poses "
            f"are from {times[0]:.10g} to {times[-1]:.10g} s; were both on the same clock?",
        )
    if known[0] > times[0] + _TF_LAG or known[-1] < times[-1] - _TF_LAG:
        warn(
            f"{bag.path}: tf places {shown(frame)} only from {max(known[0] - times[0], 0):.6g} to "
            f"{known[-1] - times[0]:.6g} s; before and after, the nearest transform stands in"
        )


def _refuse(bag: Bag, problem: str) -> NoReturn:
    raise InvalidInputError(f"{bag.path}: {problem}")
