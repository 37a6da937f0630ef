"""Reading files as people save them."""

from __future__ import annotations

import codecs
import unicodedata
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


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, unless it is longer than `limit`."""
    too_large = InvalidInputError(f"{path}: the file is larger than the limit of {limit:,} bytes")
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            # A pipe reports no size.
            content = file.read((size or limit) + 1) if size <= limit else b""
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InvalidInputError(f"{path}: cannot read the file: {reason}") from None
    if max(size, len(content)) > limit:
        raise too_large
    return content


def read_text(path: Path, limit: int) -> str:
    """The file as text, with plain line ends, composed accents and no byte-order mark."""
    content = read_bytes(path, limit)
    text = content.decode(_encoding(content), errors="replace").lstrip("\ufeff")
    # DOS programs end a file with Ctrl-Z.
    text = text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InvalidInputError(f"{path}: this is not a text file; save it as plain text in UTF-8")
    return unicodedata.normalize("NFC", text)


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    head = content[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"
