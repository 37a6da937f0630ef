"""Recorded drives: ROS bags, and tables as loggers and spreadsheets write them."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from ...errors import InvalidInputError
from ...scenario.problem import Scenario
from .fleet import read_fleet
from .table import read_table
from .track import Options, Recording

__all__ = ["Options", "Recording", "is_bag", "read_bag", "read_fleet", "read_table"]


def is_bag(path: Path) -> bool:
    with suppress(OSError):
        if path.is_dir():
            return True
    return path.name == "metadata.yaml" or path.name.endswith(
        (".mcap", ".db3", ".bag", ".bag.active", ".mcap.zstd", ".db3.zstd")
    )


def read_bag(path: Path, scenario: Scenario, options: Options) -> Recording:
    """Read a bag. `rosbags` is slow to import, and a ROS workspace may lack it."""
    try:
        from .bag import read_poses
    except ImportError as error:
        raise InvalidInputError(f"{path}: to read a bag, pip install rosbags ({error})") from None
    return read_poses(path, scenario, options)
