"""Reading files as people save them."""

from __future__ import annotations

import codecs
import io
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InvalidInputError

# Stands for a byte that is not UTF-8. It does no harm in a comment or a title, so each reader
# refuses it only where it matters.
UNDECODED = "\ufffd"

# UTF-32 goes first, since its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that are decoded at a time.
_BLOCK = 2**18


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, unless it is longer than `limit`."""
    with open_file(path) as file:
        return file.content(limit)


def read_text(path: Path, limit: int) -> str:
    """The file as text, with plain line ends, composed accents and no byte-order mark."""
    with open_file(path) as file:
        return file.text(limit)


@contextmanager
def open_file(path: Path) -> Iterator[OpenFile]:
    """Open a file or a pipe. A failure to read it becomes an `InvalidInputError`."""
    try:
        size, stream = path.stat().st_size, path.open("rb")
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    with stream:
        try:
            yield OpenFile(path, stream, size)
        except OSError as error:
            raise _unreadable(path, error) from None


class OpenFile:
    """A file whose `head` can be looked at before it is read, once, whole or by lines."""

    def __init__(self, path: Path, stream: io.BufferedReader, size: int) -> None:
        # A pipe reports no size.
        self.path, self._stream, self._size = path, stream, size
        self.head = stream.peek()

    @property
    def opening(self) -> str:
        """The head as text, from its first visible character."""
        return self.head.decode(_encoding(self.head), "replace").lstrip("\ufeff").lstrip()

    def content(self, limit: int) -> bytes:
        self._check_size(self._size, limit)
        content = self._stream.read((self._size or limit) + 1)
        self._check_size(len(content), limit)
        return content

    def text(self, limit: int) -> str:
        content = self.content(limit)
        text = content.decode(_encoding(content), errors="replace").lstrip("\ufeff")
        return self._cleaned(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"))

    def lines(self, limit: int, longest: int, progress: Callable[[float], None]) -> Iterator[str]:
        """The lines of `text`, without holding them all. `progress` hears the share read."""
        self._check_size(self._size, limit)
        decoder = codecs.getincrementaldecoder(_encoding(self.head))("replace")
        decode = io.IncrementalNewlineDecoder(decoder, translate=True).decode
        read, number, rest = 0, 0, ""
        while block := self._stream.read(_BLOCK):
            read += len(block)
            self._check_size(read, limit)
            *lines, rest = self._cleaned(rest + decode(block)).split("\n")
            for at, line in enumerate([*lines, rest], number + 1):
                if len(line) > longest:
                    raise InvalidInputError(
                        f"{self.path}:{at}: longer than the limit of {longest:,} characters"
                    )
            yield from lines
            number += len(lines)
            progress(read / self._size if self._size else 0.0)
        yield rest + decode(b"", final=True).rstrip("\n")

    def _cleaned(self, text: str) -> str:
        if "\0" in text:
            raise InvalidInputError(
                f"{self.path}: this is not a text file; save it as plain text in UTF-8"
            )
        # DOS programs end a file with Ctrl-Z.
        return unicodedata.normalize("NFC", text.rstrip("\x1a"))

    def _check_size(self, size: int, limit: int) -> None:
        if size > limit:
            raise InvalidInputError(
                f"{self.path}: the file is larger than the limit of {limit:,} bytes"
            )


def _unreadable(path: Path, error: Exception) -> InvalidInputError:
    reason = getattr(error, "strerror", None) or error
    return InvalidInputError(f"{path}: cannot read the file: {reason}")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    head = content[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"
