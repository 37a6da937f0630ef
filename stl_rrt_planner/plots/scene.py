"""What a picture shows, apart from how it is drawn."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array, Mask
from ..dynamics.motion import Trajectory
from ..dynamics.system import LinearSystem
from ..dynamics.tube import Tube
from ..errors import InvalidInputError
from ..result import Plan
from ..scenario.problem import Scenario
from ..stl.formula import Constant, Region, horizon, walk
from .style import INK, region_colours, robot_colours
from .timeline import Row, Span, in_order_of_time, timeline_rows

_PATH_SAMPLES = 1500
# Below this share of its top speed, a robot is shown as waiting.
WAITING = 0.02


@dataclass(frozen=True, eq=False)
class Motion:
    """A robot's positions, joined by straight lines. Only in a fleet has it a `name`."""

    times: Array
    points: Array
    radius: float = 0.0
    name: str = ""
    colour: str = INK
    tube: Tube | None = None

    def at(self, times: Array | float) -> Array:
        return np.stack([np.interp(times, self.times, axis) for axis in self.points.T], axis=-1)


@dataclass(frozen=True, eq=False)
class Mark:
    """A place on a path: a stop, with its region and in a fleet its robot's colour, or a fault."""

    time: float
    point: Array
    text: str
    region: str | None = None
    colour: str | None = None


@dataclass(frozen=True, eq=False)
class Scene:
    """A world, and what happens in it until `end`. Without `rows` there is no timeline.

    `broken` holds the stretches of path on which a term fails. `unknown` marks a map's unknown
    cells. A 1-D world is drawn with the time as its first coordinate: `is_over_time` is then set,
    and `tubes` has the outlines of the tubes in that plane.
    """

    scenario: Scenario
    title: str
    detail: str
    colours: Mapping[str, str]
    end: float = 1.0
    motions: list[Motion] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    stops: list[Mark] = field(default_factory=list)
    faults: list[Mark] = field(default_factory=list)
    broken: list[Motion] = field(default_factory=list)
    tree: Array | None = None
    unknown: Mask | None = None
    is_over_time: bool = False
    tubes: list[Array] = field(default_factory=list)


def world_scene(scenario: Scenario, title: str, unknown: Mask | None = None) -> Scene:
    """A scenario with nothing planned. With `unknown` it stands for a map, and has no robot."""
    end = max((each.times[-1] for each in scenario.moving_obstacles), default=0.0)
    detail = f"in the frame {scenario.frame_id}"
    if unknown is not None:
        detail = "dark cells are occupied" + ", and grey ones unknown" * bool(unknown.any())
    motions = _at_the_start(scenario) if unknown is None else []
    colours = region_colours(scenario, scenario.regions)
    return Scene(scenario, title, detail, colours, max(end, 0.0) or 1.0, motions, unknown=unknown)


def plan_scene(scenario: Scenario, plan: Plan) -> Scene:
    """A plan of any status, for one robot or a fleet."""
    colours = region_colours(scenario, named_regions(scenario))
    if plan.trajectory is None and not plan.robots:
        rows = timeline_rows(scenario.formula, ()) if scenario.task else []
        for name in scenario.robots:
            rows += timeline_rows(scenario.alone(name).formula, (), name)
        end = max((horizon(row.term) for row in rows), default=0.0) or 1.0
        title, rows = str(plan.status).replace("_", " ").capitalize(), in_order_of_time(rows)
        return Scene(scenario, title, plan.message, colours, end, _at_the_start(scenario), rows)
    motions, rows = [], []
    for name, own in (plan.robots or {"": plan}).items():
        alone = replace(scenario.alone(name), task=own.task or "true") if name else scenario
        if own.trajectory is not None:
            times, states = sampled(alone.system, own.trajectory)
            motions.append(
                motion_of(scenario, name, times, alone.system.positions(states), own.tube)
            )
            rows += timeline_rows(alone.formula, own.schedule, name)
    rows, end = in_order_of_time(rows), motions[0].times[-1] or 1.0
    if plan.robots:
        rows, stops = _with_journeys(rows, motions)
        colours |= _sole_visitor_colours(scenario, rows)
    else:
        rows, stops = _numbered(scenario, rows, motions[0])
        rows += tube_rows(scenario, motions[0])
    detail = caption(plan.length, plan.robustness, plan.clearance, plan.slack)
    return Scene(
        scenario, "Certified plan", detail, colours, end, motions, rows, stops, tree=plan.tree
    )


def tube_rows(scenario: Scenario, motion: Motion) -> list[Row]:
    """A row for the width of the tube, if any: in the world it may be thinner than a line."""
    if (tube := motion.tube) is None:
        return []
    lengths = np.linalg.norm(tube.normals[:, list(scenario.system.position)], axis=1)
    widths = (tube.widths[:, lengths > 0] / lengths[lengths > 0]).min(axis=1)
    span = " to ".join(dict.fromkeys(f"{width:.2g}" for width in (widths.min(), widths.max())))
    title = f"tube: the position may be off by {span} m"
    return [Row(Constant(True), title=title, graph=np.column_stack([tube.times, widths]))]


def sampled(system: LinearSystem, trajectory: Trajectory) -> tuple[Array, Array]:
    """Times close enough to be joined by straight lines, and the states at them."""
    times = np.union1d(trajectory.times, np.linspace(0, trajectory.times[-1], _PATH_SAMPLES))
    return times, trajectory.states_at(system, times)


def motion_of(
    scenario: Scenario, name: str, times: Array, points: Array, tube: Tube | None = None
) -> Motion:
    if not name:
        return Motion(times, points, scenario.robot_radius, tube=tube)
    radius, colour = scenario.robots[name].robot_radius, robot_colours(scenario)[name]
    return Motion(times, points, radius, name, colour, tube)


def caption(
    length: float | None, robustness: float | None, clearance: float | None, slack: float | None
) -> str:
    figures = (
        ("length {:.4g} m", length),
        ("robustness {:.3g}", robustness),
        ("clearance {:.3g} m", clearance),
        ("slack {:.4g} s", slack and round(slack, 2)),
    )
    known = (
        text.format(value) for text, value in figures if value is not None and np.isfinite(value)
    )
    # No line is broken inside a figure.
    return " · ".join(text.replace(" ", "\N{NO-BREAK SPACE}") for text in known)


def named_regions(scenario: Scenario) -> set[str]:
    """The regions that the scenario's task names, or any robot's."""
    names = set()
    for each in scenario, *map(scenario.alone, scenario.robots):
        with suppress(InvalidInputError):
            names |= {part.name for part in walk(each.formula) if isinstance(part, Region)}
    return names


def _at_the_start(scenario: Scenario) -> list[Motion]:
    robots = {name: (each.system, each.start) for name, each in scenario.robots.items()}
    return [
        motion_of(scenario, name, np.zeros(1), system.positions(start)[None])
        for name, (system, start) in (robots or {"": (scenario.system, scenario.start)}).items()
    ]


def _with_journeys(rows: list[Row], motions: list[Motion]) -> tuple[list[Row], list[Mark]]:
    """A fleet's stops, which have no numbers. A robot's last row shows when it is under way."""
    rows, stops = list(rows), []
    for motion in motions:
        own = [at for at, row in enumerate(rows) if row.robot == motion.name]
        times = {span.start for at in own for span in rows[at].stops}
        stops += [Mark(time, motion.at(time), "", colour=motion.colour) for time in sorted(times)]
        speeds = np.linalg.norm(np.diff(motion.points, axis=0), axis=1) / np.diff(motion.times)
        moves = speeds > WAITING * speeds.max(initial=0.0)
        changes = motion.times[np.diff(moves, prepend=False, append=False)]
        for at in own[-1:]:
            rows[at] = replace(rows[at], under_way=[Span(*ends) for ends in changes.reshape(-1, 2)])
    return rows, stops


def _sole_visitor_colours(fleet: Scenario, rows: list[Row]) -> dict[str, str]:
    """For each region at which only one robot stops, that robot's colour."""
    visitors: dict[str, set[str]] = {}
    for row in rows:
        for span in row.stops:
            visitors.setdefault(span.condition, set()).add(row.robot)
    colours = robot_colours(fleet)
    found = ((name, visitors.get(str(Region(name)), set())) for name in fleet.regions)
    return {name: colours[robots.pop()] for name, robots in found if len(robots) == 1}


def _numbered(scenario: Scenario, rows: list[Row], motion: Motion) -> tuple[list[Row], list[Mark]]:
    """Number the stops in order of time. Terms that are met by one arrival share its number."""
    regions = {str(Region(name)): name for name in scenario.regions}
    arrivals = sorted({(span.start, span.condition) for row in rows for span in row.stops})
    numbers = {time: at for at, time in enumerate(dict.fromkeys(t for t, _ in arrivals), 1)}
    stops = [
        Mark(time, motion.at(time), str(numbers[time]), regions.get(condition))
        for time, condition in arrivals
    ]
    own = [sorted({numbers[span.start] for span in row.stops}) for row in rows]
    return [replace(row, numbers=each) for row, each in zip(rows, own, strict=True)], stops
