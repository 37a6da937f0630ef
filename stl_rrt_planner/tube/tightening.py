"""Constraint tightening: the scenario to plan, such that a section fits round any plan of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from ..arrays import Array
from ..certificate.arcs import Arcs
from ..certificate.worst_case import literal_faces
from ..constraints.rewriting import map_children
from ..geometry.outline import Area, Outline, convex_pieces
from ..geometry.shapes import Ball, Box, Polytope, Shape
from ..scenario.problem import Scenario
from ..stl.formula import Formula, Implies, Inequality, Not, normal_form, walk
from ..stl.robustness import literals
from .hazards import hazards
from .section import Section

# The plan leaves room for a section this much larger, which covers the certificate's own error.
_HEADROOM = 1.03
# A bound that would shut the start out stops short of it by this share of the start's size.
_ROUND_OFF = 1e-12


@dataclass(frozen=True, eq=False)
class Tightened:
    """A scenario that leaves room for a tube.

    `scenario` has no disturbance, and every demand raised by what the section takes.

    A bound is not moved past the start. If one had to stop there the start `is_cramped`, and a
    plan may then leave too little room: the certificate decides.
    """

    scenario: Scenario
    is_cramped: bool
    originals: dict[Inequality, Inequality]

    def original(self, part: Formula) -> Formula:
        """A part of the tightened task, with the bounds that the user wrote."""
        return _rewritten(part, lambda each, _: self.originals.get(each, each))

    @cached_property
    def spellings(self) -> dict[str, str]:
        """The user's spelling of each part of the task whose bounds were moved."""
        parts = walk(self.scenario.formula) if self.originals else ()
        return {str(part): str(self.original(part)) for part in parts}


def start_gaps(scenario: Scenario) -> tuple[float, float]:
    """The start's room beyond `robot_radius` from the obstacles, and within the workspace."""
    still = Arcs.straight(np.array([0.0, np.finfo(float).tiny]), np.tile(scenario.start, (2, 1)))
    solids = (each for each in hazards(scenario) if each.is_solid)
    reach = scenario.robot_radius + scenario.diameter / 10
    gap = min((float(each.gaps(still, reach)[0][0]) for each in solids), default=inf)
    inside = float(scenario.workspace.depth(scenario.system.positions(scenario.start)))
    return max(gap - scenario.robot_radius, 0.0), max(inside, 0.0)


def tighten(scenario: Scenario, margin: float, section: Section, gap: float) -> Tightened:
    """Tighten every demand by what the section takes. `gap` is the start's room from obstacles."""
    section = replace(section, widths=_HEADROOM * section.widths)
    system, start, axes = scenario.system, scenario.start, np.eye(scenario.system.state_size)
    position = axes[list(system.position)]
    radius = section.radius(position) + scenario.tolerance
    workspace, cramped = _shrunk_area(scenario.workspace, section, position, start)
    limits = []
    for limit in system.limits:
        shape, stopped = _shrunk(limit.shape, section, axes[list(limit.indices)], start)
        limits.append(replace(limit, shape=shape))
        cramped |= stopped
    inputs = _shrunk(system.input_bounds, section, section.gain, None)[0]
    task, raised, originals = _tightened_task(scenario, section, radius)
    added = max(min(radius, gap - scenario.tolerance), 0.0)
    tight = replace(
        scenario,
        system=replace(system, input_bounds=inputs, limits=tuple(limits)),
        workspace=workspace,
        obstacles=_grown(scenario, radius, radius - added),
        robot_radius=scenario.robot_radius + added,
        margin=float(margin + raised),
        disturbance=None,
        settings=replace(scenario.settings, encoding="reachable"),
    )
    return Tightened(tight.with_formula(task), cramped or gap < radius, originals)


def _tightened_task(
    scenario: Scenario, section: Section, radius: float
) -> tuple[Formula, float, dict[Inequality, Inequality]]:
    """The margin is raised for the regions, and each inequality is moved to need just its own."""
    needs = {}
    for literal in dict.fromkeys(literals(normal_form(scenario.formula))):
        faces = literal_faces(scenario, literal)
        needs[literal] = radius if faces is None else float(section.support(faces[0]).max())
    raised = max((needs[each] for each in needs if not isinstance(each, Inequality)), default=0.0)
    originals: dict = {}

    def moved(old: Inequality, is_positive: bool) -> Inequality:
        shift = raised - needs[normal_form(old, negate=not is_positive)]
        new = replace(old, bound=old.bound + (shift if is_positive else -shift))
        originals.update({new: old, normal_form(new, True): normal_form(old, True)})
        return new

    return _rewritten(scenario.formula, moved), raised, originals


def _rewritten(
    formula: Formula, change: Callable[[Inequality, bool], Inequality], is_positive: bool = True
) -> Formula:
    """Change each inequality, given whether it stands under an even number of negations."""

    def within(part: Formula, flips: bool = False) -> Formula:
        return _rewritten(part, change, is_positive != flips)

    match formula:
        case Inequality():
            return change(formula, is_positive)
        case Not(operand):
            return Not(within(operand, flips=True))
        case Implies(premise, conclusion):
            return Implies(within(premise, flips=True), within(conclusion))
    return map_children(formula, within)


def _shrunk(
    shape: Shape, section: Section, matrix: Array, start: Array | None
) -> tuple[Shape, bool]:
    """The points that stay inside when `matrix @ error` is added: a Pontryagin difference.

    The shape is not shrunk past `start`. The second result says whether it had to stop there.
    """
    point = None if start is None else matrix @ start
    slack = 0.0 if start is None else _ROUND_OFF * np.abs(start).max()
    if isinstance(shape, Ball):
        wanted = shape.radius - section.radius(matrix)
        needed = 0.0 if point is None else float(np.linalg.norm(point - shape.center)) + slack
        return Ball(shape.center, max(wanted, needed)), wanted < needed
    offsets = shape.offsets - section.support(shape.normals @ matrix)
    least = offsets if point is None else shape.normals @ point + slack
    offsets, stopped = np.maximum(offsets, least), bool((offsets < least).any())
    if isinstance(shape, Box):
        return Box.between(-offsets[shape.dimension :], offsets[: shape.dimension]), stopped
    return type(shape)(shape.normals, offsets), stopped


def _shrunk_area(area: Area, section: Section, position: Array, start: Array) -> tuple[Area, bool]:
    """An outline may fall apart. The robot can then use only the part that it starts in."""
    if not isinstance(area, Outline):
        return _shrunk(area, section, position, start)
    import shapely

    wanted, point = section.radius(position), shapely.Point(position @ start)
    inner = area.polygon.buffer(-wanted, join_style="mitre")
    is_cramped = not inner.contains(point)
    if is_cramped:  # Keep a way out from the start.
        inner = inner.union(area.polygon.intersection(point.buffer(3 * wanted, quad_segs=1)))
    part = min(shapely.get_parts(inner), key=point.distance)
    return Outline(np.array(part.exterior.coords)[:-1]), is_cramped


def _grown(scenario: Scenario, radius: float, missing: float) -> tuple[Area, ...]:
    """What the robot's radius could not grow by is added to the obstacles far from the start."""
    if missing <= 0:
        return scenario.obstacles
    start, far = scenario.system.positions(scenario.start), scenario.robot_radius + 2 * radius
    shapes: list[Polytope | Ball] = [
        piece for area in scenario.obstacles for piece in convex_pieces(area)
    ]
    return tuple(each.grown(missing) if each.depth(start) < -far else each for each in shapes)
