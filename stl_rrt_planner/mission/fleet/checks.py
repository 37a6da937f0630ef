"""What a fleet can be given to drive: the terms that its robots' reports can decide."""

from __future__ import annotations

from dataclasses import replace

from ...arrays import Array
from ...errors import InvalidInputError, UnsupportedError
from ...scenario.problem import Scenario
from ...scenario.relations import atom_names, distance_pair, named_robots, qualified
from ...scenario.task_checks import validate_task
from ...stl.formula import terms
from ...stl.signal import Signal
from ...stl.task import Task
from ...wording import shown, suggestion

# All robots, in place of one's name. An order for them binds each, and terms across robots are
# judged on their joint motion. No robot has this name, since a ROS namespace has no space.
TEAM = "all robots"


def measured_states(scenario: Scenario, name: str) -> tuple[str, ...]:
    """The states that a robot's reports give."""
    system = scenario.robots[name].system
    axes = [system.state_names[index] for index in system.position]
    if len(axes) != 2:
        raise UnsupportedError(f"{name} moves in {len(axes)}-D, and a base drives in a plane")
    return *axes, *("v" + axis for axis in axes)


def signal_of(scenario: Scenario, name: str, times: Array, states: Array) -> Signal:
    """The motion of a robot or of the `TEAM`, from each robot's position and velocity."""
    if name != TEAM:
        return Signal(times, states, measured_states(scenario, name), (0, 1), scenario.regions)
    robots = dict.fromkeys(scenario.robots, (0, 1))
    names = tuple(f"{x}.{state}" for x in robots for state in measured_states(scenario, x))
    return Signal(times, states, names, (), scenario.regions, robots=robots)


def check_drivable(scenario: Scenario) -> None:
    """Raise `UnsupportedError` unless the fleet can keep and judge all of a scenario's work."""
    if scenario.jobs:
        raise UnsupportedError(
            "jobs: the fleet node can plan them, but not drive them; give each as an order"
        )
    measured = {name: measured_states(scenario, name) for name in scenario.robots}
    tasks = [(scenario.written_for(name), [name]) for name in measured]
    for task, robots in (*tasks, (scenario.written, list(measured))):
        for term in terms(task):
            for atom, is_state in atom_names(term):
                robot, own = qualified(scenario, atom) or ("", atom)
                kinds = {
                    "a distance between robots": distance_pair(atom),
                    "a region that moves": not is_state and own in scenario.moving_regions,
                    "a region with a yaw": not is_state and own in scenario.headings,
                }
                for kind in (kind for kind, is_used in kinds.items() if is_used):
                    problem = f"the fleet node can plan {kind}, but not drive it"
                    raise UnsupportedError(f"{term}: {problem}")
                for name in [robot] if robot else robots:
                    if is_state and own not in measured[name]:
                        raise UnsupportedError(f"{own} cannot be told from the pose of {name}")


def check_order(scenario: Scenario, task: Task, robot: str) -> None:
    """Raise `InvalidInputError` or `UnsupportedError` for an order that cannot be driven."""
    if robot and robot not in (known := [*scenario.robots, TEAM]):
        raise InvalidInputError(f"robot: there is no {shown(robot)}; {suggestion(robot, known)}")
    if robot and named_robots(scenario, task.formula):
        raise InvalidInputError("robot: the task names its robots, so leave this empty")
    idle = {name: replace(each, task="") for name, each in scenario.robots.items()}
    alone = replace(scenario, task=task, robots=idle, everyone="", jobs={})
    validate_task(alone)
    check_drivable(alone)
