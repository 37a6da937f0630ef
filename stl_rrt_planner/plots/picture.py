"""A picture of a scene: the world, and the task's timeline."""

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
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..errors import InvalidInputError
from ..files.output import check_writable, write_atomically
from ..result import Plan
from ..scenario.problem import Scenario
from .animation import animate
from .line import over_time
from .scene import Scene, plan_scene
from .style import MUTED, STYLE, TIME_COLOURS, literal, robot_colours
from .timeline import LONGEST_SIDE_LABEL, ROOMY_ROWS, Row, draw_timeline, labelled
from .world import draw_world, scene_bounds

_FORMATS = (".png", ".svg", ".pdf", ".gif")
_STILL_DPI, _MOVING_DPI = 150, 80
# The layout, in inches.
_EDGE, _MARGIN, _TITLE, _AXIS, _SCALE = 0.3, 0.8, 1.0, 0.6, 0.1
_ROW, _THIN_ROW, _BARS = 0.42, 0.135, 3.6
_WIDTH, _SIDE, _LOWEST_WORLD = 8.0, 4.8, 2.0
_LETTERS_PER_INCH, _SMALL_LETTERS_PER_INCH = 14, 17
# Heights over widths: from which a world is tall, and of a graph over time.
_TALL, _GRAPH = 0.75, 0.45

# Left, bottom, width and height.
_Rectangle = tuple[float, float, float, float]


class _Layout(NamedTuple):
    """A figure's size and parts, in inches. `caption` is the left edge and width of its text."""

    size: tuple[float, float]
    world: _Rectangle
    timeline: _Rectangle
    caption: tuple[float, float]


def check_plot_path(path: str | PathLike[str]) -> None:
    """Raise `InvalidInputError` unless a picture can be saved there."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InvalidInputError(f"{path}: end a picture's name in {', '.join(_FORMATS)}")
    check_writable(path)


def save_plot(scenario: Scenario, plan: Plan, path: str | PathLike[str]) -> None:
    """Draw a plan of any status, and save it atomically as PNG, SVG, PDF or an animated GIF."""
    save_scene(plan_scene(scenario, plan), path)


def save_scene(scene: Scene, path: str | PathLike[str]) -> None:
    check_plot_path(path)
    kind = Path(path).suffix[1:].lower()
    if scene.scenario.workspace.dimension == 1:
        scene = over_time(scene)
    # A user's own settings could send names through TeX.
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        # A letter that the font lacks shows as a box, which says as much.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure, world, timeline = draw_scene(scene, is_still=kind != "gif")
        if kind == "gif":
            content = animate(figure, world, timeline, scene)
        else:
            figure.savefig(picture := io.BytesIO(), format=kind)
            content = picture.getvalue()
    write_atomically(path, content)


def draw_scene(scene: Scene, is_still: bool = True) -> tuple[Figure, Axes, Axes | None]:
    """The figure, its world, and its timeline if it has one."""
    low, high = scene_bounds(scene)
    is_flat = len(low) == 2
    shape = float((high - low)[1] / (high - low)[0]) if is_flat else 1.0
    layout = _layout(_GRAPH if scene.is_over_time else shape, scene.rows)
    figure = Figure(layout.size, _STILL_DPI if is_still else _MOVING_DPI)
    FigureCanvasAgg(figure)

    def axes_at(inches: _Rectangle, **options: Any) -> Axes:
        return figure.add_axes(tuple(np.divide(inches, 2 * layout.size)), **options)

    clock = ScalarMappable(Normalize(0.0, scene.end), TIME_COLOURS)
    world = axes_at(
        layout.world, **{} if is_flat else {"projection": "3d", "computed_zorder": False}
    )
    draw_world(world, scene, clock, is_still)
    timeline = None
    if scene.rows:
        timeline = axes_at(layout.timeline)
        draw_timeline(timeline, scene.rows, scene.colours, robot_colours(scene.scenario), scene.end)
    if scene.rows or _has_movers(scene):
        left, _, width, _ = layout.timeline
        _draw_scale(axes_at((left, _AXIS, width, _SCALE)), scene, clock, is_still)

    letters = int(layout.caption[1] * _LETTERS_PER_INCH)
    lines = [scene.detail]
    if len(scene.detail) > letters:
        lines = textwrap.wrap(scene.detail, letters, max_lines=3, placeholder=" …")
        lines = [line.strip("· ") for line in lines]
    x, height = layout.caption[0] / layout.size[0], layout.size[1]
    figure.text(x, 1 - _EDGE / height, literal(scene.title), va="top", size=15, weight="bold")
    figure.text(x, 1 - 2 * _EDGE / height, literal("\n".join(lines), 600), va="top", color=MUTED)
    return figure, world, timeline


def _has_movers(scene: Scene) -> bool:
    return bool(scene.scenario.moving_obstacles or scene.scenario.moving_regions)


def _draw_scale(axes: Axes, scene: Scene, clock: ScalarMappable, is_still: bool) -> None:
    """The time's axis, in the time's colours if the picture uses them."""
    if scene.scenario.robots and not (is_still and _has_movers(scene)):
        axes.set(xlim=(0, scene.end), yticks=[], xlabel="time (s)")
        axes.spines[["left", "right", "top"]].set_visible(False)
    else:
        scale = axes.figure.colorbar(clock, axes, orientation="horizontal", label="time (s)")
        scale.outline.set_visible(False)


def _layout(shape: float, rows: list[Row]) -> _Layout:
    """The timeline stands under a wide world, or beside a tall one or if it is long itself.

    `shape` is the world's height over its width.
    """
    floor, longest = _AXIS + 2 * _SCALE, max((len(row.label) for row in rows), default=0)
    if len(rows) > ROOMY_ROWS:
        bars = max(_THIN_ROW * labelled(rows), _SIDE - 2 * _SCALE)
        height = bars + 2 * _SCALE
        width = float(np.clip(height / shape, _LOWEST_WORLD, max(1.5 * _WIDTH, height)))
        left = _MARGIN + width + _EDGE + min(longest, LONGEST_SIDE_LABEL) / _SMALL_LETTERS_PER_INCH
        return _Layout(
            (left + _BARS + _EDGE, _AXIS + height + _TITLE + _EDGE),
            (_MARGIN, _AXIS, width, height),
            (left, floor, _BARS, bars),
            (_MARGIN, left + _BARS - _MARGIN),
        )
    room = _SIDE - _TITLE - 2 * _SCALE
    if shape > _TALL and 0 < longest < _SIDE * _LETTERS_PER_INCH and _ROW * len(rows) <= room:
        left = _MARGIN + _SIDE + _AXIS
        return _Layout(
            (left + _SIDE + _EDGE, _AXIS + _SIDE + _EDGE),
            (_MARGIN, _AXIS, _SIDE, _SIDE),
            (left, floor, _SIDE, min(2 * _ROW * len(rows), room)),
            (left, _SIDE),
        )
    world = min(max(_WIDTH * shape, _LOWEST_WORLD), _SIDE if rows else _WIDTH)
    bottom = floor + _ROW * len(rows) + _AXIS
    return _Layout(
        (_MARGIN + _WIDTH + _EDGE, bottom + world + _TITLE + _EDGE / 2),
        (_MARGIN, bottom, _WIDTH, world),
        (_MARGIN, floor, _WIDTH, _ROW * len(rows)),
        (_MARGIN, _WIDTH),
    )
