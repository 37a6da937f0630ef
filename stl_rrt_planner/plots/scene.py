"""What a picture shows, apart from how it is drawn."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array, Mask
from ..certificate.footprint import placed
from ..dynamics.tube import Tube
from ..errors import InvalidInputError
from ..result import Plan
from ..scenario.problem import Scenario
from ..scenario.relations import named_robots, qualified
from ..stl.formula import Constant, Region, horizon, terms, walk
from .glyphs import body_of, charge_along, sampled
from .style import INK, region_colours, robot_colours
from .timeline import Row, Span, in_order_of_time, job_rows, timeline_rows, wait_rows

_MOST_BATTERIES = 6
# A fleet with more terms and stays than this has one row for each robot.
_MOST_FLEET_ROWS = 60
# Below this share of its top speed, a robot is shown as waiting.
WAITING = 0.02


@dataclass(frozen=True, eq=False)
class Motion:
    """A robot's positions, joined by straight lines. Only in a fleet has it a `name`.

    A vehicle also has `yaws`, and the corners of its `body` in its own frame. `charge` has rows
    of a time and the battery's level.
    """

    times: Array
    points: Array
    radius: float = 0.0
    name: str = ""
    colour: str = INK
    tube: Tube | None = None
    yaws: Array | None = None
    body: Array | None = None
    charge: Array | None = None

    def at(self, times: Array | float) -> Array:
        return np.stack([np.interp(times, self.times, axis) for axis in self.points.T], axis=-1)

    def bodies_at(self, times: Array) -> Array:
        """A vehicle's corners at each time."""
        assert self.body is not None and self.yaws is not None, "only a vehicle has a body"
        return placed(self.body, np.c_[self.at(times), np.interp(times, self.times, self.yaws)])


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
    and `tubes` has the outlines of the tubes in that plane. `search` is the plan whose set and
    tree an animation shows as time passes.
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
    search: Plan | None = None


def world_scene(scenario: Scenario, title: str, unknown: Mask | None = None) -> Scene:
    """A scenario with nothing planned. With `unknown` it stands for a map, and has no robot."""
    movers = (*scenario.moving_obstacles, *scenario.moving_regions.values())
    end = max((each.times[-1] for each in movers), default=0.0)
    detail = f"in the frame {scenario.frame_id}"
    if unknown is not None:
        detail = "dark cells are occupied" + ", and grey ones unknown" * bool(unknown.any())
    motions = _at_the_start(scenario) if unknown is None else []
    colours = region_colours(scenario, scenario.region_names)
    return Scene(scenario, title, detail, colours, max(end, 0.0) or 1.0, motions, unknown=unknown)


def plan_scene(scenario: Scenario, plan: Plan) -> Scene:
    """A plan of any status, for one robot or a fleet."""
    colours = region_colours(scenario, named_regions(scenario))
    if plan.trajectory is None and not plan.robots:
        rows = timeline_rows(scenario.formula, ()) if scenario.task else []
        for name in scenario.robots:
            rows += timeline_rows(scenario.alone(name).formula, (), name)
        rows += job_rows(scenario.jobs, {})
        end = max((horizon(row.term) for row in rows), default=0.0) or 1.0
        title, rows = str(plan.status).replace("_", " ").capitalize(), in_order_of_time(rows)
        return Scene(scenario, title, plan.message, colours, end, _at_the_start(scenario), rows)
    motions, rows = [], job_rows(scenario.jobs, plan.jobs)
    for name, own in (plan.robots or {"": plan}).items():
        if own.trajectory is not None:
            alone = replace(scenario.world_of(name), task=own.task or "true") if name else scenario
            motion = motion_of(scenario, name, *sampled(alone.system, own.trajectory), own.tube)
            motions.append(replace(motion, charge=charge_along(alone, motion.times, motion.points)))
            rows += wait_rows(own.schedule, name)
            if alone.task or alone.everyone:
                rows += timeline_rows(alone.formula, own.schedule, name)
    rows, end = in_order_of_time(rows), motions[0].times[-1] or 1.0
    if plan.robots:
        colours |= _sole_visitor_colours(scenario, rows)
        rows, stops = _with_journeys(scenario, rows, motions)
        across = (term for term in terms(scenario.formula) if named_robots(scenario, term))
        entries = [entry for own in plan.robots.values() for entry in own.schedule]
        rows = [row for term in across for row in timeline_rows(term, entries)] + rows
    else:
        rows, stops = _numbered(scenario, rows, motions[0])
    rows += graph_rows(scenario, motions)
    detail = caption(plan.length, plan.robustness, plan.clearance, plan.slack)
    scene = Scene(scenario, "Certified plan", detail, colours, end, motions, rows, stops)
    return replace(scene, tree=plan.tree, search=None if plan.tree_times is None else plan)


def graph_rows(scenario: Scenario, motions: list[Motion]) -> list[Row]:
    """Rows for the tube's width and for each battery's level. A large fleet shows its lowest."""
    batteries = []
    for motion in motions:
        battery = scenario.robots[motion.name].battery if motion.name else scenario.battery
        if battery is not None and motion.charge is not None:
            least = motion.charge[:, 1].min()
            title = f"battery: at least {least:.0%}, with a reserve of {battery.reserve:.0%}"
            row = Row(Constant(True), motion.name, title=title, graph=motion.charge.clip(0))
            batteries.append((least, replace(row, floor=battery.reserve)))
    lowest = sorted(batteries, key=lambda entry: entry[0])[:_MOST_BATTERIES]
    return _tube_rows(scenario, motions[0]) + [row for _, row in lowest]


def _tube_rows(scenario: Scenario, motion: Motion) -> list[Row]:
    """A row for the width of the tube, if any: in the world it may be thinner than a line."""
    if (tube := motion.tube) is None:
        return []
    lengths = np.linalg.norm(tube.normals[:, list(scenario.system.position)], axis=1)
    widths = (tube.widths[:, lengths > 0] / lengths[lengths > 0]).min(axis=1)
    span = " to ".join(dict.fromkeys(f"{width:.2g}" for width in (widths.min(), widths.max())))
    title = f"tube: the position may be off by {span} m"
    return [
        Row(
            Constant(True),
            title=title,
            graph=np.column_stack([tube.times, widths / (widths.max() or 1.0)]),
        )
    ]


def motion_of(
    scenario: Scenario, name: str, times: Array, states: Array, tube: Tube | None = None
) -> Motion:
    alone = scenario.world_of(name) if name else scenario
    colour, body = robot_colours(scenario).get(name, INK), body_of(alone)
    points, yaws = alone.system.positions(states), None if body is None else states[:, 2]
    return Motion(times, points, alone.robot_radius, name, colour, tube, yaws, body)


def caption(
    length: float | None, robustness: float | None, clearance: float | None, slack: float | None
) -> str:
    figures = (
        ("length {:,.5g} m", length),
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
    """The regions that a task or a job names, and the chargers."""
    names = {name for job in scenario.jobs.values() for name in (job.pickup, job.drop)}
    for battery in filter(None, (scenario.battery, *(r.battery for r in scenario.robots.values()))):
        names.update(battery.chargers)
    with suppress(InvalidInputError):
        for formula in scenario.written, *map(scenario.written_for, scenario.robots):
            names |= {part.name for part in walk(formula) if isinstance(part, Region)}
    return {(qualified(scenario, name) or (name,))[-1] for name in names}


def _at_the_start(scenario: Scenario) -> list[Motion]:
    starts = {name: robot.start for name, robot in scenario.robots.items()} or {"": scenario.start}
    return [motion_of(scenario, name, np.zeros(1), start[None]) for name, start in starts.items()]


def _with_journeys(
    fleet: Scenario, rows: list[Row], motions: list[Motion]
) -> tuple[list[Row], list[Mark]]:
    """A fleet's stops, which have no numbers. A robot's last row shows when it is under way."""
    rows, stops, regions = list(rows), [], _region_by_condition(fleet)
    if len(rows) > _MOST_FLEET_ROWS:
        visits: dict[str, list[Span]] = {motion.name: [] for motion in motions}
        for row in rows:
            visits[row.robot] += row.stops
        rows = [
            Row(Constant(True), name, met, title=f"{len(met)} stop{'s' * (len(met) != 1)}")
            for name, met in visits.items()
        ]
    for motion in motions:
        own = [at for at, row in enumerate(rows) if row.robot == motion.name]
        visited = {span.start: span.condition for at in own for span in rows[at].stops}
        stops += [
            Mark(t, motion.at(t), "", regions.get(visited[t]), motion.colour)
            for t in sorted(visited)
        ]
        speeds = np.linalg.norm(np.diff(motion.points, axis=0), axis=1) / np.diff(motion.times)
        moves = speeds > WAITING * speeds.max(initial=0.0)
        changes = motion.times[np.diff(moves, prepend=False, append=False)]
        for at in own[-1:]:
            rows[at] = replace(rows[at], under_way=[Span(*ends) for ends in changes.reshape(-1, 2)])
    return rows, stops


def _region_by_condition(scenario: Scenario) -> dict[str, str]:
    """Each region's name, by how a schedule spells it."""
    return {str(Region(name)): name for name in scenario.region_names}


def _sole_visitor_colours(fleet: Scenario, rows: list[Row]) -> dict[str, str]:
    """For each region at which only one robot stops, that robot's colour."""
    visitors: dict[str, set[str]] = {}
    for row in rows:
        for span in row.stops:
            visitors.setdefault(span.condition, set()).add(row.robot)
    colours = robot_colours(fleet)
    found = ((name, visitors.get(str(Region(name)), set())) for name in fleet.region_names)
    return {name: colours[robots.pop()] for name, robots in found if len(robots) == 1}


def _numbered(scenario: Scenario, rows: list[Row], motion: Motion) -> tuple[list[Row], list[Mark]]:
    """Number the stops in order of time. Terms that are met by one arrival share its number."""
    regions = _region_by_condition(scenario)
    arrivals = sorted({(span.start, span.condition) for row in rows for span in row.stops})
    numbers = {time: at for at, time in enumerate(dict.fromkeys(t for t, _ in arrivals), 1)}
    stops = [
        Mark(time, motion.at(time), str(numbers[time]), regions.get(condition))
        for time, condition in arrivals
    ]
    own = [sorted({numbers[span.start] for span in row.stops}) for row in rows]
    return [replace(row, numbers=each) for row, each in zip(rows, own, strict=True)], stops
