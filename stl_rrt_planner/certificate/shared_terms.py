"""Checks a fleet's shared terms, each of which some one robot has to meet."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf

from ..scenario.problem import Scenario
from ..stl.formula import (
    Always,
    And,
    Constant,
    Formula,
    Inequality,
    Not,
    Or,
    Until,
    Window,
    horizon,
    named_states,
    normal_form,
)
from .arcs import Arcs
from .bounds import TIME_ROUND_OFF
from .task import Undecided, check_task, flattened_for_task


def find_holder(
    scenario: Scenario, term: Formula, arcs: Mapping[str, Arcs], margin: float
) -> tuple[str | None, float, list[str]]:
    """The first robot that meets the term, and its robustness. Else the best, and a fault."""
    best, is_open = -inf, False
    for name, steps in arcs.items():
        robustness, misses = _checked(scenario.world_of(name).with_formula(term), steps, margin)
        if not misses:
            return name, robustness, []
        best = max(best, robustness)
        is_open |= all(isinstance(each, Undecided) for each in misses)
    if is_open:
        fault = Undecided(f"The recording ends before any robot meets the shared term `{term}`.")
        return None, best, [fault]
    figures = f"its robustness is at best {best:.6g}, under the margin {margin:g}"
    return None, best, [f"No robot meets the shared term `{term}`: {figures}."]


def broken_by_others(
    scenario: Scenario, term: Formula, holder: str, arcs: Mapping[str, Arcs]
) -> list[str]:
    """A warning if the shared term forbids something that a robot other than its holder does."""
    rule = _rule_in(normal_form(term))
    for name, steps in arcs.items() if rule != Constant(True) else ():
        alone = scenario.world_of(name).with_formula(rule)
        if name == holder or not named_states(rule) <= set(alone.system.state_names):
            continue
        if not all(isinstance(each, Undecided) for each in _checked(alone, steps, 0.0)[1]):
            return [
                f"the shared term `{term}` binds only one robot: {holder} keeps it, but {name} "
                "breaks it. Write a rule for all robots under `everyone`"
            ]
    return []


def _checked(alone: Scenario, steps: Arcs, margin: float) -> tuple[float, list[str]]:
    """The robustness of one robot's motion for its scenario's task, and the faults."""
    names, position = alone.system.state_names, alone.system.position
    has_states = named_states(alone.formula) <= set(names)
    if not (fine := has_states and flattened_for_task(alone, steps)):
        return -inf, ["It cannot be checked."]
    complete = steps.time(-1, 1) >= horizon(alone.formula) - TIME_ROUND_OFF
    return check_task(alone, fine, names, position, margin, complete)


def _rule_in(formula: Formula) -> Formula:
    """What a formula in normal form forbids, without the visits that it asks for; else `true`."""
    match formula:
        case Always(_, operand) if _forbids(operand):
            return formula
        case Always(window, operand) if (rule := _rule_in(operand)) != Constant(True):
            return Always(window, rule)
        case Until(window, hold) if _forbids(hold):
            return Or((formula, Always(Window(0.0, window.end), hold)))
        case And(operands) | Or(operands):
            rules = tuple(map(_rule_in, operands))
            return type(formula)(rules) if set(rules) != {Constant(True)} else Constant(True)
    return Constant(True)


def _forbids(condition: Formula) -> bool:
    """Whether the condition keeps the robot out of a region, or bounds a state."""
    if isinstance(condition, And | Or):
        return any(map(_forbids, condition.operands))
    return isinstance(condition, Not | Inequality)
