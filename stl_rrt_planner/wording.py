"""Pieces of error messages."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from difflib import get_close_matches

import numpy as np

# More names than this are not worth listing in a message.
_LISTED = 12


def shown(value: object) -> str:
    """A value as a message quotes it: briefly."""
    if isinstance(value, Mapping):
        return "keys and values"
    if isinstance(value, list | tuple | np.ndarray):
        return "a list"
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or all of them."""
    folded = {option.casefold(): option for option in known}
    if nearest := get_close_matches(name[:100].casefold(), folded, n=1):
        return f"did you mean {folded[nearest[0]]!r}?"
    names = list(folded.values())
    listing = ", ".join(names[:_LISTED]) + (", ..." if len(names) > _LISTED else "")
    return f"choose from {listing}" if names else "there are none"
