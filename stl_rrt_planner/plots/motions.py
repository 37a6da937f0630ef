"""What moves, in a still picture: paths, footprints, tubes, the tree, and all that has a path."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from scipy.spatial import ConvexHull

from ..arrays import Array, Indices
from ..geometry.moving import MovingObstacle
from ..geometry.shapes import Box
from .glyphs import footprint_times
from .scene import Motion, Scene
from .shapes import boundary, wire
from .style import FAULT, INK, TREE, TUBE, TUBE_RIM, WALL

_MOST_TREE_EDGES = 20_000
# A path is drawn with about this many pieces, and a tube with this many sections.
_PIECES, _SECTIONS = 4000, 200
# A moving obstacle is drawn at this many times, or fewer if there are many obstacles, and when
# it is nearest to a robot.
_GHOSTS, _MOST_GHOSTS = 6, 12
_MOST_FOOTPRINTS = 120
_ROOMY_FLEET = 20


def draw_motions(axes: Any, scene: Scene, clock: ScalarMappable, is_still: bool) -> None:
    """In an animation only the tracks are drawn, and faintly: the rest moves over them."""
    lines: Any = LineCollection if scene.scenario.workspace.dimension == 2 else Line3DCollection
    if is_still and scene.tree is not None and len(scene.tree):
        edges = scene.tree[:_MOST_TREE_EDGES]
        axes.add_collection(lines(edges, colors=TREE, linewidths=0.45, alpha=0.55, zorder=1))
    moving = scene.scenario.moving_obstacles
    ghosts = int(np.clip(_MOST_GHOSTS // max(len(moving), 1), 1, _GHOSTS)) * is_still
    for obstacle in moving:
        _draw_moving(axes, obstacle, WALL, scene, ghosts, clock)
    for name, region in scene.scenario.moving_regions.items():
        _draw_moving(axes, region, scene.colours.get(name, TREE), scene, 3 * is_still, clock)
    for outline in scene.tubes:
        axes.fill(*outline.T, fc=TUBE, ec=TUBE_RIM, lw=0.5, zorder=1.5)
    has_tube = scene.tubes or any(motion.tube is not None for motion in scene.motions)
    width = 2.6 if len(scene.motions) == 1 and len(scene.stops) <= 20 and not has_tube else 1.5
    # The more robots, the finer their lines and dots.
    fine = min((_ROOMY_FLEET / max(len(scene.motions), 1)) ** 0.4, 1.0)
    width *= fine
    for motion in scene.motions:
        if motion.tube is not None:
            _draw_tube(axes, motion, scene.scenario.system.position)
        if is_still and motion.body is not None:
            _draw_footprints(axes, motion, _MOST_FOOTPRINTS // len(scene.motions) + 2, clock)
        rows = drawn_rows(motion)
        times, points = motion.times[rows], motion.points[rows]
        if not is_still:
            axes.plot(*points.T, color=motion.colour, alpha=0.25 * fine, linewidth=fine, zorder=4)
        elif motion.name:
            axes.plot(*points.T, color=motion.colour, linewidth=width, alpha=0.85, zorder=5)
            axes.plot(
                *points[-1:].T,
                "o",
                color=motion.colour,
                mec="white",
                mew=fine,
                ms=7 * fine,
                zorder=6,
            )
        elif len(points) > 1:
            if not has_tube:
                axes.plot(*points.T, color="white", lw=width + 2, solid_capstyle="round", zorder=4)
            pieces = np.stack([points[:-1], points[1:]], axis=1)
            shades = clock.to_rgba((times[:-1] + times[1:]) / 2)
            axes.add_collection(lines(pieces, colors=shades, lw=width, capstyle="round", zorder=5))
        ring = motion.colour if motion.name else INK
        axes.plot(
            *points[:1].T,
            "o",
            color="white",
            mec=ring,
            mew=1.8 * fine,
            ms=5 * fine + width,
            zorder=7,
        )
    for stop in scene.stops:
        shade = stop.colour or clock.to_rgba(np.array(stop.time))
        axes.plot(
            *stop.point[:, None],
            "o",
            color=shade,
            mec="white",
            mew=fine,
            ms=2 * fine + 2 * width,
            zorder=6,
        )
    if scene.broken:
        stretches = [each.points[drawn_rows(each)] for each in scene.broken]
        axes.add_collection(lines(stretches, colors=FAULT, lw=9, alpha=0.4, zorder=4.5))
    for fault in scene.faults:
        axes.plot(*fault.point[:, None], "X", color=FAULT, mec="white", ms=11, zorder=8)


def drawn_rows(motion: Motion) -> Indices:
    """The rows that draw a long recording: of each run, its first and its extremes on each axis."""
    count = len(motion.times)
    if count <= _PIECES:
        return np.arange(count)
    run = -(-4 * count // _PIECES)
    firsts = np.arange(0, count - run + 1, run)
    runs = motion.points[: len(firsts) * run].reshape(len(firsts), run, -1)
    extremes = firsts[:, None] + np.hstack([runs.argmin(axis=1), runs.argmax(axis=1)])
    return np.unique(np.r_[firsts, extremes.ravel(), firsts[-1] + run - 1 : count])


def _draw_footprints(axes: Any, motion: Motion, most: int, clock: ScalarMappable) -> None:
    assert motion.body is not None and motion.yaws is not None
    times = footprint_times(motion.body, motion.times, motion.points, motion.yaws, most)
    rims = np.array([to_rgba(motion.colour)] * len(times)) if motion.name else clock.to_rgba(times)
    fills = rims * (1, 1, 1, 0.1)
    fills[[0, -1], 3] = 0.3
    bodies = list(motion.bodies_at(times))
    axes.add_collection(PolyCollection(bodies, fc=fills, ec=rims, lw=0.7, zorder=3.6))


def _draw_moving(
    axes: Any,
    obstacle: MovingObstacle,
    colour: str,
    scene: Scene,
    ghosts: int,
    clock: ScalarMappable,
) -> None:
    """A track, and the shape at some times, with a rim in the colour of the time."""
    times = np.union1d(obstacle.times.clip(0, scene.end), [0.0, scene.end])
    middle = np.mean(obstacle.shape.bounds, axis=0)
    alpha = 0.6 if len(scene.scenario.moving_obstacles) <= _GHOSTS / 2 else 0.2
    track = middle + obstacle.offsets_at(times)
    axes.plot(*track.T, color=colour, linewidth=0.8, linestyle=(0, (3, 2)), alpha=alpha, zorder=3)
    first, last = obstacle.times[[0, -1]].clip(0, scene.end)
    moments = np.linspace(first, last, ghosts)
    if ghosts and (moving := [each for each in scene.motions if len(each.times) > 1]):
        times = np.linspace(0, scene.end, _PIECES)
        apart = [each.at(times) - middle - obstacle.offsets_at(times) for each in moving]
        moments = np.append(moments, times[np.linalg.norm(apart, axis=2).min(axis=0).argmin()])
    for time, offset in zip(moments, obstacle.offsets_at(moments), strict=True):
        shade = clock.to_rgba(np.array(time))
        if len(offset) == 3:
            axes.plot(*(wire(obstacle.shape) + offset).T, color=shade, linewidth=0.6, zorder=3)
        else:
            fill = to_rgba(colour, 0.55 if time == moments[0] and colour == WALL else 0.12)
            axes.fill(*(boundary(obstacle.shape) + offset).T, fc=fill, ec=shade, lw=1, zorder=3)


def _draw_tube(axes: Any, motion: Motion, position: tuple[int, ...]) -> None:
    """In the plane, the area that the tube sweeps. In space, boxes round some of its sections."""
    if (tube := motion.tube) is None:
        return
    along = np.append(0, np.linalg.norm(np.diff(motion.points, axis=0), axis=1).cumsum())
    times = np.interp(np.linspace(0, along[-1], _SECTIONS), along, motion.times)
    if len(position) == 3:
        times = times[:: _SECTIONS // 25]
        for centre, half in zip(motion.at(times), tube.extents(times)[:, position], strict=True):
            box = wire(Box.between(centre - half, centre + half))
            axes.plot(*box.T, color=TUBE_RIM, linewidth=0.5, zorder=3.5)
        return
    times = np.union1d(times, np.linspace(0, motion.times[-1], _SECTIONS))
    sections = tube.outlines(times, position) + motion.at(times)[:, None]
    hulls = list(map(_hull, np.concatenate([sections[:-1], sections[1:]], axis=1)))
    # The hulls' fills hide all of their rims but the outermost.
    axes.add_collection(PolyCollection(hulls, color=TUBE_RIM, lw=1.0, zorder=1.4))
    axes.add_collection(PolyCollection(hulls, color=TUBE, lw=0, antialiased=False, zorder=1.5))


def _hull(points: Array) -> Array:
    return points[ConvexHull(points - points.mean(axis=0), qhull_options="QJ").vertices]
