"""A ROS 1 or ROS 2 bag as a stream of poses and transforms, through `rosbags`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ...errors import InvalidInputError
from ...scenario.limits import MAX_BAG_MESSAGES

ODOMETRY = "nav_msgs/msg/Odometry"
POSE_TYPES = (
    ODOMETRY,
    *(
        f"geometry_msgs/msg/{name}"
        for name in (
            *("PoseWithCovarianceStamped", "PoseStamped", "TransformStamped", "PointStamped"),
            *("Pose", "Pose2D"),
        )
    ),
)
TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
# Progress is reported once in this many messages.
_STRIDE = 500


class _Ros1Reader(rosbag1.Reader):
    def read_index_data(self, pos: int, indexes: Any) -> None:
        """Keep no index of the other topics: it would take memory for each of their messages."""
        super().read_index_data(pos, indexes)
        for connection in self.connections:
            if connection.msgtype not in (*POSE_TYPES, *TF_TYPES):
                indexes.pop(connection.id, None)
        _check_count(self.path, sum(map(len, indexes.values())))


class Bag:
    """An open bag. `types` and `counts` are by topic, for those that have messages.

    Messages are decoded by the standard definitions, which have not changed since ROS 1. Those in
    the bag are not needed, and so Humble's lack of them and other topics' types do no harm.
    """

    def __init__(self, path: Path, reader: Any) -> None:
        self.path, self._reader = path, reader
        is_ros1 = isinstance(reader, _Ros1Reader)
        store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
        for name in set(TF_TYPES) - store.types.keys():
            store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", name))
        self._decode = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
        self.types: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        for connection in reader.connections:
            if connection.msgcount or (is_ros1 and connection.msgtype not in POSE_TYPES + TF_TYPES):
                self.types[str(connection.topic)] = str(connection.msgtype)
                self.counts[str(connection.topic)] += int(connection.msgcount)

    def messages(
        self,
        topics: Collection[str],
        progress: Callable[[float], None] = lambda _: None,
        wanted: Callable[[str, bytes], bool] = lambda *_: True,
    ) -> Iterator[tuple[str, float, Any]]:
        """The topic, the time of receipt and the message, for those whose bytes are `wanted`."""
        if not topics:
            return
        total, count = sum(self.counts[topic] for topic in topics), 0
        _check_count(self.path, total)
        with _refusing(self.path):
            chosen = [
                connection
                for connection in self._reader.connections
                if connection.topic in topics and connection.msgtype == self.types[connection.topic]
            ]
            for count, (connection, time, raw) in enumerate(self._reader.messages(chosen), 1):
                if count % _STRIDE == 0:
                    _check_count(self.path, count)
                    progress(min(count / total, 1.0))
                if wanted(connection.topic, raw):
                    yield connection.topic, time * 1e-9, self._decode(raw, connection.msgtype)
            if count < total:
                raise ValueError(f"it lists {total:,} messages of these topics, but has {count:,}")


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Open a `.bag`, `.mcap` or `.db3` file, or a ROS 2 bag's folder."""
    with _refusing(path):
        store = _store(path)
        reader: Any = (_Ros1Reader if _is_ros1(store) else rosbag2.Reader)(store)
        reader.open()
    try:
        with _refusing(path):
            bag = Bag(path, reader)
        yield bag
    finally:
        reader.close()


def _store(path: Path) -> Path:
    """What to open. A recorder that was killed leaves a folder without its `metadata.yaml`."""
    if path.name == "metadata.yaml" or path.suffix == ".zstd":
        return path.parent
    if not path.is_dir() or (path / "metadata.yaml").exists():
        return path
    files = [file for file in path.iterdir() if file.suffix in (".mcap", ".db3", ".bag")]
    if len(files) != 1:
        advice = "name one of its files, or run ros2 bag reindex" if files else "name a file"
        raise InvalidInputError(f"{path}: this folder has no metadata.yaml of a bag; {advice}")
    return files[0]


def _is_ros1(store: Path) -> bool:
    return store.is_file() and store.suffix not in (".mcap", ".db3")


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    """A damaged bag makes the library and its decompressors raise errors of every kind."""
    try:
        yield
    except InvalidInputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        advice = "; if the recorder was killed, try `rosbag reindex`, `ros2 bag reindex` or "
        advice = advice + "`mcap recover`" if path.exists() else ""
        if path.suffix in (".mcap", ".db3") and path.with_name("metadata.yaml").exists():
            advice += "; if it is compressed, name its folder"
        raise InvalidInputError(f"{path}: cannot read the bag: {reason}{advice}") from None


def _check_count(path: object, count: int) -> None:
    if count > MAX_BAG_MESSAGES:
        raise InvalidInputError(
            f"{path}: more poses and transforms than the limit of {MAX_BAG_MESSAGES:,} messages; "
            "split the bag"
        )
