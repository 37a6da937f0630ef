"""The world in two or three dimensions, with the tree and the path."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgb, to_rgba
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection
from scipy.spatial import ConvexHull

from ..arrays import Array
from ..geometry.grid import OccupancyGrid
from ..geometry.shapes import Ball, Shape
from ..result import Plan
from ..scenario.problem import Scenario
from .style import FAINT, FLOOR, INK, MUTED, TREE, WALL, literal

_PATH_SAMPLES = 1500
_MOST_TREE_EDGES = 20_000
_MOST_MAP_PIXELS = 2000
_MOST_LABELS, _LONGEST_LABEL = 60, 30
# A corridor longer than this many times its width would be a hairline if drawn to scale.
_MOST_SLENDER = 25
_LIGHT = np.array([0.3, -0.5, 0.81])
_HALO = [withStroke(linewidth=2.5, foreground="white")]


def view_bounds(scenario: Scenario) -> tuple[Array, Array]:
    """The workspace, less the wide blocked border that a map from SLAM has."""
    (low, high), grid = scenario.workspace.bounds, scenario.grid
    if grid is None or grid.blocked.all():
        return low, high
    if grid.extent.depth(_outline(scenario.workspace)).min() < -grid.resolution:
        return low, high
    columns, rows = (np.flatnonzero(~grid.blocked.all(axis))[[0, -1]] for axis in (0, 1))
    corners = np.array([(column, row) for column in columns for row in rows])
    free = grid.origin + grid.resolution * (corners + 0.5) @ grid.axes
    points = np.vstack([free, *(region.bounds for region in scenario.regions.values())])
    rim = grid.resolution + 0.06 * np.ptp(points, axis=0).max()
    return np.maximum(low, points.min(axis=0) - rim), np.minimum(high, points.max(axis=0) + rim)


def draw_plane(
    axes: Axes, scenario: Scenario, plan: Plan, colours: Mapping[str, str], clock: ScalarMappable
) -> None:
    floor = [_outline(scenario.workspace)]
    axes.add_collection(PolyCollection(floor, facecolors=FLOOR, edgecolors=FAINT, zorder=0))
    if scenario.grid is not None:
        _draw_map(axes, scenario.grid)
    walls = [_outline(shape) for shape in scenario.obstacles]
    axes.add_collection(PolyCollection(walls, facecolors=WALL, linewidths=0, zorder=3))
    shades = [colours.get(name, TREE) for name in scenario.regions]
    regions = [_outline(shape) for shape in scenario.regions.values()]
    fills = [to_rgba(shade, 0.18) for shade in shades]
    axes.add_collection(PolyCollection(regions, facecolors=fills, edgecolors=shades, zorder=2))
    _draw_motion(axes, LineCollection, scenario, plan, clock)
    low, high = view_bounds(scenario)
    _draw_labels(axes, scenario, colours, low, high)
    border = 0.01 * (high - low)
    axes.set(xlim=(low[0] - border[0], high[0] + border[0]))
    axes.set(ylim=(low[1] - border[1], high[1] + border[1]))
    axes.set_aspect("equal" if border.max() < _MOST_SLENDER * border.min() else "auto")
    axes.spines[:].set_visible(False)
    axes.locator_params(steps=[1, 2, 5, 10], nbins=5 if np.abs([low, high]).max() > 1e4 else 8)
    _name_axes(axes, scenario)


def draw_space(
    axes: Any, scenario: Scenario, plan: Plan, colours: Mapping[str, str], clock: ScalarMappable
) -> None:
    if scenario.obstacles:
        triangles, normals = map(np.vstack, zip(*map(_surface, scenario.obstacles), strict=True))
        lit = np.outer(1.3 + 0.45 * normals @ _LIGHT, to_rgb(WALL))
        walls = Poly3DCollection(triangles, facecolors=lit, alpha=0.55, linewidths=0, zorder=3)
        axes.add_collection(walls)
    for name, shape in scenario.regions.items():
        shade = colours.get(name, TREE)
        faces = _surface(shape)[0]
        axes.add_collection(Poly3DCollection(faces, facecolors=shade, alpha=0.09, linewidths=0))
        if not isinstance(shape, Ball):
            axes.add_collection(Line3DCollection(shape.edges(), colors=shade, linewidths=0.7))
    _draw_motion(axes, Line3DCollection, scenario, plan, clock)
    low, high = view_bounds(scenario)
    _draw_labels(axes, scenario, colours, low, high)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    axes.set_box_aspect(np.maximum(high - low, (high - low).max() / _MOST_SLENDER))
    axes.view_init(elev=24, azim=-58)
    for axis in axes.xaxis, axes.yaxis, axes.zaxis:
        axis.set_pane_color(to_rgba(FLOOR))
    axes.locator_params(nbins=5)
    _name_axes(axes, scenario)


def _draw_map(axes: Axes, grid: OccupancyGrid) -> None:
    # A pixel is blocked if any of its cells is, so that thin walls stay in a large map.
    cells, step = grid.blocked, -(-max(grid.blocked.shape) // _MOST_MAP_PIXELS)
    for axis in 0, 1:
        cells = np.logical_or.reduceat(cells, np.arange(0, cells.shape[axis], step), axis)
    height, width = grid.resolution * step * np.array(cells.shape)
    axes.imshow(
        cells.astype(np.float32),
        LinearSegmentedColormap.from_list("map", [to_rgba(WALL, 0), to_rgba(WALL)]),
        vmin=0,
        vmax=1,
        origin="lower",
        extent=(0, width, 0, height),
        transform=Affine2D().rotate(grid.yaw).translate(*grid.origin) + axes.transData,
        zorder=3,
    )


def _draw_motion(
    axes: Any, lines: Any, scenario: Scenario, plan: Plan, clock: ScalarMappable
) -> None:
    system = scenario.system
    if plan.tree is not None and len(plan.tree):
        edges = plan.tree[:_MOST_TREE_EDGES]
        axes.add_collection(lines(edges, colors=TREE, linewidths=0.45, alpha=0.55, zorder=1))
    if plan.trajectory is not None:
        knots = plan.trajectory.times
        times = np.union1d(knots, np.linspace(0, knots[-1], _PATH_SAMPLES))
        points = system.positions(plan.trajectory.states_at(system, times))
        axes.plot(*points.T, color="white", linewidth=4.6, solid_capstyle="round", zorder=4)
        pieces = np.stack([points[:-1], points[1:]], axis=1)
        shades = clock.to_rgba((times[:-1] + times[1:]) / 2)
        axes.add_collection(
            lines(pieces, colors=shades, linewidths=2.6, capstyle="round", zorder=5)
        )
        arrivals = np.unique([entry.start for entry in plan.schedule if entry.start > 0])
        if len(arrivals):
            stops = system.positions(plan.trajectory.states_at(system, arrivals))
            for stop, shade in zip(stops, clock.to_rgba(arrivals), strict=True):
                axes.plot(*stop[:, None], "o", color=shade, mec="white", markersize=7.5, zorder=6)
    start = system.positions(scenario.start)
    axes.plot(*start[:, None], "o", color="white", mec=INK, mew=1.8, markersize=8, zorder=7)


def _draw_labels(
    axes: Any, scenario: Scenario, colours: Mapping[str, str], low: Array, high: Array
) -> None:
    """Name each region above it, since the path runs through it, unless the view has no room."""
    for name in sorted(scenario.regions, key=lambda name: name not in colours)[:_MOST_LABELS]:
        least, most = np.clip(scenario.regions[name].bounds, low, high)
        spot = np.append((least + most)[:-1] / 2, most[-1])
        inside = high[-1] - most[-1] < 0.03 * (high - low)[-1]
        spot[-1] += (-0.012 if inside else 0.005) * (high - low)[-1]
        axes.text(
            *spot,
            literal(name, _LONGEST_LABEL),
            color=colours.get(name, MUTED),
            weight="bold",
            ha="center",
            va="top" if inside else "bottom",
            path_effects=_HALO,
            zorder=8,
        )


def _name_axes(axes: Axes, scenario: Scenario) -> None:
    system = scenario.system
    for axis, index in zip("xyz", system.position, strict=False):
        axes.set(**{f"{axis}label": f"{literal(system.state_names[index], _LONGEST_LABEL)} (m)"})


def _outline(shape: Shape) -> Array:
    """A plane shape's boundary, in order."""
    if isinstance(shape, Ball):
        angles = np.linspace(0, 2 * np.pi, 96, endpoint=False)
        return shape.center + shape.radius * np.column_stack([np.cos(angles), np.sin(angles)])
    spokes = shape.vertices - shape.vertices.mean(axis=0)
    return shape.vertices[np.argsort(np.arctan2(spokes[:, 1], spokes[:, 0]))]


def _surface(shape: Shape) -> tuple[Array, Array]:
    """A solid's boundary as triangles, and their outward normals."""
    if isinstance(shape, Ball):
        heights = np.linspace(-1, 1, 200)
        angles, rings = np.pi * (3 - np.sqrt(5)) * np.arange(200), np.sqrt(1 - heights**2)
        spiral = np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])
        points = shape.center + shape.radius * spiral
    else:
        points = shape.vertices
    hull = ConvexHull(points - points.mean(axis=0), qhull_options="QJ")
    return points[hull.simplices], hull.equations[:, :3]
