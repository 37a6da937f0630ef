"""Unions that fall apart. A robot that stays in one can never leave the part that it is in."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..arrays import Mask
from ..geometry.outline import Outline
from ..stl.formula import And, Formula, Or, Region
from .places import PlaceBound, PlaceBounds

# Every pair of a union's options is compared, so a larger one is left whole.
_MOST_OPTIONS = 400
# Shapely may shrink a polygon by a hundredth more than it is asked to.
_SHRINK_SHARE = 0.98


def connected_parts(condition: Formula, places: PlaceBounds) -> tuple[Formula, ...]:
    """Conditions that share no state, one of which holds wherever this one does."""
    if condition not in places.parts:
        places.parts[condition] = _split(condition, places)
    return places.parts[condition]


def _split(condition: Formula, places: PlaceBounds) -> tuple[Formula, ...]:
    if isinstance(condition, And):
        for at, operand in enumerate(condition.operands):
            if len(parts := connected_parts(operand, places)) > 1:
                rest = condition.operands[:at] + condition.operands[at + 1 :]
                return tuple(And((part, *rest)) for part in parts)
    if not isinstance(condition, Or) or len(options := options_of(condition)) > _MOST_OPTIONS:
        return (condition,)
    options = [option for option in options if places[option].pieces]
    if not options:
        return (condition,)
    count, labels = connected_components(_meet(options, places))
    groups = ([options[at] for at in np.flatnonzero(labels == label)] for label in range(count))
    return tuple(Or(tuple(group)) if group[1:] else group[0] for group in groups)


def part_with_start(parts: Sequence[Formula], places: PlaceBounds) -> Formula | None:
    """The one of these parts that the start may be in, if there is only one."""
    parts = [part for part in parts if places[part].pieces]
    is_in = _may_meet([places.start, *(places[part] for part in parts)])[0, 1:]
    for at in np.flatnonzero(is_in):
        is_in[at] = any(_may_hold_start(option, places) for option in options_of(parts[at]))
    return parts[int(is_in.argmax())] if is_in.sum() == 1 else None


def seams(conditions: Sequence[Formula], places: PlaceBounds, bare: PlaceBounds) -> list[str]:
    """Names for the options that meet with no margin, in `bare`, and are cut apart in `places`.

    Those within one union come first, and among them those nearest the start.
    """
    owners = {
        option: (number, part)
        for number, condition in enumerate(conditions)
        for part in connected_parts(condition, places)
        for option in options_of(part)
        if places[option].pieces
    }
    options, found = list(owners)[:_MOST_OPTIONS], []
    if len(options) < 2:
        return []
    for row, column in np.argwhere(np.triu(_meet(options, bare) & ~_meet(options, places))):
        first, second = options[row], options[column]
        if owners[first] != owners[second]:
            boxes = np.array([bare[each].pieces[0].polytope.bounds for each in (first, second)])
            middle = (boxes[:, 0].max(axis=0) + boxes[:, 1].min(axis=0)) / 2
            rank = owners[first][0] != owners[second][0], float(np.linalg.norm(middle))
            found.append((rank, f"between `{first}` and `{second}`"))
    return [name for _, name in sorted(found)]


def options_of(condition: Formula) -> list[Formula]:
    if isinstance(condition, Or):
        return [option for operand in condition.operands for option in options_of(operand)]
    return [condition]


def _may_hold_start(option: Formula, places: PlaceBounds) -> bool:
    if isinstance(option, Region):
        return bool(places.scenario.regions[option.name].depth(places.origin) >= places.margin)
    return bool(_may_meet([places.start, places[option]])[0, 1])


def _meet(options: Sequence[Formula], places: PlaceBounds) -> Mask:
    """Which of some conditions, none of them empty, may share a state."""
    meet = _may_meet([places[option] for option in options])
    regions = places.scenario.regions
    areas = [regions[option.name] if isinstance(option, Region) else None for option in options]
    if places.margin > 0 and any(isinstance(area, Outline) for area in areas):
        # An outline's place is its hull, which may overlap what the outline only touches.
        from .free_faces import polygon_round

        for row, column in np.argwhere(np.triu(meet, 1)):
            if (first := areas[row]) is not None and (second := areas[column]) is not None:
                both = polygon_round(first).intersection(polygon_round(second))
                is_roomy = not both.buffer(-_SHRINK_SHARE * places.margin).is_empty
                meet[row, column] = meet[column, row] = is_roomy
    return meet


def _may_meet(group: Sequence[PlaceBound]) -> Mask:
    """Two places do not meet if, in some direction, one ends before the other begins."""
    floors = np.array([np.min([piece.floors for piece in each.pieces], axis=0) for each in group])
    tops = np.array([np.max([piece.supports for piece in each.pieces], axis=0) for each in group])
    meet = np.array([(floor <= tops).all(axis=1) for floor in floors])
    return meet & meet.T
