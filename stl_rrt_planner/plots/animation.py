"""A scene as a GIF: robots and obstacles move, and a cursor runs along the timeline."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image

from ..arrays import Array
from ..geometry.shapes import Ball, Box, Polytope
from ..result import Plan
from .motions import drawn_rows
from .scene import WAITING, Motion, Scene
from .shapes import boundary, wire
from .style import INK, MUTED, SET, TREE, TUBE_RIM, WALL, literal

_FRAMES, _FRAME_MS, _LAST_FRAME_MS = 90, 90, 1500
# This share of the frames is spread evenly over time, and the rest over the times of motion.
_CLOCK_SHARE = 0.2
# More robots than this move without their names, and trail only this share of the time.
_MOST_NAMED, _SHORT_TRAIL = 12, 0.06
_EXACT_COLOURS = 96
# Seconds. It stands in for an edge that takes no time.
_INSTANT = 1e-9
# Pillow's own names for these have moved between its releases.
_NO_DITHER: Any = 0
_MAXIMUM_COVERAGE = 1

# Moves an artist to a time, and returns it.
_Actor = Callable[[float], Any]


def animate(figure: Figure, world: Any, timeline: Axes | None, scene: Scene) -> bytes:
    """Draw the still parts once, and the moving ones over a copy of them for each frame."""
    canvas: Any = figure.canvas
    canvas.draw()
    still = canvas.copy_from_bbox(figure.bbox)
    world.set_autoscale_on(False)
    actors = [*_actors(world, scene), *_clocks(world, timeline)]

    def frame(time: float) -> Image.Image:
        canvas.restore_region(still)
        for actor in actors:
            figure.draw_artist(actor(time))
        return Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])

    # With one palette for all, a frame stores only what has changed.
    times = frame_times(scene)
    palette = _palette(frame(times[-1]))
    first, *rest = (_indexed(frame(time), palette) for time in times)
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    film = io.BytesIO()
    first.save(film, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return film.getvalue()


def _indexed(picture: Image.Image, palette: Image.Image) -> Image.Image:
    """In the palette's colours. Pillow matches those coarsely, which would grey the paper."""
    indexed: Any = picture.quantize(palette=palette, dither=_NO_DITHER)
    colours, paper = indexed.getpalette(), 3 * indexed.getpixel((0, 0))
    colours[paper : paper + 3] = 255, 255, 255
    indexed.putpalette(colours)
    return indexed


def _palette(picture: Image.Image) -> Image.Image:
    """The picture's commonest colours exactly, and others that cover the rest of it."""
    counted: Any = picture.getcolors(picture.width * picture.height)
    common = [part for _, colour in sorted(counted)[-_EXACT_COLOURS:] for part in colour]
    spread: Any = picture.quantize(255 - _EXACT_COLOURS, _MAXIMUM_COVERAGE).getpalette()
    palette = Image.new("P", (1, 1))
    palette.putpalette((common + spread)[: 3 * 255])
    return palette


def frame_times(scene: Scene) -> Array:
    """Evenly spaced while any robot moves, and wider apart while all wait."""
    times = np.linspace(0, scene.end, 20 * _FRAMES)
    moves = np.zeros(len(times) - 1)
    for motion in scene.motions:
        moves = np.maximum(moves, np.linalg.norm(np.diff(motion.at(times), axis=0), axis=1))
    is_moving = moves > WAITING * moves.max()
    weights = _CLOCK_SHARE / len(moves) + (1 - _CLOCK_SHARE) * is_moving / max(is_moving.sum(), 1)
    shown = np.append(0, weights.cumsum())
    return np.interp(np.linspace(0, shown[-1], _FRAMES), shown, times)


def _actors(world: Any, scene: Scene) -> Iterator[_Actor]:
    """In the order of drawing: the search, the trails, what has a path, and then the robots."""
    is_flat = scene.scenario.workspace.dimension == 2
    seconds = scene.end * (1.0 if len(scene.motions) <= _MOST_NAMED else _SHORT_TRAIL)
    if scene.search is not None:
        yield from _search(world, scene.search, scene)
    for motion in scene.motions:
        yield _line(world, _trail(motion, seconds), color=motion.colour, linewidth=1.8)
    movers = [
        (each, scene.colours.get(name, TREE), 0.3)
        for name, each in scene.scenario.moving_regions.items()
    ]
    for moving, colour, alpha in movers + [
        (each, WALL, 0.8) for each in scene.scenario.moving_obstacles
    ]:
        corners = (boundary if is_flat else wire)(moving.shape)
        yield _body(world, _shifted(corners, moving.offsets_at), colour, alpha)
    for motion in scene.motions:
        yield from _robot(world, motion, scene)


def _search(world: Any, plan: Plan, scene: Scene) -> Iterator[_Actor]:
    """The paper's method: its set of states at each time, and the tree as far as it has got."""
    system, polytope = scene.scenario.system, plan.polytope
    dimension, view = len(system.position), Box.between(*scene.scenario.workspace.bounds)

    def section(time: float) -> Array:
        """The positions in the set, with the other states as the plan has them."""
        assert polytope is not None and plan.trajectory is not None
        state, faces = plan.trajectory.states_at(system, np.array([time]))[0], polytope.at(time)
        normals = system.positions(faces.normals)
        offsets = faces.offsets - faces.normals @ state + normals @ system.positions(state)
        rows = np.abs(normals).max(axis=1) > 0
        shape = Polytope.from_halfspaces(normals[rows], offsets[rows]).intersection(view)
        if len(shape.vertices) <= dimension:
            return np.full((1, dimension), np.nan)
        return (boundary if dimension == 2 else wire)(shape)

    def grown(time: float) -> Array:
        assert plan.tree is not None and plan.tree_times is not None
        begun = plan.tree_times[:, 0] <= time
        (starts, ends), (since, until) = plan.tree[begun].swapaxes(0, 1), plan.tree_times[begun].T
        shares = ((time - since) / np.maximum(until - since, _INSTANT)).clip(0, 1)[:, None]
        lines = np.stack([starts, starts + shares * (ends - starts), starts * np.nan], axis=1)
        return lines.reshape(-1, dimension)

    if polytope is not None:
        yield _body(world, section, SET, 0.15)
    if plan.tree_times is not None:
        yield _line(world, grown, color=MUTED, linewidth=0.5, alpha=0.7)


def _robot(world: Any, motion: Motion, scene: Scene) -> Iterator[_Actor]:
    dimension, position = motion.points.shape[1], scene.scenario.system.position
    if dimension == 2 and (tube := motion.tube) is not None:

        def section(time: float) -> Array:
            corners = tube.outlines([time], position)[0] + motion.at(time)
            return np.vstack([corners, corners[:1]])

        yield _line(world, section, color=TUBE_RIM, linewidth=1.2)
    if motion.body is not None:
        yield _body(world, lambda time: motion.bodies_at(np.array([time]))[0], motion.colour)
    elif motion.radius:
        ball = (boundary if dimension == 2 else wire)(Ball(np.zeros(dimension), motion.radius))
        yield _body(world, _shifted(ball, motion.at), motion.colour)
    size = 8 if not motion.radius and motion.body is None else 5
    size = size if len(scene.motions) <= _MOST_NAMED else size // 2 + 1
    dot = {"marker": "o", "markersize": size, "mec": "white", "mew": size / 10}
    yield _line(world, lambda time: motion.at(time)[None], color=motion.colour, **dot)
    if motion.name and dimension == 2 and len(scene.motions) <= _MOST_NAMED:
        halo = [withStroke(linewidth=2.5, foreground="white")]
        name = world.annotate(literal(motion.name, 20), (0, 0), (0, 3), textcoords="offset points")
        name.set(color=motion.colour, weight="bold", ha="center", va="bottom", path_effects=halo)

        def follow(time: float) -> Any:
            name.xy = motion.at(time) + np.array([0, motion.radius])
            return name

        yield follow


def _trail(motion: Motion, seconds: float) -> Callable[[float], Array]:
    """The path of the last `seconds` before a time."""
    knots = motion.times[drawn_rows(motion)]

    def before(time: float) -> Array:
        since = time - seconds
        return motion.at(np.r_[since, knots[(since < knots) & (knots < time)], time])

    return before


def _line(world: Any, points: Callable[[float], Array], **style: Any) -> _Actor:
    [line] = world.plot(*points(0.0).T, **style)

    def move(time: float) -> Any:
        coordinates = points(time).T
        (line.set_data if len(coordinates) == 2 else line.set_data_3d)(*coordinates)
        return line

    return move


def _shifted(corners: Array, offset: Callable[[Any], Array]) -> Callable[[float], Array]:
    return lambda time: corners + offset(time)


def _body(world: Any, corners: Callable[[float], Array], colour: str, alpha: float = 0.8) -> _Actor:
    """A filled shape in the plane, or a wire frame in space."""
    if corners(0.0).shape[1] == 3:
        return _line(world, corners, color=colour, linewidth=0.8)
    [patch] = world.fill(*corners(0.0).T, fc=to_rgba(colour, alpha), ec=colour, linewidth=0.8)

    def move(time: float) -> Any:
        patch.set_xy(corners(time))
        return patch

    return move


def _clocks(world: Any, timeline: Axes | None) -> Iterator[_Actor]:
    """The time in figures, and the cursor on the timeline."""
    corner = world.figure.text(0.98, 0.97, "", size=15, weight="bold", ha="right", va="top")

    def write(time: float) -> Any:
        corner.set_text(f"{time:.1f} s")
        return corner

    yield write
    if timeline is not None:
        ends = timeline.get_ylim()
        yield _line(timeline, lambda time: np.array([(time, y) for y in ends]), color=INK, lw=1.2)
