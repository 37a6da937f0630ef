"""Colours and lettering that the parts of a picture share."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import cycle
from typing import Any

from matplotlib.colors import LinearSegmentedColormap

from ..scenario.problem import Scenario

INK, MUTED, FAINT, FLOOR, WALL, TREE = (
    *("#1f2937", "#6b7280", "#d1d5db"),
    *("#f8fafc", "#475569", "#94a3b8"),
)
RULE, FAULT, TUBE, TUBE_RIM = "#e5e7eb", "#dc2626", "#bae6fd", "#0284c7"
CHARGE, ZONE, GATE, SET = "#16a34a", "#ca8a04", "#9333ea", "#ea580c"
# Lightness rises with time, so the order survives in grey, but stops short of the floor's.
TIME_COLOURS = LinearSegmentedColormap.from_list(
    "time", ["#1e1b7b", "#7e22ce", "#db2777", "#f97316", "#fbbf24"]
)
_REGION_COLOURS = (
    *("#0d9488", "#2563eb", "#65a30d", "#b45309"),
    *("#0891b2", "#a21caf", "#4f46e5", "#15803d"),
)
_ROBOT_COLOURS = (
    *("#2563eb", "#ea580c", "#16a34a", "#9333ea", "#db2777"),
    *("#0891b2", "#ca8a04", "#7c2d12", "#4d7c0f", "#1e3a8a"),
)
_MOST_LISTED = 4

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
    "grid.color": RULE,
    "savefig.bbox": "tight",
    "savefig.pad_inches": 0.25,
}


def region_colours(scenario: Scenario, named: Collection[str]) -> dict[str, str]:
    """A colour for each of these regions. In a fleet the colours are kept for the robots."""
    colours = (MUTED,) if scenario.robots else _REGION_COLOURS
    return dict(zip((name for name in scenario.region_names if name in named), cycle(colours)))


def robot_colours(scenario: Scenario) -> dict[str, str]:
    return dict(zip(scenario.robots, cycle(_ROBOT_COLOURS)))


def listed(numbers: Sequence[object]) -> str:
    """The first few numbers, separated by commas."""
    return ", ".join(map(str, numbers[:_MOST_LISTED])) + ", …" * (len(numbers) > _MOST_LISTED)


def literal(text: str, most: int = 300) -> str:
    """Text that Matplotlib shows as it stands, and never as mathematics."""
    text = "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")
