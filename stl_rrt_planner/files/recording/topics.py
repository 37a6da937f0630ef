"""Which topic of a bag is the robot's pose, and its way through tf to the scenario's frame."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ...errors import InvalidInputError
from ...warning import warn
from ...wording import shown, suggestion
from .headings import words_of
from .storage import ODOMETRY, POSE_TYPES, TF_TYPES, Bag
from .track import LOCALISERS, LOCATED, NOT_THE_ROBOT, Options, Rival
from .transforms import ancestry, path_between

BASES = ("base_link", "base_footprint")
_MOST_LISTED = 12
# Words in a topic's name that say only what kind of message it has.
_KINDS = frozenset(
    {"pose", "position", "point", "stamped", "with", "covariance", "link", "frame"}
    | {"localization", "localisation"}
)
# No robot has more frames; it bounds the memory and the time for a damaged tf.
_MOST_FRAMES = 10_000


@dataclass(frozen=True)
class Source:
    """A topic of poses in `frame`, or a tf topic and the `frame` whose origin is the robot.

    `path` is as `path_between` gives it, in the tree `parents` that `tf_topics` publish.
    `mounting` leads from the robot's base to an odometry's child frame, if that is another.
    """

    topic: str
    frame: str
    has_twist: bool
    tf_topics: tuple[str, ...]
    parents: dict[str, str]
    path: list[tuple[str, bool]]
    mounting: list[tuple[str, bool]]

    @property
    def description(self) -> str:
        frames = [self.frame, *(self.parents[child] if up else child for child, up in self.path)]
        if self.path:
            return f"{self.topic}, through tf: {' -> '.join(frames)}"
        return f"{self.topic}, in the frame {self.frame}" if self.frame else self.topic


def frame_name(frame: str) -> str:
    """ROS 1 allows a slash in front."""
    return frame.lstrip("/")


def stamp_of(header: Any) -> float:
    return float(header.stamp.sec + header.stamp.nanosec * 1e-9)


def choose_source(bag: Bag, target: str, options: Options) -> tuple[Source, list[Rival]]:
    """The user's topic, or else the one odometry, the base's frame in tf, or the one other pose.

    Only what can be taken into the frame `target` counts, and in a fleet only the robot's own.
    The later of those kinds are its rivals.
    """
    trees = _Trees(bag, target, options)
    space = f"{options.robot}/" * bool(options.robot)
    own = {topic: kind for topic, kind in bag.types.items() if topic.lstrip("/").startswith(space)}
    poses = [topic for topic, kind in own.items() if kind in POSE_TYPES]
    tf = _moving_tf(own) or _moving_tf(bag.types)
    if options.topic is not None:
        name, _, frame = options.topic.partition(":")
        known = {each.strip("/").removeprefix(space): each for each in poses + tf}
        topic = known.get(name.strip("/"))
        if topic is None or (frame and topic not in tf):
            problem = f"--topic {shown(options.topic)} is not a topic of poses"
            raise InvalidInputError(f"{bag.path}: {problem}; {suggestion(name, poses + tf)}")
        groups = [[topic]]
    else:
        poses = [topic for topic in poses if not NOT_THE_ROBOT.intersection(words_of(topic))]
        odometries = [topic for topic in poses if bag.types[topic] == ODOMETRY]
        others = [topic for topic in poses if topic not in odometries]
        frame, groups = "", [odometries, tf, others]
    for rank, group in enumerate(groups, 1):
        sources = [found for topic in group if (found := trees.source(topic, frame_name(frame)))]
        # Where several robots have a tf each, one pose may still say which is meant.
        if len(sources) > 1 and not (group is tf and len(groups[-1]) == 1):
            names = _listed(source.topic for source in sources)
            raise InvalidInputError(f"{bag.path}: choose the robot's pose with --topic: {names}")
        if len(sources) == 1:
            if not (source := sources[0]).frame:
                warn(f"{bag.path}: {source.topic} names no frame, and is read as in {target}")
            later = [topic for group in groups[rank:] for topic in group]
            if source.has_twist:
                later = [topic for topic in later if _may_be_same_robot(topic, source, tf)]
            # In a fleet, --topic leaves the robot's name out.
            chosen, *rest = (t.replace(f"/{space}", "/", 1) for t in (source.topic, *later))
            doubt = f"{chosen} was taken for the robot"
            return source, [Rival(doubt, "topic", name, f"--topic {chosen}") for name in rest]
    raise InvalidInputError(f"{bag.path}: {trees.explanation()}")


def _may_be_same_robot(topic: str, odometry: Source, tf: list[str]) -> bool:
    """Whether a topic is the odometry's own tf, or a pose whose name says that it is the robot's.

    `/mocap/tb3/pose` and `/robot_pose` say so. `/robot2/amcl_pose` and `/person/map_pose` do not.
    """
    if topic in tf:
        return topic in odometry.tf_topics
    space = words_of(odometry.topic.rpartition("/")[0])
    words = [word for word in words_of(topic) if word not in _KINDS]
    own = [word for word in words if word not in space]
    is_about_robot = LOCATED.issuperset(own) or own[0] in LOCALISERS or own[-1] == "robot"
    return is_about_robot and not LOCATED.isdisjoint(words)


def _moving_tf(types: dict[str, str]) -> list[str]:
    return [t for t, kind in types.items() if kind in TF_TYPES and not t.endswith("static")]


class _Trees:
    """The bag's trees of tf. It finds ways through them, reading no more of it than it takes."""

    def __init__(self, bag: Bag, target: str, options: Options) -> None:
        self._bag, self._target, self._progress = bag, target, options.progress
        self._robot = options.robot
        # The trees that have been read to their end, by their topics.
        self._whole: dict[tuple[str, ...], dict[str, str]] = {}
        # The tree of the static transforms, and the frames that have a second parent.
        self._fixed: dict[str, str] = {}
        self._second_parents: dict[str, str] = {}
        self._unreachable: list[tuple[str, str]] = []

    def source(self, topic: str, frame: str) -> Source | None:
        """The topic as a source, if it can be taken into the target frame."""
        bag, tf_topics = self._bag, self._tf_topics(topic)
        is_odometry, mounting = bag.types[topic] == ODOMETRY, []
        if bag.types[topic] in POSE_TYPES:
            message = next(bag.messages([topic]))[2]
            frame = frame_name(message.header.frame_id) if hasattr(message, "header") else ""
            if is_odometry:
                mounting = self._mounting(tf_topics, frame_name(message.child_frame_id))
            if frame in ("", self._target):
                return Source(topic, frame, is_odometry, tf_topics, self._fixed, [], mounting)
        starts = [frame] if frame else list(BASES)
        if self._robot and bag.types[topic] in TF_TYPES:
            # In a tf that the fleet shares, only the frame's name says whose it is.
            is_own = topic.lstrip("/").startswith(f"{self._robot}/")
            starts = starts * is_own + [f"{self._robot}/{start}" for start in starts]
        parents = self._tree(tf_topics, starts[0])
        for start in starts:
            if path := path_between(parents, start, self._target):
                tree = self._fixed | parents
                return Source(topic, start, is_odometry, tf_topics, tree, path, mounting)
        self._unreachable.append((topic, starts[0]))
        return None

    def _mounting(self, tf_topics: tuple[str, ...], child: str) -> list[tuple[str, bool]]:
        """The static links from the robot's base to an odometry's child frame, if there are any."""
        if not child or child.endswith(BASES):
            return []
        static = [topic for topic in tf_topics if topic.endswith("static")]
        self._fixed = {
            frame_name(stamped.child_frame_id): frame_name(stamped.header.frame_id)
            for _, _, message in self._bag.messages(static)
            for stamped in message.transforms
        }
        bases = (f"{space}{base}" for space in (f"{self._robot}/", "") for base in BASES)
        return next(filter(None, (path_between(self._fixed, base, child) for base in bases)), [])

    def explanation(self) -> str:
        """Why there is no source."""
        if not self._unreachable:
            kinds = (f"{topic} ({kind.split('/')[-1]})" for topic, kind in self._bag.types.items())
            whose = f"under /{self._robot}" if self._robot else "of a robot"
            return (
                f"found no odometry, pose or tf {whose}; record one, or choose it with --topic. "
                f"The bag has {_listed(kinds) or 'no messages'}"
            )
        topic, frame = self._unreachable[0]
        tree = self._whole[self._tf_topics(topic)]
        problem = f"tf does not lead from {shown(frame)} to the scenario's {shown(self._target)}"
        for child in ancestry(tree, frame).keys() & self._second_parents.keys():
            parents = f"{shown(tree[child])} and {shown(self._second_parents[child])}"
            return f"{problem}, since it gives {shown(child)} two parents, {parents}"
        known, is_tf = {*tree, *tree.values()}, self._bag.types[topic] in TF_TYPES
        if is_tf and (frame not in known or self._target in known):
            frames = _listed(sorted(known))
            return f"{problem}; choose the robot's frame with --topic {topic}:FRAME from {frames}"
        root = list(ancestry(tree, frame))[-1]
        return (
            f"{problem}, which {topic} needs; record /tf and /tf_static while the robot is "
            f"localised, or, if the scenario is drawn in {shown(root)}, set frame_id: {root} in it"
        )

    def _tf_topics(self, topic: str) -> tuple[str, ...]:
        """The moving and the static tf of the innermost namespace round the topic that has one."""
        found = []
        for name in "tf", "tf_static":
            topics = [
                known
                for known, kind in self._bag.types.items()
                if kind in TF_TYPES
                and known.rpartition("/")[2] == name
                and topic.lstrip("/").startswith(known.removesuffix(name).lstrip("/"))
            ]
            found += sorted(topics, key=len)[-1:]
        return tuple(dict.fromkeys(found + [topic] * (self._bag.types[topic] in TF_TYPES)))

    def _tree(self, topics: tuple[str, ...], frame: str) -> dict[str, str]:
        """Each frame's parent, as far as is needed to lead from `frame` to the target."""
        if topics in self._whole:
            return self._whole[topics]
        parents: dict[str, str] = {}
        for _, _, message in self._bag.messages(topics, self._progress):
            known = len(parents)
            for stamped in message.transforms:
                child, parent = map(frame_name, (stamped.child_frame_id, stamped.header.frame_id))
                if parents.setdefault(child, parent) != parent:
                    self._second_parents[child] = parent
            if len(parents) > known and path_between(parents, frame, self._target):
                return parents
            if len(parents) > _MOST_FRAMES:
                raise InvalidInputError(
                    f"{self._bag.path}: tf has more frames than the limit of {_MOST_FRAMES:,}"
                )
        self._whole[topics] = parents
        return parents


def _listed(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:_MOST_LISTED]) + ", ..." * (len(listed) > _MOST_LISTED)
