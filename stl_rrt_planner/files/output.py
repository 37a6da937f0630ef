"""Writing files so that a crash or a full disk never leaves half of one."""

from __future__ import annotations

import os
import shutil
from os import PathLike
from pathlib import Path
from uuid import uuid4

from ..errors import InvalidInputError


def check_writable(path: str | PathLike[str]) -> None:
    """Refuse a path that cannot be written, before the work that it is to hold is done."""
    try:
        target = Path(path).resolve()
        if target.is_dir():
            problem = "it is a folder; name a file"
        elif not _is_stream(path) and not target.parent.is_dir():
            problem = f"there is no folder {target.parent}"
        elif (target.exists() and not os.access(target, os.W_OK)) or not (
            _is_stream(path) or os.access(target.parent, os.W_OK)
        ):
            problem = "permission denied"
        else:
            return
    except (OSError, RuntimeError, ValueError) as error:
        problem = getattr(error, "strerror", None) or str(error)
    raise InvalidInputError(f"{path}: cannot write the file: {problem}")


def write_atomically(path: str | PathLike[str], content: bytes) -> None:
    """Replace the file in one step, keeping its permissions and any link to it."""
    check_writable(path)
    try:
        if _is_stream(path):
            Path(path).write_bytes(content)
        else:
            _replace(Path(path).resolve(), content)
    except OSError as error:
        raise InvalidInputError(f"{path}: cannot write the file: {error.strerror}") from None


def _is_stream(path: str | PathLike[str]) -> bool:
    """A pipe or a device must be written to, never replaced."""
    return Path(path).exists() and not Path(path).is_file()


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".{uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
