"""Placing labels so that they keep off each other, and off the paths where they can."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from mpl_toolkits.mplot3d.proj3d import proj_transform

from ..arrays import Array
from .style import literal

_MOST_LABELS, _LONGEST_LABEL = 150, 70
_HALO = [withStroke(linewidth=2.5, foreground="white")]
# Above is the first choice, and then below, the sides and the corners.
_DIRECTIONS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
# The distances that are tried, in lines of text. Beyond the first, a line leads to the label.
_DISTANCES = np.array([0.15, 0.9, 1.8, 2.8, 4.0, 5.5, 7.5])
# What it costs, in lines of distance, to cover a path, and to cover another labelled thing.
_OVER_PATH, _OVER_THING = 1.0, 3.0
# A place beyond the frame costs more than any within it.
_OUT_OF_FRAME = 100
_MOST_POINTS = 3000


class Label(NamedTuple):
    """A text for the thing in the box from `low` to `high`."""

    text: str
    low: Array
    high: Array
    colour: str


def place_labels(axes: Any, labels: Sequence[Label], paths: Sequence[Array]) -> None:
    """Give each label in turn the nearest free place. One that finds none is left out."""
    labels = labels[:_MOST_LABELS]
    if not labels:
        return
    axes.apply_aspect()
    renderer, frame = axes.figure.canvas.get_renderer(), axes.bbox.get_points()
    size = 9 if len(labels) <= 20 else 7
    boxes = np.array([_box(axes, label) for label in labels]).clip(frame[0], frame[1])
    points = np.vstack([np.empty((0, len(labels[0].low))), *paths])
    points = _on_screen(axes, points[:: len(points) // _MOST_POINTS + 1])
    taken = np.empty((0, 2, 2))
    for label, box in zip(labels, boxes, strict=True):
        text = axes.figure.text(
            *(0, 0, literal(label.text, _LONGEST_LABEL)),
            color=label.colour,
            size=size,
            weight="bold",
            path_effects=_HALO,
            ha="center",
            va="center",
        )
        half = text.get_window_extent(renderer).size / 2 + 1
        centres, distances = _candidates(box, half)
        places = np.stack([centres - half, centres + half], axis=1)
        inside = ((places[:, 0] >= frame[0]) & (places[:, 1] <= frame[1])).all(axis=1)
        costs = distances + _OUT_OF_FRAME * ~inside
        costs += _OVER_PATH * _overlaps(places, np.stack([points, points], axis=1)).any(axis=1)
        # A label may lie in a region that holds its own thing.
        others = boxes[((boxes[:, 0] > box[0]) | (boxes[:, 1] < box[1])).any(axis=1)]
        costs += _OVER_THING * _overlaps(places, others).any(axis=1)
        costs[_overlaps(places, taken).any(axis=1)] = np.inf
        if np.isinf(costs[best := costs.argmin()]):
            text.remove()
            continue
        taken = np.append(taken, places[best][None], axis=0)
        to_figure = axes.figure.transFigure.inverted().transform
        text.set_position(to_figure(centres[best]))
        if distances[best] > _DISTANCES[0]:
            foot = centres[best].clip(*box)
            ends = to_figure([foot, foot.clip(*places[best])])
            axes.figure.add_artist(Line2D(*ends.T, color=label.colour, linewidth=0.5))


def _candidates(box: Array, half: Array) -> tuple[Array, Array]:
    """Centres round the box, and inside it if it has room, with their distances from it."""
    middle, reach = box.mean(axis=0), (box[1] - box[0]) / 2
    gaps = 2 * half[1] * _DISTANCES[:, None, None]
    centres = (middle + _DIRECTIONS * (reach + half + gaps)).reshape(-1, 2)
    distances = _DISTANCES.repeat(len(_DIRECTIONS))
    if (reach > (1.1, 2.0) * half).all():
        within = middle + _DIRECTIONS[:2] * (reach - 1.3 * half)
        return np.vstack([middle, within, centres]), np.append([_DISTANCES[0]] * 3, distances)
    return centres, distances


def _overlaps(first: Array, second: Array) -> Any:
    """For each pair of boxes, whether they overlap."""
    return ((first[:, None, 0] < second[:, 1]) & (second[:, 0] < first[:, None, 1])).all(axis=2)


def _box(axes: Any, label: Label) -> Array:
    """The label's thing on the screen, at least as large as a marker."""
    corners = np.array(np.meshgrid(*zip(label.low, label.high, strict=True))).reshape(
        len(label.low), -1
    )
    points, least = _on_screen(axes, corners.T), 4 * axes.figure.dpi / 72
    middle = points.mean(axis=0)
    return np.array(
        [
            np.minimum(points.min(axis=0), middle - least),
            np.maximum(points.max(axis=0), middle + least),
        ]
    )


def _on_screen(axes: Any, points: Array) -> Array:
    if points.shape[1] == 3:
        points = np.column_stack(proj_transform(*points.T, axes.get_proj())[:2])
    return axes.transData.transform(points)
