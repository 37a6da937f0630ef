"""Colours and lettering that the parts of a picture share."""

from __future__ import annotations

from itertools import cycle
from typing import Any

from matplotlib.colors import LinearSegmentedColormap

from ..scenario.problem import Scenario
from ..stl.formula import Region, walk

INK, MUTED, FAINT, FLOOR, WALL, TREE = (
    *("#1f2937", "#6b7280", "#d1d5db"),
    *("#f8fafc", "#475569", "#94a3b8"),
)
# Lightness rises with time, so the order survives in grey, but stops short of the floor's.
TIME_COLOURS = LinearSegmentedColormap.from_list(
    "time", ["#1e1b7b", "#7e22ce", "#db2777", "#f97316", "#fbbf24"]
)
_REGION_COLOURS = (
    *("#0d9488", "#2563eb", "#65a30d", "#b45309"),
    *("#0891b2", "#be123c", "#4f46e5", "#15803d"),
)

STYLE: dict[str, Any] = {
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": MUTED,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "grid.color": "#e5e7eb",
    "savefig.dpi": 150,
    "savefig.bbox": "tight",
    "savefig.pad_inches": 0.25,
}


def region_colours(scenario: Scenario) -> dict[str, str]:
    """A colour for each region that the task names."""
    named = {part.name for part in walk(scenario.formula) if isinstance(part, Region)}
    return dict(zip((name for name in scenario.regions if name in named), cycle(_REGION_COLOURS)))


def literal(text: str, most: int = 300) -> str:
    """Text that Matplotlib shows as it stands, and never as mathematics."""
    text = "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")
