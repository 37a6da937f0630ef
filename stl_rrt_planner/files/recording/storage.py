"""A ROS 1 or ROS 2 bag, in one file or several, as a stream of poses and transforms."""

from __future__ import annotations

import re
import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from mmap import ACCESS_READ, mmap
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import yaml
from rosbags import rosbag1
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ...errors import InvalidInputError
from ...scenario.limits import MAX_BAG_MESSAGES
from ...warning import warn
from .mcap import McapFile, zstd

ODOMETRY = "nav_msgs/msg/Odometry"
_STAMPED = ("PoseWithCovarianceStamped", "PoseStamped", "TransformStamped", "PointStamped")
POSE_TYPES = (ODOMETRY, *(f"geometry_msgs/msg/{name}" for name in (*_STAMPED, "Pose", "Pose2D")))
TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
# Progress is reported once in this many messages.
_STRIDE = 500
# A file of a bag: its name, its number if the recorder split the bag, and its format.
_PART = re.compile(r"(.*?)(?:_(\d+))?(\.mcap|\.db3|\.bag|\.bag\.active)(?:\.zstd)?")
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class Store(Protocol):
    """One file of a bag. `counts` has the number of messages by their topic and type."""

    counts: Counter[tuple[str, str]]

    def messages(self, wanted: Collection[tuple[str, str]]) -> Iterator[tuple[str, int, bytes]]:
        """The topic, the nanosecond of receipt and the bytes, for each wanted topic and type."""


class _Ros1File:
    """A `.bag` file."""

    class Reader(rosbag1.Reader):
        def read_index_data(self, pos: int, indexes: Any) -> None:
            """Keep no index of other topics: it would take memory for each of their messages."""
            super().read_index_data(pos, indexes)
            for connection in self.connections:
                if connection.msgtype not in POSE_TYPES + TF_TYPES:
                    indexes.pop(connection.id, None)
            _check_count(self.path, sum(map(len, indexes.values())))

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self.counts: Counter[tuple[str, str]] = Counter()
        for each in reader.connections:
            is_indexed = each.msgtype in POSE_TYPES + TF_TYPES
            self.counts[each.topic, each.msgtype] += each.msgcount if is_indexed else 1

    def messages(self, wanted: Collection[tuple[str, str]]) -> Iterator[tuple[str, int, bytes]]:
        chosen = [each for each in self._reader.connections if (each.topic, each.msgtype) in wanted]
        return ((each.topic, time, raw) for each, time, raw in self._reader.messages(chosen))


class _SqliteFile:
    """A `.db3` file."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._query = database.execute
        topics = self._query("SELECT id, name, type FROM topics")
        self._topics = {number: (str(name), str(kind)) for number, name, kind in topics}
        self.counts: Counter[tuple[str, str]] = Counter()
        for number, count in self._query("SELECT topic_id, count(*) FROM messages GROUP BY 1"):
            self.counts[self._topics[number]] += count

    def messages(self, wanted: Collection[tuple[str, str]]) -> Iterator[tuple[str, int, bytes]]:
        numbers = [number for number, kind in self._topics.items() if kind in wanted]
        rows = self._query(
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({','.join('?' * len(numbers))}) ORDER BY timestamp",
            numbers,
        )
        return ((self._topics[number][0], time, raw) for number, time, raw in rows)


class Bag:
    """An open bag. `types` has the type of each topic that has messages.

    Messages are decoded by the standard definitions, which have not changed since ROS 1.
    """

    def __init__(self, path: Path, stores: list[Store]) -> None:
        self.path, self._stores = path, stores
        self._counts = sum((store.counts for store in stores), Counter())
        self.types = dict(self._counts.keys())
        is_ros1 = isinstance(stores[0], _Ros1File)
        known = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
        for name in set(TF_TYPES) - known.types.keys():
            known.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", name))
        self._decode = known.deserialize_ros1 if is_ros1 else known.deserialize_cdr

    def messages(
        self,
        topics: Collection[str],
        progress: Callable[[float], None] = lambda _: None,
        wanted: Callable[[str, bytes], bool] = lambda *_: True,
    ) -> Iterator[tuple[str, float, Any]]:
        """The topic, the time of receipt and the message, for those whose bytes are `wanted`."""
        kinds = {(topic, self.types[topic]) for topic in topics}
        total, count = sum(self._counts[kind] for kind in kinds), 0
        _check_count(self.path, total)
        stores = (store for store in self._stores if kinds & store.counts.keys())
        stream = (message for store in stores for message in store.messages(kinds))
        with _refusing(self.path):
            for count, (topic, time, stored) in enumerate(stream, 1):
                if count % _STRIDE == 0:
                    progress(min(count / total, 1.0))
                raw = zstd.decompress(stored) if stored.startswith(_ZSTD_MAGIC) else stored
                if wanted(topic, raw):
                    yield topic, time * 1e-9, self._decode(raw, self.types[topic])
            if count != total:
                raise ValueError(f"it lists {total:,} messages of these topics, but has {count:,}")


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Open a `.bag`, `.mcap` or `.db3` file, or all the files in a bag's folder."""
    with ExitStack() as stack:
        with _refusing(path):
            is_file = not path.is_dir() and path.name != "metadata.yaml"
            bag = Bag(path, [_store(part, stack) for part in ([path] if is_file else parts(path))])
        yield bag


def parts(path: Path) -> list[Path]:
    """All the files of the bag that a folder or a file belongs to, in order.

    They are those that `metadata.yaml` lists. A recorder that was killed leaves none, and then
    they are those that share a name and are numbered from 0.
    """
    folder = path if path.is_dir() else path.parent
    named = _PART.fullmatch(path.name) if path != folder else None
    with _refusing(path):
        if (metadata := folder / "metadata.yaml").exists():
            facts = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
            listed = [folder / Path(name).name for name in facts["relative_file_paths"]]
            if listed and (not named or path in listed):
                return listed
        found = [part for file in folder.iterdir() if (part := _PART.fullmatch(file.name))]
    own = [part for part in found if part.group(1, 3) == (named or found[0]).group(1, 3)]
    own.sort(key=lambda part: int(part[2] or -1))
    is_split = [part[2] for part in own] == [str(number) for number in range(len(own))]
    if named and not (own and is_split):
        return [path]
    if not named and len(found) != 1 and not (own and is_split and len(own) == len(found)):
        raise InvalidInputError(f"{path}: this folder does not hold one whole bag; name a file")
    return [folder / part[0] for part in own]


def _store(file: Path, stack: ExitStack) -> Store:
    log = file.with_name(f"{file.name}-wal")
    if file.suffix == ".zstd":
        unpacked = Path(stack.enter_context(TemporaryDirectory()), file.stem)
        with zstd.open(file) as packed, unpacked.open("wb") as plain:
            shutil.copyfileobj(packed, plain)
        file = unpacked
    if file.suffix == ".mcap":
        stream = stack.enter_context(file.open("rb"))
        store = McapFile(stack.enter_context(mmap(stream.fileno(), 0, access=ACCESS_READ)))
        if store.is_cut_off:
            warn(f"{file} was never closed, so its last messages may be lost")
        return store
    if file.suffix != ".db3":
        return _Ros1File(stack.enter_context(_Ros1File.Reader(file)))
    address = f"{file.resolve(strict=True).as_uri()}?immutable=1"
    if log.exists() and log.stat().st_size:
        # The newest messages are in the write-ahead log. SQLite merges it, so it is given a copy.
        scratch = stack.enter_context(TemporaryDirectory())
        shutil.copyfile(log, Path(scratch, log.name))
        address = shutil.copyfile(file, Path(scratch, file.name)).as_uri()
    return _SqliteFile(stack.enter_context(closing(sqlite3.connect(address, uri=True))))


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    """A damaged bag makes the libraries and their decompressors raise errors of every kind."""
    try:
        yield
    except InvalidInputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        advice = "; if it is damaged, try `rosbag reindex` or `mcap recover`"
        raise InvalidInputError(
            f"{path}: cannot read the bag: {reason}{advice * (not isinstance(error, OSError))}"
        ) from None


def _check_count(path: object, count: int) -> None:
    if count > MAX_BAG_MESSAGES:
        raise InvalidInputError(
            f"{path}: more poses and transforms than the limit of {MAX_BAG_MESSAGES:,} messages; "
            "split the bag"
        )
