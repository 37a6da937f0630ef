"""The scenarios that come with the package."""

from __future__ import annotations

import os
from pathlib import Path

from ..errors import InvalidInputError
from ..wording import suggestion

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_scenarios() -> dict[str, Path]:
    """Each shipped scenario's file, by name."""
    # An install has the folder inside the package, and the source tree has it alongside.
    folder = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"
    files = sorted(folder.glob("*.yaml"))
    return {file.stem: file for file in files if not file.name.endswith(".params.yaml")}


def find_scenario(name: str | os.PathLike[str]) -> Path:
    """The file at this path, or else the shipped scenario of this name."""
    text = os.path.expanduser(name)  # noqa: PTH111  (pathlib's raises for an unknown user)
    if os.sep in text or (os.path.exists(text) and not os.path.isdir(text)):  # noqa: PTH110, PTH112
        return Path(text)
    shipped = shipped_scenarios()
    # `room_service.yaml` names a file: a shipped scenario must not stand in for a missing one.
    if text in shipped:
        return shipped[text]
    raise InvalidInputError(
        f"{text}: no such file or shipped scenario; of the shipped ones, "
        + suggestion(text, shipped)
    )
