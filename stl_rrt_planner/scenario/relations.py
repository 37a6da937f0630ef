"""Terms across robots: those that use `ROBOT.NAME` or `dist(A, B)`.

In a formula, `ROBOT.NAME` is a region or a state of that name, and `dist(A, B)` is a state.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..stl.formula import Formula, Inequality, Region, walk
from .problem import Scenario


def atom_names(formula: Formula) -> Iterator[tuple[str, bool]]:
    """Each name in the formula, and whether it stands for a state and not for a region."""
    for part in walk(formula):
        if isinstance(part, Region):
            yield part.name, False
        elif isinstance(part, Inequality):
            yield from ((name, True) for name, _ in part.coefficients)


def distance_pair(name: str) -> tuple[str, str] | None:
    """The two robots of `dist(A, B)`, or None for any other name."""
    found = re.fullmatch(r"dist\((.+), (.+)\)", name)
    return (found[1], found[2]) if found else None


def qualified(scenario: Scenario, name: str) -> tuple[str, str] | None:
    """The robot of `ROBOT.NAME` and its own name for the thing, or None for any other name.

    A region whose own name holds a full stop stays that region.
    """
    robot, _, own = name.partition(".")
    is_qualified = own and robot in scenario.robots and name not in scenario.region_names
    return (robot, own) if is_qualified else None


def robots_in(scenario: Scenario, name: str) -> tuple[str, ...]:
    """The robots that one name speaks of."""
    if name in scenario.region_names:
        return ()
    return distance_pair(name) or (qualified(scenario, name) or ())[:1]


def named_robots(scenario: Scenario, term: Formula) -> tuple[str, ...]:
    """The robots that a shared term names. A term that names none is for any one robot."""
    names = (name for name, _ in atom_names(term))
    return tuple(dict.fromkeys(robot for name in names for robot in robots_in(scenario, name)))
