"""An MCAP file of a ROS 2 bag, read by its records (https://mcap.dev/spec).

`rosbags` refuses a file that has lost its summary, or that holds any type without a definition.
Neither matters for poses, so this reader needs no summary and reads no definitions.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Collection, Iterator
from mmap import mmap
from struct import unpack_from
from zlib import crc32

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

_MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _MESSAGE_INDEX = range(2, 8)
# Bytes before a record's body, before a message's payload, and in an entry of a message index.
_RECORD_HEAD, _MESSAGE_HEAD, _INDEX_ENTRY = 9, 22, 16
_DECOMPRESS = {"": bytes, "lz4": lz4.frame.decompress, "zstd": zstd.decompress}

Data = bytes | mmap
# Its opcode, and where its body starts and ends.
Record = tuple[int, int, int]


class McapFile:
    """An `.mcap` file as a `Store`. It `is_cut_off` if the recorder never closed it."""

    def __init__(self, data: mmap) -> None:
        if data[: len(_MAGIC)] != _MAGIC:
            raise ValueError("it is not an MCAP file")
        self._data, self.is_cut_off = data, data[-len(_MAGIC) :] != _MAGIC
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, tuple[str, str]] = {}
        # How many messages of each channel are in each chunk, by where the chunk starts.
        self._chunks: dict[int, Counter[int]] = {}
        totals = self._survey()
        self.counts: Counter[tuple[str, str]] = Counter()
        for channel, count in totals.items():
            self.counts[self._channels[channel]] += count

    def _survey(self) -> Counter[int]:
        """Count each channel's messages. A chunk is unpacked only if its index says too little."""
        data, chunks, opcode = self._data, [], 0
        totals: Counter[int] = Counter()
        for opcode, start, end in _records(data, len(_MAGIC)):
            if opcode == _CHUNK:
                chunks.append((start, end))
                self._chunks[start] = Counter()
            elif opcode == _MESSAGE_INDEX and end <= len(data):
                channel, size = unpack_from("<HI", data, start)
                self._chunks[chunks[-1][0]][channel] = size // _INDEX_ENTRY
            else:
                self._note(data, (opcode, start, end), totals)
        if opcode != _FOOTER and not self.is_cut_off:
            raise ValueError("its records are damaged")
        for start, end in chunks:
            counts = self._chunks[start]
            may_lack_indexes = self.is_cut_off and start == chunks[-1][0]
            if may_lack_indexes or not counts or counts.keys() - self._channels.keys():
                counts.clear()
                inner = self._unpacked(start, end)
                for record in _records(inner, 0):
                    self._note(inner, record, counts)
            totals += counts
        return totals

    def _note(self, data: Data, record: Record, counts: Counter[int]) -> None:
        opcode, start, end = record
        if opcode in (_SCHEMA, _CHANNEL, _MESSAGE) and end <= len(data):
            number, schema = unpack_from("<HH", data, start)
            if opcode == _SCHEMA:
                self._schemas[number] = _text(data, start + 2)
            elif opcode == _MESSAGE:
                counts[number] += 1
            elif not schema or schema in self._schemas:
                self._channels[number] = _text(data, start + 4), self._schemas.get(schema, "")

    def _unpacked(self, start: int, end: int) -> bytes:
        """A chunk's records. Of one that is cut off, they can be had only if not compressed."""
        data, name_at = self._data, start + 28
        if end > len(data):
            is_plain = data[name_at : name_at + 4] == bytes(4)
            return data[name_at + 12 :] if is_plain else b""
        (checksum,), compression = unpack_from("<I", data, name_at - 4), _text(data, name_at)
        (size,) = unpack_from("<Q", data, size_at := name_at + 4 + len(compression))
        inner: bytes = _DECOMPRESS[compression](data[size_at + 8 : min(size_at + 8 + size, end)])
        if checksum and crc32(inner) != checksum:
            raise ValueError("a chunk's checksum is wrong")
        return inner

    def messages(self, wanted: Collection[tuple[str, str]]) -> Iterator[tuple[str, int, bytes]]:
        topics = {number: kind[0] for number, kind in self._channels.items() if kind in wanted}

        def among(data: Data, at: int) -> Iterator[tuple[str, int, bytes]]:
            for opcode, start, end in _records(data, at):
                if opcode == _MESSAGE and end <= len(data):
                    channel, _, received = unpack_from("<HIQ", data, start)
                    if channel in topics:
                        yield topics[channel], received, data[start + _MESSAGE_HEAD : end]
                elif opcode == _CHUNK and at and self._chunks[start].keys() & topics.keys():
                    yield from among(self._unpacked(start, end), 0)

        return among(self._data, len(_MAGIC))


def _records(data: Data, at: int) -> Iterator[Record]:
    """The records from `at`. The last may end beyond the data. A power cut can leave zeros."""
    while at + _RECORD_HEAD <= len(data) and data[at]:
        opcode, size = unpack_from("<BQ", data, at)
        yield opcode, at + _RECORD_HEAD, (at := at + _RECORD_HEAD + size)


def _text(data: Data, at: int) -> str:
    (size,) = unpack_from("<I", data, at)
    return data[at + 4 : at + 4 + size].decode()
