"""A picture of a plan: the world above, and the task's timeline below."""

from __future__ import annotations

import io
import textwrap
import warnings
from os import PathLike
from pathlib import Path

import matplotlib.style
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..errors import InvalidInputError
from ..output import check_writable, write_atomically
from ..result import Plan
from ..scenario.problem import Scenario
from ..stl.formula import horizon
from .plot_style import MUTED, STYLE, TIME_COLOURS, literal, region_colours
from .plot_timeline import draw_timeline, timeline_rows
from .plot_world import draw_plane, draw_space

_FORMATS = (".png", ".svg", ".pdf")
# The layout, in inches.
_WIDTH, _EDGE, _TITLE, _AXIS, _ROW, _SCALE = 8.0, 0.3, 0.85, 0.6, 0.42, 0.1
_LOWEST_WORLD, _TALLEST_WORLD = 2.0, 5.8
_MESSAGE_WIDTH = 110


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
    low, high = scenario.workspace.bounds
    flat, inner = len(low) == 2, _WIDTH - _AXIS - _EDGE
    shape = float((high - low)[1] / (high - low)[0]) if flat else 1.0
    world = min(max(inner * shape, _LOWEST_WORLD), _TALLEST_WORLD)
    timeline = _ROW * len(rows)
    height = _TITLE + world + _AXIS + timeline + _SCALE + _AXIS
    figure = Figure(figsize=(_WIDTH, height))

    def place(bottom: float, tall: float) -> tuple[float, float, float, float]:
        return _AXIS / _WIDTH, bottom / height, inner / _WIDTH, tall / height

    end = plan.trajectory.times[-1] if plan.trajectory else horizon(scenario.formula)
    clock = ScalarMappable(Normalize(0.0, end or 1.0), TIME_COLOURS)
    colours = region_colours(scenario)
    bottom = height - _TITLE - world
    if flat:
        draw_plane(figure.add_axes(place(bottom, world)), scenario, plan, colours, clock)
    else:
        axes = figure.add_axes(place(bottom, world), projection="3d", computed_zorder=False)
        draw_space(axes, scenario, plan, colours, clock)
    draw_timeline(figure.add_axes(place(_AXIS + _SCALE, timeline)), rows, colours, end or 1.0)
    scale = figure.colorbar(clock, figure.add_axes(place(_AXIS, _SCALE)), orientation="horizontal")
    scale.set_label("time (s)")
    scale.outline.set_visible(False)

    title, detail = _caption(plan)
    left = _AXIS / _WIDTH
    figure.text(left, 1 - 0.18 / height, title, va="top", size=13, weight="bold")
    figure.text(left, 1 - 0.44 / height, literal(detail), va="top", color=MUTED)
    return figure


def _caption(plan: Plan) -> tuple[str, str]:
    if plan.trajectory is None:
        lines = textwrap.wrap(plan.message, _MESSAGE_WIDTH, max_lines=2, placeholder=" …")
        return str(plan.status).replace("_", " ").capitalize(), "\n".join(lines)
    figures = (
        ("length {:.4g} m", plan.length),
        ("robustness {:.3g}", plan.robustness),
        ("clearance {:.3g} m", plan.clearance),
    )
    known = [text.format(value) for text, value in figures if value not in (None, float("inf"))]
    return "Certified plan", "   ·   ".join(known)
