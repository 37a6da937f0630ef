"""The latest task's poses as a CSV file, for `stl-rrt check`."""

from __future__ import annotations

from pathlib import Path

from ...control.base import Pose
from ...errors import InvalidInputError
from ...mission.route import Route
from ..runtime import Journal


class Recorder:
    """Writes a mission's poses to a file, or nothing if `file` is empty."""

    def __init__(self, file: str, journal: Journal) -> None:
        if file and not Path(file).parent.is_dir():
            raise InvalidInputError(f"record_file: {file} is in no existing folder")
        self._file, self._journal, self._time = file, journal, -1.0

    def begin(self, route: Route) -> None:
        self._time = -1.0
        self._write(",".join(("time", *route.measured)), "w")

    def add(self, route: Route, pose: Pose) -> None:
        # `stl-rrt check` starts the task's clock at the first row.
        time = 0.0 if self._time < 0 else round(pose.time - route.path.times[0], 4)
        if time > self._time:
            self._time = time
            self._write(",".join(f"{x:.4f}" for x in (time, *route.state(pose))), "a")

    def _write(self, line: str, mode: str) -> None:
        if not self._file:
            return
        try:
            with Path(self._file).open(mode) as file:
                file.write(line + "\n")
        except OSError as error:
            self._journal.error(f"record_file: {error}")
