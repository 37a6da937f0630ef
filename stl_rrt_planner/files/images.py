"""Decoding a map's image."""

from __future__ import annotations

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ..arrays import Mask
from ..errors import InvalidInputError
from ..scenario.limits import MAX_MAP_CELLS

# The kind, then the width, the height and the level of white, with comments between them.
_PGM_HEADER = re.compile(rb"P([25])" + 3 * rb"(?:\s|#[^\r\n]*[\r\n]){1,999}([0-9]{1,9})" + rb"\s")


def check_cells(name: object, cells: int) -> None:
    if cells > MAX_MAP_CELLS:
        raise InvalidInputError(
            f"{name}: there are {cells:,} cells; the limit is {MAX_MAP_CELLS:,}"
        )


def decode_image(
    path: Path, content: bytes, dark_blocks: bool
) -> tuple[NDArray[Any], int, Mask | None]:
    """Each pixel's level, the level of white, and the pixels that are not opaque.

    map_server takes a colour's mean up to Humble, and its luma since. The more occupied counts.
    """
    if header := _PGM_HEADER.match(content):
        return *_pgm(path, header, content[header.end() :]), None
    try:
        with warnings.catch_warnings():
            # The limit on cells, which is lower than Pillow's, gives the clearer message.
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(io.BytesIO(content), formats=("PPM", "PNG", "BMP", "JPEG"))
        check_cells(path, image.width * image.height)
        image.load()
    except InvalidInputError:
        raise
    except Image.DecompressionBombError:
        raise InvalidInputError(f"{path}: more cells than the limit, {MAX_MAP_CELLS:,}") from None
    except Image.UnidentifiedImageError:
        raise InvalidInputError(f"{path}: this is not a PGM, PNG, BMP or JPEG image") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InvalidInputError(f"{path}: the image is damaged: {error}") from None
    key = image.info.get("transparency")
    if image.mode == "F":
        raise InvalidInputError(f"{path}: the pixels are not whole numbers; save 8 or 16 bits")
    if image.mode == "L" or image.mode.startswith("I"):
        levels = np.asarray(image)
        return levels, 255 if image.mode == "L" else 65535, None if key is None else levels == key
    coloured = image.convert("RGBA")
    pixels, luma = np.asarray(coloured), 3 * np.asarray(coloured.convert("L"), np.uint16)
    mean = pixels[..., 0].astype(np.uint16) + pixels[..., 1] + pixels[..., 2]
    return (np.minimum if dark_blocks else np.maximum)(mean, luma), 3 * 255, pixels[..., 3] < 255


def _pgm(path: Path, header: re.Match[bytes], body: bytes) -> tuple[NDArray[Any], int]:
    """Decode a PGM file into its levels and the level of white.

    Ubuntu 22.04's Pillow reads no text PGM, and takes white to be 255 whatever a file says.
    """
    kind, width, height, white = map(int, header.groups())
    count = width * height
    check_cells(path, count)
    levels: NDArray[Any] = np.empty(0, np.uint8)
    if kind == 5:
        pixel = np.dtype("u1" if white < 256 else ">u2")
        # A header written on Windows ends in two characters.
        skip = int(header[0].endswith(b"\r") and len(body) == count * pixel.itemsize + 1)
        levels = np.frombuffer(body, pixel, min(count, len(body) // pixel.itemsize), skip)
    elif (digits := re.sub(rb"#[^\r\n]*", b"", body).strip()) and not re.search(
        rb"[^\d\s]", digits
    ):
        levels = np.fromstring(digits, np.float32, sep=" ")
    if not (0 < count == len(levels) and 0 < white < 2**16 and levels.max() <= white):
        raise InvalidInputError(
            f"{path}: the image is damaged: expected {width} by {height} pixels from 0 to {white}"
        )
    whole = np.uint8 if white < 256 else np.uint16
    return levels.astype(whole, copy=False).reshape(height, width), white
