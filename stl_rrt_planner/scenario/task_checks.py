"""The checks of a scenario's tasks: that they parse, keep the limits, and name what exists."""

from __future__ import annotations

import re
from collections.abc import Collection

from ..errors import InvalidInputError
from ..stl.diagnosis import point_at
from ..stl.formula import Formula, Inequality, horizon, terms, walk
from ..wording import shown, suggestion
from . import limits
from .checks import ScenarioError
from .problem import Scenario
from .relations import atom_names, distance_pair, named_robots, qualified, robots_in
from .visits import excess_of_visits


class _WrongNameError(Exception):
    """A name that a task cannot use there. The arguments are the name and the problem."""


def validate_task(scenario: Scenario) -> None:
    """Check that each task parses, within the limits, and names only what the scenario has."""
    if scenario.task != "" or not scenario.has_work:
        _check_text("task", scenario.task, scenario, scenario)
    worlds = {name: scenario.world_of(name) for name in scenario.robots}
    for world in (worlds.values() or [scenario]) if scenario.everyone != "" else ():
        _check_text("everyone", scenario.everyone, scenario, world)
    for name, world in worlds.items():
        if scenario.robots[name].task != "":
            _check_text(f"robots.{name}.task", scenario.robots[name].task, scenario, world)
    _check_size("task", scenario)
    for name in scenario.robots:
        _check_size(f"robots.{name}.task", scenario.alone(name))


def _check_text(key: str, text: object, scenario: Scenario, world: Scenario) -> None:
    """Check one of the scenario's tasks, which is for the robot or the fleet of `world`."""
    if not isinstance(text, str):
        raise ScenarioError(key, f"expected text, but found {type(text).__name__}")
    try:
        formula = scenario.parsed(text).formula
    except InvalidInputError as error:
        raise ScenarioError(key, str(error)) from None
    try:
        for term in terms(formula):
            _check_term(term, world)
    except _WrongNameError as error:
        name, problem = error.args
        found = re.search(rf"(?<![\w.]){re.escape(name.partition('(')[0])}(?![\w\[])", text)
        raise ScenarioError(
            key, point_at(text, found.start(), problem) if found else problem
        ) from None


def _check_term(term: Formula, scenario: Scenario) -> None:
    is_relation = bool(named_robots(scenario, term))
    for name, is_state in dict.fromkeys(atom_names(term)):
        if is_state and distance_pair(name):
            _check_distance(name, scenario)
        elif pair := qualified(scenario, name):
            _check_name(
                name, pair[1], is_state, scenario, scenario.robots[pair[0]].system.state_names
            )
        else:
            systems = [robot.system for robot in scenario.robots.values()] or [scenario.system]
            states = dict.fromkeys(state for system in systems for state in system.state_names)
            _check_name(name, name, is_state, scenario, states)
            if is_relation:
                example = f"{named_robots(scenario, term)[0]}.{name}"
                problem = f"a term that names a robot must do so in every atom, as in {example}"
                raise _WrongNameError(name, problem)
    for part in walk(term):
        if isinstance(part, Inequality):
            _check_inequality(part)


def _check_name(
    written: str, name: str, is_state: bool, scenario: Scenario, states: Collection[str]
) -> None:
    regions = scenario.region_names
    kind, known = ("state", states) if is_state else ("region", regions)
    if name in known:
        return
    robot, _, own = name.partition(".")
    if own and scenario.robots:
        problem = f"there is no robot {shown(robot)}; {suggestion(robot, scenario.robots)}"
        raise _WrongNameError(written, problem)
    hint = suggestion(name, known)
    if own in known:
        hint = "only a fleet's shared task can name a robot"
    elif is_state and name in regions:
        hint = "it is a region, which stands alone and is not compared"
    elif not is_state and name in states:
        hint = f"it is a state, so compare it, as in {name} <= 1"
    elif is_state and re.fullmatch("v[xyz]", name) and name[1] in states:
        hint = "this model's state has no velocity; to limit the speed in a place, use speed_zones"
    raise _WrongNameError(written, f"there is no {kind} {shown(name)}; {hint}")


def _check_distance(name: str, scenario: Scenario) -> None:
    pair = robots_in(scenario, name)
    if not scenario.robots:
        raise _WrongNameError(
            name,
            "dist is between two robots, in a fleet's shared task; for a distance from a place, "
            "name a region such as {center: [5, 8], radius: 1}",
        )
    for robot in pair:
        if robot not in scenario.robots:
            problem = f"there is no robot {shown(robot)}; {suggestion(robot, scenario.robots)}"
            raise _WrongNameError(name, problem)
    if len(set(pair)) == 1:
        raise _WrongNameError(name, "dist needs two different robots")


def _check_inequality(inequality: Inequality) -> None:
    for name, weight in inequality.coefficients:
        if distance_pair(name) and len(inequality.coefficients) > 1:
            raise _WrongNameError(name, f"compare dist with a number, as in {name} <= 5")
        if max(abs(weight), 1 / abs(weight), abs(inequality.bound)) > limits.MAX_MAGNITUDE:
            raise _WrongNameError(
                name,
                f"a number in the inequality on {name} is beyond the limit of "
                f"{limits.MAX_MAGNITUDE:g}, or a weight is below its inverse",
            )


def _check_size(key: str, scenario: Scenario) -> None:
    if (seconds := horizon(scenario.formula)) > limits.MAX_HORIZON:
        problem = f"its horizon is {seconds:,.10g} s; the limit is {limits.MAX_HORIZON:,.0f} s"
        raise ScenarioError(key, problem)
    if not scenario.robots and (excess := excess_of_visits(scenario)):
        raise ScenarioError(key, excess)
