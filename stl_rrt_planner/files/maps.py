"""Occupancy grids from map_server files and from `nav_msgs/OccupancyGrid` values.

A cell is free up to the free threshold. Above it the cell is blocked, unless the map calls it
unknown and the caller chose `unknown="free"`.
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import lru_cache
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Mask
from ..errors import InvalidInputError
from ..geometry.grid import OccupancyGrid
from ..scenario.limits import MAX_IMAGE_BYTES
from ..warning import warn
from .document import read_document
from .entry import Entry
from .images import check_cells, decode_image
from .text import read_bytes

UNKNOWN_CELLS = ("blocked", "free")
_REQUIRED = ("image", "resolution", "origin", "occupied_thresh", "free_thresh")
_OPTIONAL = ("negate", "mode")

# A message carries no thresholds; this is the one that map_saver applies to it.
_FREE_PERCENT = 25
# map_saver writes unknown cells in this grey, out of 255.
_UNKNOWN_GREY = 205
# A cell smaller than this is a slip of the pen, and too fine for the tolerances of later stages.
_FINEST_RESOLUTION = 1e-6
# An unknown key that is this much like a missing one is taken for a misspelling of it.
_ALIKE = 0.75
_SWITCHES = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}


@dataclass(frozen=True)
class _Description:
    """What a map's YAML file says, and the caller's choice for unknown cells."""

    file: Path
    image: Path
    resolution: float
    pose: tuple[float, float, float]
    mode: str
    negate: bool
    free_thresh: float
    occupied_thresh: float
    unknown: str
    is_mask: bool = False


def load_map(path: str | PathLike[str], unknown: str = "blocked") -> OccupancyGrid:
    """Read a map_server YAML file and its image. Unchanged files give the same object again."""
    return _load(path, _describe(Path(path), Entry(unknown, "unknown").choice(UNKNOWN_CELLS)))


def load_mask(path: str | PathLike[str]) -> OccupancyGrid:
    """Read a mask for Nav2's keep-out filter. As there, only its occupied cells forbid."""
    mask = _load(path, replace(_describe(Path(path), "free"), is_mask=True))
    if not mask.blocked.any():
        warn(f"{path}: no cell of this mask is occupied, so it keeps nothing out")
    return mask


def _load(path: str | PathLike[str], description: _Description) -> OccupancyGrid:
    try:
        content = read_bytes(description.image, MAX_IMAGE_BYTES)
    except InvalidInputError as error:
        raise InvalidInputError(f"{path}: image: {error}") from None
    grid, warning = _grid(description, content)
    if warning:
        warn(f"{description.file}: {warning}")
    return grid


def grid_from_occupancy(
    values: ArrayLike,
    resolution: float,
    origin: Sequence[float] = (0.0, 0.0),
    yaw: float = 0.0,
    unknown: str = "blocked",
) -> OccupancyGrid:
    """Build a grid from a message's `data`, shaped (height, width): 0 to 100, or -1 for unknown."""
    cells = np.asarray(values)
    if cells.ndim != 2 or not cells.size:
        raise InvalidInputError(f"map: expected rows and columns of cells, not shape {cells.shape}")
    check_cells("map", cells.size)
    blocked = ~(cells <= _FREE_PERCENT)
    if Entry(unknown, "unknown").choice(UNKNOWN_CELLS) == "blocked":
        blocked |= cells < 0
    x, y = Entry(tuple(origin), "map origin").vector(2).tolist()
    cell = _resolution(Entry(resolution, "map resolution"))
    return OccupancyGrid(blocked, cell, (x, y), _yaw(Entry(yaw, "map yaw")))


def check_not_image(path: Path) -> None:
    """Refuse a map's image where its YAML file is wanted."""
    if path.suffix.lower() in (".pgm", ".png"):
        raise InvalidInputError(f"{path}: this is a map's image; name the YAML file beside it")


def _describe(path: Path, unknown: str) -> _Description:
    check_not_image(path)
    fields = _known_fields(read_document(path))
    origin = fields["origin"].items(noun="numbers")
    if len(origin) != 3:
        fields["origin"].refuse(f"expected [x, y, yaw], but found {len(origin)} numbers")
    free, occupied = (_threshold(fields[key]) for key in ("free_thresh", "occupied_thresh"))
    if free > occupied:
        fields["free_thresh"].refuse(f"must not be above occupied_thresh, {occupied:g}")
    return _Description(
        file=path.resolve(),
        image=image_of(fields["image"]),
        resolution=_resolution(fields["resolution"]),
        pose=(origin[0].number(), origin[1].number(), _yaw(origin[2])),
        mode=fields.get("mode", Entry("trinary")).choice(("trinary", "scale", "raw")),
        negate=_SWITCHES[fields.get("negate", Entry("0")).choice(_SWITCHES)],
        free_thresh=free,
        occupied_thresh=occupied,
        unknown=unknown,
    )


def _known_fields(root: Entry) -> dict[str, Entry]:
    """Other keys are ignored, as in Nav2, but one that looks like a slip of the pen is named."""
    found = root.mapping()
    absent = [key for key in (*_REQUIRED, *_OPTIONAL) if key not in found]
    for name in sorted(found.keys() - {*_REQUIRED, *_OPTIONAL}):
        for meant in get_close_matches(name.lower(), absent, n=1, cutoff=_ALIKE):
            if meant in _REQUIRED:
                found[name].refuse(f"unknown key; did you mean {meant!r}?")
            warn(f"{found[name].place}: unknown key, not used; did you mean {meant!r}?")
    return root.fields(_REQUIRED, found)


def image_of(entry: Entry) -> Path:
    """The file that a map's key `image` names, or else the one of that name beside the map.

    map_saver can write an absolute path, which goes stale when the map is copied.
    """
    named = entry.file()
    beside = Path(entry.source).parent / entry.text().replace("\\", "/").rpartition("/")[2]
    # Unlike the methods of `Path`, these take a folder that may not be entered for a missing one.
    if os.path.exists(named) or not os.path.isfile(beside):  # noqa: PTH110, PTH113
        return named
    warn(f"{entry.place}: there is no {entry.text()}; {beside} is used instead")
    return beside.resolve()


def _threshold(entry: Entry) -> float:
    if not 0 <= entry.number() <= 1:
        entry.refuse(f"must be from 0 to 1, but is {entry.number():g}")
    return entry.number()


def _resolution(entry: Entry) -> float:
    if entry.number() < _FINEST_RESOLUTION:
        entry.refuse(f"a cell's side must be at least {_FINEST_RESOLUTION:g} m")
    return entry.number()


def _yaw(entry: Entry) -> float:
    """map_saver writes `-nan` for a map whose orientation was never set."""
    return 0.0 if re.fullmatch(r"(?i)[-+]?\.?nan", str(entry.value)) else entry.number()


# The key holds the image's bytes, since a file can change without its time or size changing.
@lru_cache(maxsize=4)
def _grid(description: _Description, content: bytes) -> tuple[OccupancyGrid, str]:
    """The grid, and a warning if its file may not mean what it says."""
    dark_blocks = not description.negate and description.mode != "raw"
    levels, white, transparent = decode_image(description.image, content, dark_blocks)
    blocked_level = _classify(description, white)
    # The class changes at only a few levels, and comparing is far quicker than looking up.
    blocked = np.full(levels.shape, blocked_level[0])
    for last in np.flatnonzero(np.diff(blocked_level)).tolist():
        blocked ^= levels > last
    if transparent is not None:
        blocked[transparent] = description.unknown == "blocked"
    grey = _UNKNOWN_GREY * white // 255
    warning = ""
    if description.mode == "raw":
        warning = "negate has no effect in raw mode" * description.negate
    elif description.unknown == "blocked" and not blocked_level[grey] and (levels == grey).any():
        warning = (
            f"free_thresh {description.free_thresh:g} makes the grey of unknown cells (205) free, "
            "so plans may cross them; set it to 0.196 to keep out"
        )
    x, y, yaw = description.pose
    # An image's first row is its top, and a grid's its bottom.
    cells = np.ascontiguousarray(blocked[::-1])
    cells.flags.writeable = False
    return OccupancyGrid(cells, description.resolution, (x, y), yaw), warning


def _classify(description: _Description, white: int) -> Mask:
    """Whether a pixel is blocked, for each level from black to `white`."""
    shade = np.arange(white + 1) / white
    if description.mode == "raw":
        occupancy = np.round(shade * 255) / 100
        unknown = occupancy > 1
    else:
        occupancy = shade if description.negate else 1 - shade
        between = (occupancy > description.free_thresh) & (occupancy < description.occupied_thresh)
        unknown = between & (description.mode == "trinary")
    if description.is_mask:
        lethal = 1.0 if description.mode == "raw" else description.occupied_thresh
        return ~unknown & (occupancy >= lethal)
    return np.where(unknown, description.unknown == "blocked", occupancy > description.free_thresh)
