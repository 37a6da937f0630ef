"""A picture of a plan: the world, and the task's timeline."""

from __future__ import annotations

import io
import textwrap
import warnings
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..errors import InvalidInputError
from ..files.output import check_writable, write_atomically
from ..result import Plan
from ..scenario.problem import Scenario
from ..stl.formula import horizon
from .style import MUTED, STYLE, TIME_COLOURS, literal, region_colours
from .timeline import Row, draw_timeline, timeline_rows
from .world import draw_plane, draw_space, view_bounds

_FORMATS = (".png", ".svg", ".pdf")
# The layout, in inches.
_EDGE, _MARGIN, _TITLE, _AXIS, _ROW, _SCALE = 0.3, 0.8, 0.85, 0.6, 0.42, 0.1
_WIDTH, _SIDE, _LOWEST_WORLD = 8.0, 4.8, 2.0
_LETTERS_PER_INCH = 14
_TALL = 0.75

# Left, bottom, width and height.
_Rectangle = tuple[float, float, float, float]


class _Layout(NamedTuple):
    size: tuple[float, float]
    world: _Rectangle
    timeline: _Rectangle


def check_plot_path(path: str | PathLike[str]) -> None:
    """Raise `InvalidInputError` unless a picture can be saved there."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InvalidInputError(f"{path}: end a picture's name in {', '.join(_FORMATS)}")
    check_writable(path)


def save_plot(scenario: Scenario, plan: Plan, path: str | PathLike[str]) -> None:
    """Draw a plan of any status, and save it atomically as PNG, SVG or PDF."""
    check_plot_path(path)
    picture = io.BytesIO()
    # A user's own settings could send names through TeX.
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        # A letter that the font lacks shows as a box, which says as much.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        _figure(scenario, plan).savefig(picture, format=Path(path).suffix[1:].lower())
    write_atomically(path, picture.getvalue())


def _figure(scenario: Scenario, plan: Plan) -> Figure:
    rows = timeline_rows(scenario, plan)
    low, high = view_bounds(scenario)
    flat = len(low) == 2
    layout = _layout(float((high - low)[1] / (high - low)[0]) if flat else 1.0, rows)
    figure = Figure(figsize=layout.size)

    def axes_at(inches: _Rectangle, **options: Any) -> Axes:
        return figure.add_axes(tuple(np.divide(inches, 2 * layout.size)), **options)

    end = (plan.trajectory.times[-1] if plan.trajectory else horizon(scenario.formula)) or 1.0
    clock = ScalarMappable(Normalize(0.0, end), TIME_COLOURS)
    colours = region_colours(scenario)
    if flat:
        draw_plane(axes_at(layout.world), scenario, plan, colours, clock)
    else:
        space = axes_at(layout.world, projection="3d", computed_zorder=False)
        draw_space(space, scenario, plan, colours, clock)
    draw_timeline(axes_at(layout.timeline), rows, colours, end)
    left, _, width, _ = layout.timeline
    scale = figure.colorbar(clock, axes_at((left, _AXIS, width, _SCALE)), orientation="horizontal")
    scale.set_label("time (s)")
    scale.outline.set_visible(False)

    title, detail = _caption(plan, int(width * _LETTERS_PER_INCH))
    x, height = left / layout.size[0], layout.size[1]
    figure.text(x, 1 - _EDGE / height, title, va="top", size=15, weight="bold")
    figure.text(x, 1 - 2 * _EDGE / height, literal(detail), va="top", color=MUTED)
    return figure


def _layout(shape: float, rows: list[Row]) -> _Layout:
    """A tall world stands beside a short timeline. `shape` is its height over its width."""
    floor = _AXIS + 2 * _SCALE
    room = _SIDE - _TITLE - 2 * _SCALE
    fits = all(len(row.label) < _SIDE * _LETTERS_PER_INCH for row in rows)
    if shape > _TALL and fits and _ROW * len(rows) <= room:
        left = _MARGIN + _SIDE + _AXIS
        return _Layout(
            (left + _SIDE + _EDGE, _AXIS + _SIDE + _EDGE),
            (_MARGIN, _AXIS, _SIDE, _SIDE),
            (left, floor, _SIDE, min(2 * _ROW * len(rows), room)),
        )
    world, timeline = min(max(_WIDTH * shape, _LOWEST_WORLD), _SIDE), _ROW * len(rows)
    bottom = floor + timeline + _AXIS
    return _Layout(
        (_MARGIN + _WIDTH + _EDGE, bottom + world + _TITLE + _EDGE),
        (_MARGIN, bottom, _WIDTH, world),
        (_MARGIN, floor, _WIDTH, timeline),
    )


def _caption(plan: Plan, letters: int) -> tuple[str, str]:
    if plan.trajectory is None:
        lines = textwrap.wrap(plan.message, letters, max_lines=3, placeholder=" …")
        return str(plan.status).replace("_", " ").capitalize(), "\n".join(lines)
    figures = (
        ("length {:.4g} m", plan.length),
        ("robustness {:.3g}", plan.robustness),
        ("clearance {:.3g} m", plan.clearance),
    )
    known = [text.format(value) for text, value in figures if value not in (None, float("inf"))]
    return "Certified plan", "   ·   ".join(known)
