"""A vehicle as a disc that slides in any direction. What the disc cannot do, the vehicle cannot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..constraints.rewriting import map_children
from ..dynamics.models import single_integrator
from ..scenario.problem import Scenario
from ..stl.formula import Constant, Formula, Not, Region, normal_form, terms, walk
from ..stl.task import conjunction


def inscribed_radius(scenario: Scenario) -> float:
    """The radius of the largest disc about the axle within the padded footprint.

    It is negative if the axle lies outside that.
    """
    footprint = scenario.vehicle and scenario.vehicle.footprint
    return scenario.robot_radius + (footprint.depth(np.zeros((1, 2))).item() if footprint else 0.0)


def as_disc(scenario: Scenario) -> Scenario:
    """The scenario for that disc, at the vehicle's top speed and with no headings.

    A region with a heading can be left by turning, so the disc need not keep out of one.
    """
    assert scenario.vehicle is not None
    radius = inscribed_radius(scenario)
    speed = max(scenario.vehicle.max_speed, scenario.vehicle.max_reverse_speed)
    disc = replace(
        scenario,
        system=single_integrator(2, speed),
        start=scenario.start[:2],
        robot_radius=max(radius, 0.0),
        headings={},
    )
    if radius < 0:
        disc = replace(disc, obstacles=(), grid=None, moving_obstacles=())
    return with_avoidances(disc, scenario, lambda name: Constant(True))


def with_avoidances(
    disc: Scenario, scenario: Scenario, substitute: Callable[[str], Formula]
) -> Scenario:
    """The disc's scenario, with a substitute for each `!region` whose region has a heading."""

    def is_avoidance(formula: Formula) -> bool:
        operand = formula.operand if isinstance(formula, Not) else None
        return isinstance(operand, Region) and operand.name in scenario.headings

    def rewritten(formula: Formula) -> Formula:
        match formula:
            case Not(Region(name)) if is_avoidance(formula):
                return substitute(name)
        return map_children(formula, rewritten)

    written = terms(scenario.formula)
    changed = tuple(
        rewritten(normal) if any(map(is_avoidance, walk(normal))) else term
        for term, normal in zip(written, map(normal_form, written), strict=True)
    )
    return disc if changed == terms(disc.formula) else disc.with_formula(conjunction(changed))
