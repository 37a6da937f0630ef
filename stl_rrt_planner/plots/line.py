"""A world of one dimension, drawn as a plane with the time across and the position upwards."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..geometry.moving import MovingObstacle
from ..geometry.outline import Area, Outline
from ..geometry.shapes import Box
from .scene import Mark, Motion, Scene


def over_time(scene: Scene) -> Scene:
    """Regions and obstacles become bands, and each path the graph of its position."""
    scenario, end = scene.scenario, scene.end

    def band(shape: Area) -> Box:
        low, high = shape.bounds
        return Box.between([0.0, low[0]], [end, high[0]])

    def swept(moving: MovingObstacle) -> Outline:
        times = np.union1d(moving.times.clip(0, end), [0.0, end])
        low, high = (moving.offsets_at(times) + side for side in moving.shape.bounds)
        return Outline(_between(times, low, high))

    regions: dict[str, Area] = {name: band(shape) for name, shape in scenario.regions.items()}
    plane = replace(
        scenario,
        workspace=band(scenario.workspace),
        regions=regions | {name: swept(each) for name, each in scenario.moving_regions.items()},
        obstacles=(*map(band, scenario.obstacles), *map(swept, scenario.moving_obstacles)),
        speed_zones=tuple(replace(zone, area=band(zone.area)) for zone in scenario.speed_zones),
        gates={name: replace(gate, area=band(gate.area)) for name, gate in scenario.gates.items()},
        moving_obstacles=(),
        moving_regions={},
    )
    tubes = []
    for motion in scene.motions:
        if motion.tube is not None:
            half = motion.tube.extents(motion.times)[:, scenario.system.position]
            tubes.append(_between(motion.times, motion.points - half, motion.points + half))
    return replace(
        scene,
        scenario=plane,
        motions=list(map(_graph, scene.motions)),
        stops=list(map(_dated, scene.stops)),
        faults=list(map(_dated, scene.faults)),
        broken=list(map(_graph, scene.broken)),
        tree=None,
        search=None,
        tubes=tubes,
        is_over_time=True,
    )


def _between(times: Array, low: Array, high: Array) -> Array:
    """The corners of the area between two graphs."""
    return np.vstack([np.column_stack([times, low]), np.column_stack([times, high])[::-1]])


def _graph(motion: Motion) -> Motion:
    points = np.column_stack([motion.times, motion.points])
    return replace(motion, points=points, radius=0.0, tube=None)


def _dated(mark: Mark) -> Mark:
    return replace(mark, point=np.append(mark.time, mark.point))
