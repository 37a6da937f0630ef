"""Reading a recording from a bag: one topic's poses, taken through tf into the scenario's frame.

Only those poses and the transforms on their way are kept, as packed numbers. None is dropped.
"""

from __future__ import annotations

from array import array
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ...arrays import Array
from ...errors import InvalidInputError
from ...scenario.limits import MAX_TRAJECTORY_ROWS
from ...scenario.problem import Scenario
from ...warning import warn
from ...wording import shown
from .storage import Bag, open_bag
from .topics import BASES, Source, choose_source, frame_name, stamp_of
from .track import Options, Recording, assemble, extra_states, velocity_states
from .transforms import TransformHistory, interpolate, rotate

# Stamps may be this many seconds out of order. More means that the clock was reset.
_DISORDER = 1.0
# A transform may be missing for this many seconds at either end without a warning.
# AMCL dates its own a second ahead.
_TF_LAG = 2.0
# Metres by which an odometry may differ from tf's own place for the robot without a warning.
# Its frame may sit elsewhere on the robot.
_ODOMETRY_GAP = 0.3
# Poses are transformed this many at a time, to bound the memory.
_BATCH = 50_000


def read_poses(path: Path, scenario: Scenario, options: Options) -> Recording:
    """Read the robot's position, and its velocity if the task names that."""
    if options.columns is not None or options.time_unit is not None:
        raise InvalidInputError(f"{path}: a bag needs no --columns or --time-unit; it has --topic")
    with open_bag(path) as bag, np.errstate(all="ignore"):
        source = choose_source(bag, frame_name(scenario.frame_id), options)
        rates, names = velocity_states(scenario.system), extra_states(scenario)
        for name in names:
            if name not in rates or not source.has_twist:
                reason = "choose an odometry with --topic" if name in rates else "use a CSV file"
                _refuse(bag, f"the task uses {name}, which {source.topic} does not hold; {reason}")
        poses, links, bases = _gather(bag, source, bool(names), options)
        times, points, velocities = _in_frame(bag, source, poses, links)
        _check_odometry(bag, source, poses, bases)
    others = {name: velocities[:, rates[name]] for name in names}
    axes = len(scenario.system.position)
    return assemble(scenario, str(path), source.description, times, points[:, :axes], others)


def _gather(
    bag: Bag, source: Source, with_twist: bool, options: Options
) -> tuple[Array, dict[str, TransformHistory], Array]:
    """Read the bag once, and return the poses, the links of tf on their way, and tf's own track.

    A row of the poses is the time of receipt, the stamp and the position, and `with_twist` also the
    orientation and the linear velocity. A row of the track is a time and the x and y at which tf
    puts the robot's base in the poses' frame.
    """
    values, bases, width = array("d"), array("d"), 12 if with_twist else 5
    links = {frame: TransformHistory() for frame, _ in source.path}
    spelt = [frame.encode() for frame in links]

    def wanted(topic: str, raw: bytes) -> bool:
        return topic not in source.tf_topics or any(frame in raw for frame in spelt)

    topics = {source.topic, *(source.tf_topics if links else ())}
    for topic, received, message in bag.messages(topics, options.progress, wanted):
        if topic in source.tf_topics:
            _add_transforms(bag, source, links, message, topic.endswith("static"))
            for stamped in message.transforms if source.has_twist else ():
                is_base = stamped.child_frame_id.endswith(BASES)
                if is_base and frame_name(stamped.header.frame_id) == source.frame:
                    bases.extend((stamp_of(stamped.header), *_position(stamped)[:2]))
            continue
        header = getattr(message, "header", None)
        if header and frame_name(header.frame_id) != source.frame:
            frames = f"{shown(source.frame)} to {shown(header.frame_id)}"
            _refuse(bag, f"the frame of {topic} changes from {frames}")
        values.extend((received, stamp_of(header) if header else received, *_position(message)))
        if with_twist:
            turn, rate = message.pose.pose.orientation, message.twist.twist.linear
            values.extend((turn.x, turn.y, turn.z, turn.w, rate.x, rate.y, rate.z))
        if len(values) > width * MAX_TRAJECTORY_ROWS:
            _refuse(bag, f"{topic} has more poses than the limit of {MAX_TRAJECTORY_ROWS:,}")
    return np.frombuffer(values).reshape(-1, width), links, np.frombuffer(bases).reshape(-1, 3)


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


def _in_frame(
    bag: Bag, source: Source, poses: Array, links: dict[str, TransformHistory]
) -> tuple[Array, Array, Array]:
    """The times in order, and the positions and velocities in the scenario's frame."""
    tables = {frame: link.sorted_rows() for frame, link in links.items()}
    moving = [frame for frame, link in links.items() if not link.is_static and len(link) > 1]
    if source.topic in source.tf_topics:
        if not moving:
            _refuse(bag, f"tf never moves {shown(source.frame)}; choose another with --topic")
        times = _tf_times([tables[frame][:, 0] for frame in moving])
        poses = np.column_stack([times, times, np.zeros((len(times), 3))])
    else:
        times, poses = _in_order(bag, source, poses)
    for frame in moving:
        _check_cover(bag, frame, tables[frame][:, 0], times)
    points = poses[:, 2:5].copy()
    velocities = rotate(poses[:, 5:9], poses[:, 9:]) if poses.shape[1] > 5 else points[:0]
    for start in range(0, len(times), _BATCH):
        part = slice(start, start + _BATCH)
        for frame, upwards in source.path:
            shift, turn = interpolate(tables[frame], times[part])
            if upwards:
                points[part] = rotate(turn, points[part]) + shift
            else:
                points[part] = rotate(turn, points[part] - shift, inverse=True)
            if len(velocities):
                velocities[part] = rotate(turn, velocities[part], inverse=not upwards)
    return times, points, velocities


def _tf_times(stamps: list[Array]) -> Array:
    """Every time at which a link changes, within the span of the lowest, which moves the robot."""
    times = np.unique(np.concatenate(stamps))
    return times[(stamps[0][0] <= times) & (times <= stamps[0][-1])]


def _in_order(bag: Bag, source: Source, poses: Array) -> tuple[Array, Array]:
    """The times and the poses, sorted by stamp, or by receipt if they are not stamped."""
    times = poses[:, 1]
    if len(times) > 1 and not np.ptp(times):
        warn(f"{bag.path}: {source.topic} is not stamped, so its times of receipt are used")
        times = poses[:, 0]
    if (back := (np.maximum.accumulate(times) - times).max()) > _DISORDER:
        _refuse(bag, f"the stamps of {source.topic} jump back by {back:.6g} s; split the bag there")
    order = np.argsort(times, kind="stable")
    return times[order], poses[order]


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


def _check_odometry(bag: Bag, source: Source, poses: Array, bases: Array) -> None:
    """Warn if the odometry is far from where tf puts the robot.

    The localiser corrects the odometry that is in tf. That may be a filter's, and not this topic's.
    """
    if not len(bases):
        return
    stamps, *axes = poses[np.argsort(poses[:, 1]), 1:4].T
    own = np.column_stack([np.interp(bases[:, 0], stamps, axis, np.nan, np.nan) for axis in axes])
    if (gap := np.nan_to_num(np.linalg.norm(bases[:, 1:] - own, axis=1)).max()) > _ODOMETRY_GAP:
        warn(
            f"{bag.path}: {source.topic} is up to {gap:.3g} m from where tf puts the robot; if "
            f"another node publishes that transform, give --topic {source.tf_topics[0]}"
        )


def _refuse(bag: Bag, problem: str) -> NoReturn:
    raise InvalidInputError(f"{bag.path}: {problem}")
