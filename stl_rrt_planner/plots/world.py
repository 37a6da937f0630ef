"""The world in two or three dimensions, and the part of it that a picture shows."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgb, to_rgba
from matplotlib.transforms import Affine2D
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from ..arrays import Array, Mask
from ..geometry.grid import OccupancyGrid
from ..geometry.outline import Area, convex_pieces
from ..geometry.shapes import Ball
from ..scenario.problem import Scenario
from .glyphs import heading_arrow
from .labels import Label, place_labels
from .motions import draw_motions
from .scene import Scene
from .shapes import boundary, surface
from .style import (
    FAINT,
    FAULT,
    FLOOR,
    GATE,
    INK,
    MUTED,
    TREE,
    TUBE_RIM,
    WALL,
    ZONE,
    listed,
    literal,
)

_MOST_MAP_PIXELS = 2000
_LONGEST_NAME = 30
# A corridor longer than this many times its width would be a hairline if drawn to scale.
_MOST_SLENDER = 25
# The view is cropped to the action if that leaves less than this share of its area, or if there
# are many stops. It keeps a rim and a shortest side, both as shares of the longest side.
_WORTH_CROPPING, _RIM, _SHORTEST_SIDE = 0.5, 0.07, 0.5
# Regions that no task names, and the times of stops, are labelled only if there are this few.
_FEW = 20
_MOST_NAMED = 50
_LIGHT = np.array([0.3, -0.5, 0.81])


def view_bounds(scenario: Scenario) -> tuple[Array, Array]:
    """The workspace, less the wide blocked border that a map from SLAM has."""
    (low, high), grid = scenario.workspace.bounds, scenario.grid
    if grid is None or grid.blocked.all():
        return low, high
    if grid.extent.depth(boundary(scenario.workspace)).min() < -grid.resolution:
        return low, high
    columns, rows = (np.flatnonzero(~grid.blocked.all(axis))[[0, -1]] for axis in (0, 1))
    corners = np.array([(column, row) for column in columns for row in rows])
    free = grid.origin + grid.resolution * (corners + 0.5) @ grid.axes
    points = np.vstack([free, *(region.bounds for region in scenario.regions.values())])
    rim = grid.resolution + 0.06 * np.ptp(points, axis=0).max()
    return np.maximum(low, points.min(axis=0) - rim), np.minimum(high, points.max(axis=0) + rim)


def scene_bounds(scene: Scene) -> tuple[Array, Array]:
    """The world's view, widened to hold every path, and cropped if the action is a small part."""
    low, high = view_bounds(scene.scenario)
    if not scene.motions:
        return low, high
    paths = np.vstack([motion.points for motion in scene.motions])
    bodies = (m.bodies_at(m.times).reshape(-1, 2) for m in scene.motions if m.body is not None)
    drawn = np.vstack([paths, *bodies])
    low, high = np.minimum(low, drawn.min(axis=0)), np.maximum(high, drawn.max(axis=0))
    if not scene.rows or scene.is_over_time or len(paths) == len(scene.motions):
        return low, high
    # The regions that were visited show. So do all that a check names: it may have missed them.
    names = {stop.region for stop in scene.stops if stop.region} or set(scene.colours)
    still = scene.scenario.regions
    regions = (np.clip(still[name].bounds, low, high) for name in names & still.keys())
    points = np.vstack([drawn.min(axis=0), drawn.max(axis=0), *regions])
    least, most = points.min(axis=0), points.max(axis=0)
    longest = (most - least).max()
    half = np.maximum(most - least, _SHORTEST_SIDE * longest) / 2 + _RIM * longest
    half = np.minimum(half + 2 * max(motion.radius for motion in scene.motions), (high - low) / 2)
    is_worth_it = np.prod(2 * half / (high - low)) <= _WORTH_CROPPING or len(scene.stops) > _FEW
    if not longest or not is_worth_it:
        return low, high
    middle = np.clip((least + most) / 2, low + half, high - half)
    return middle - half, middle + half


def draw_world(axes: Any, scene: Scene, clock: ScalarMappable, is_still: bool) -> None:
    low, high = scene_bounds(scene)
    draw_motions(axes, scene, clock, is_still)
    (_draw_plane if len(low) == 2 else _draw_space)(axes, scene, low, high)
    system = scene.scenario.system
    names = [f"{literal(system.state_names[at], _LONGEST_NAME)} (m)" for at in system.position]
    for axis, name in zip("xyz", ["time (s)"] * scene.is_over_time + names, strict=False):
        axes.set(**{f"{axis}label": name})
    paths = [motion.points for motion in scene.motions]
    place_labels(axes, _labels(scene, low, high, is_still), paths)


def _draw_plane(axes: Axes, scene: Scene, low: Array, high: Array) -> None:
    scenario = scene.scenario
    floor = [boundary(scenario.workspace)]
    rim = MUTED if scenario.pockets else FAINT
    axes.add_collection(PolyCollection(floor, facecolors=FLOOR, edgecolors=rim, zorder=0))
    if (grid := scenario.grid) is not None:
        if scene.unknown is not None:
            _draw_cells(axes, grid, scene.unknown, FAINT)
        known = grid.blocked if scene.unknown is None else grid.blocked & ~scene.unknown
        _draw_cells(axes, grid, known, WALL)
    walls = [boundary(shape) for shape in scenario.obstacles]
    axes.add_collection(PolyCollection(walls, facecolors=WALL, linewidths=0, zorder=3))
    shades = [scene.colours.get(name, TREE) for name in scenario.regions]
    regions = [boundary(shape) for shape in scenario.regions.values()]
    fills = [to_rgba(shade, 0.18) for shade in shades]
    axes.add_collection(PolyCollection(regions, facecolors=fills, edgecolors=shades, zorder=2))
    for name in scenario.headings.keys() & scenario.regions.keys():
        arrow = heading_arrow(scenario.regions[name], scenario.headings[name], scenario.diameter)
        axes.plot(*arrow.T, color=scene.colours.get(name, MUTED), linewidth=1.3, zorder=3.8)
    for zone in scenario.speed_zones:
        fill, edge = to_rgba(ZONE, 0.08), to_rgba(ZONE, 0.35)
        axes.fill(*boundary(zone.area).T, hatch="///", fc=fill, ec=edge, zorder=1.2)
    for gate in scenario.gates.values():
        axes.fill(*boundary(gate.area).T, color=GATE, alpha=0.6, zorder=3.2)
    # Over time, the graph lines up with the timeline below it.
    border = 0.01 * (high - low) * (not scene.is_over_time, 1)
    axes.set(xlim=(low[0] - border[0], high[0] + border[0]))
    axes.set(ylim=(low[1] - border[1], high[1] + border[1]))
    is_to_scale = border.max() < _MOST_SLENDER * border.min()
    axes.set_aspect("equal" if is_to_scale else "auto")
    axes.spines[:].set_visible(False)
    ticks = 5 if np.abs([low, high]).max() > 1e4 else 8 if scene.rows else 16
    axes.locator_params(steps=[1, 2, 5, 10], nbins=ticks)
    if not scene.rows:
        # Coordinates are read off this picture, so its grid lies over the walls too.
        axes.minorticks_on()
        axes.set_axisbelow(False)
        axes.grid(which="major", color=TUBE_RIM, alpha=0.35, linewidth=0.6)
        axes.grid(which="minor", color=TUBE_RIM, alpha=0.1, linewidth=0.6)
        for axis in axes.xaxis, axes.yaxis:
            axis.set_zorder(3.5)


def _draw_space(axes: Any, scene: Scene, low: Array, high: Array) -> None:
    scenario = scene.scenario
    if scenario.obstacles:
        triangles, normals = map(np.vstack, zip(*map(surface, scenario.obstacles), strict=True))
        lit = np.outer(1.3 + 0.45 * normals @ _LIGHT, to_rgb(WALL))
        walls = Poly3DCollection(triangles, facecolors=lit, alpha=0.55, linewidths=0, zorder=3)
        axes.add_collection(walls)
    regions = [
        (name, each, scene.colours.get(name, TREE)) for name, each in scenario.regions.items()
    ]
    for _, shape, shade in regions + _zones(scenario):
        faces = surface(shape)[0]
        axes.add_collection(Poly3DCollection(faces, facecolors=shade, alpha=0.09, linewidths=0))
        if not isinstance(shape, Ball):
            axes.add_collection(Line3DCollection(shape.edges(), colors=shade, linewidths=0.7))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    axes.set_box_aspect(np.maximum(high - low, (high - low).max() / _MOST_SLENDER), zoom=0.92)
    axes.view_init(elev=24, azim=-58)
    for axis in axes.xaxis, axes.yaxis, axes.zaxis:
        axis.set_pane_color(to_rgba(FLOOR))
    axes.locator_params(nbins=5)


def _zones(scenario: Scenario) -> list[tuple[str, Area, str]]:
    """The label, the shape and the colour of each speed zone and gate."""
    zones = [(f"{zone.max_speed:g} m/s", zone.area, ZONE) for zone in scenario.speed_zones]
    return zones + [(name, gate.area, GATE) for name, gate in scenario.gates.items()]


def _draw_cells(axes: Axes, grid: OccupancyGrid, cells: Mask, colour: str) -> None:
    # A pixel is drawn if any of its cells is, so that thin walls stay in a large map.
    step = -(-max(cells.shape) // _MOST_MAP_PIXELS)
    for axis in 0, 1:
        cells = np.logical_or.reduceat(cells, np.arange(0, cells.shape[axis], step), axis)
    height, width = grid.resolution * step * np.array(cells.shape)
    axes.imshow(
        cells.astype(np.float32),
        LinearSegmentedColormap.from_list("map", [to_rgba(colour, 0), to_rgba(colour)]),
        vmin=0,
        vmax=1,
        origin="lower",
        extent=(0, width, 0, height),
        transform=Affine2D().rotate(grid.yaw).translate(*grid.origin) + axes.transData,
        zorder=3,
    )


def _labels(scene: Scene, low: Array, high: Array, is_still: bool) -> list[Label]:
    """The faults, the regions with the numbers of their stops, other stops, and robots' names."""
    labels = [Label(fault.text, fault.point, fault.point, FAULT) for fault in scene.faults[:_FEW]]
    numbers: dict[str | None, list[str]] = {}
    moments: dict[str | None, list[str]] = {}
    numbered = [stop for stop in scene.stops if stop.text]
    for stop in numbered:
        numbers.setdefault(stop.region, []).append(stop.text)
    for stop in scene.stops if len(scene.stops) <= _FEW else ():
        moments.setdefault(stop.region, []).append(f"{stop.time:.0f}")
    regions = dict(scene.scenario.regions)
    for name, moving in scene.scenario.moving_regions.items() if is_still else ():
        met = next((stop.time for stop in scene.stops if stop.region == name), 0.0)
        regions[name] = moving.pieces_at(met)[0]
    is_crowded = len(scene.motions) > _FEW
    for name in sorted(regions, key=lambda name: (name not in numbers, name not in scene.colours)):
        # An outline's bounding box may be mostly outside it.
        pieces = (piece.bounds for piece in convex_pieces(regions[name]))
        least, most = max(pieces, key=lambda box: np.prod(box[1] - box[0]))
        is_wanted = (name in scene.colours and not is_crowded) or len(regions) <= _FEW
        if is_wanted and (least < high).all() and (most > low).all():
            text = f"{listed(numbers.get(name, []))}: " * (name in numbers) + name[:_LONGEST_NAME]
            text += f" at {listed(moments[name])} s" if name in moments else ""
            least, most = np.clip((least, most), low, high)
            labels.append(Label(text, least, most, scene.colours.get(name, MUTED)))
    named = {stop.text for stop in scene.stops if stop.region}
    others = {stop.text: stop.point for stop in numbered if stop.text not in named}
    labels += [Label(text, point, point, INK) for text, point in others.items()]
    for text, area, shade in _zones(scene.scenario)[:_FEW]:
        least, most = np.clip(area.bounds, low, high)
        labels += [Label(text, least, most, shade)] if (least < most).all() else []
    for motion in scene.motions if is_still and len(scene.motions) <= _MOST_NAMED else ():
        if motion.name:
            labels.append(Label(motion.name, motion.points[0], motion.points[0], motion.colour))
    return labels
