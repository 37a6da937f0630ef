"""Refusing, before the work, to write over one of the command's own files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations
from os import PathLike
from pathlib import Path

from ..errors import InvalidInputError
from ..files.document import read_document
from ..files.maps import image_of
from ..files.shipped import find_scenario


def check_distinct(scenario: str, others: Mapping[str, str | None]) -> None:
    """Refuse an `--output` or `--plot` that is also another of the command's files.

    Those are the `others`, by their names in messages, the scenario, and the images of its maps.
    """
    named: dict[str, str | PathLike[str] | None] = dict(others)
    with suppress(InvalidInputError):
        named["the scenario"] = find_scenario(scenario)
        # The picture of map.yaml is easily called map.png.
        if others.get("--plot") is not None:
            named |= _images(find_scenario(scenario))
    paths = {name: os.path.realpath(path) for name, path in named.items() if path is not None}
    for first, second in combinations(paths, 2):
        if paths[first] == paths[second] and first in ("--output", "--plot"):
            raise InvalidInputError(f"{first} would overwrite {second}; name another file")


def _images(file: Path) -> dict[str, Path]:
    """The images that a map or a scenario refers to, by their names in messages."""
    keys = read_document(file).mapping()
    if "image" in keys:
        return {"the map's image": image_of(keys["image"])}
    images = {}
    for key in "map", "keep_out":
        if key in keys and (image := read_document(keys[key].file()).mapping().get("image")):
            images[f"the image of its {key}"] = image_of(image)
    return images
