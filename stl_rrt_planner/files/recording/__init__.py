"""Recorded drives: ROS bags, and tables as loggers and spreadsheets write them.

A reader takes the likeliest reading of a file, and lists every other plausible one as a `Rival`.
`stl-rrt check` judges those too, so that a guess never decides a pass.
"""

from .drive import Drive, is_bag, read_bag, read_drive
from .table import read_table
from .track import Options, Recording, Rival

__all__ = [
    "Drive",
    "Options",
    "Recording",
    "Rival",
    "is_bag",
    "read_bag",
    "read_drive",
    "read_table",
]
