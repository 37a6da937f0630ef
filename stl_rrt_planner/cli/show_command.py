"""`stl-rrt show`."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from ..arrays import Array
from ..dynamics.models import single_integrator
from ..files.document import read_document
from ..files.maps import check_not_image, load_map
from ..files.scenario_file import load_world
from ..files.shipped import find_scenario
from ..scenario.problem import Scenario
from .destinations import check_distinct
from .report import first_lines, table


def show(options: Namespace) -> int:
    """Print where things are in a map or a scenario, draw it, and return the exit status."""
    check_distinct(options.scenario, {"--plot": options.plot})
    file = find_scenario(options.scenario)
    check_not_image(file)
    unknown = None
    if "image" in read_document(file).mapping():
        grid = load_map(file)
        unknown = grid.blocked & ~load_map(file, "free").blocked
        scenario = Scenario(single_integrator(2, 1.0), grid.extent, np.zeros(2), "", grid=grid)
    else:
        scenario = load_world(file)
    if options.plot is not None:
        from ..plots.picture import save_scene
        from ..plots.scene import world_scene

        save_scene(world_scene(scenario, file.name, unknown), options.plot)
    print(table(options.scenario, _facts(scenario)))
    return 0


def _facts(scenario: Scenario) -> list[tuple[str, str]]:
    rows = [("extent", _box(*scenario.workspace.bounds))]
    if (grid := scenario.grid) is not None:
        height, width = grid.blocked.shape
        free = f"{1 - grid.blocked.mean():.0%} free"
        rows.append(("map", f"{width} by {height} cells of {grid.resolution:g} m, {free}"))
    regions = [
        f"{name}: {_box(*area.bounds)}" + _facing(scenario, name)
        for name, area in scenario.regions.items()
    ]
    regions += [f"{name}: moving" + _facing(scenario, name) for name in scenario.moving_regions]
    zones = [f"{zone.max_speed:g} m/s: {_box(*zone.area.bounds)}" for zone in scenario.speed_zones]
    gates = [f"{name}: {_box(*gate.area.bounds)}" for name, gate in scenario.gates.items()]
    jobs = [f"{name}: from {job.pickup} to {job.drop}" for name, job in scenario.jobs.items()]
    lists = {"regions": regions, "speed zones": zones, "gates": gates, "jobs": jobs}
    rows += [(title, first_lines(lines)) for title, lines in lists.items() if lines]
    if count := len(scenario.obstacles) + len(scenario.moving_obstacles):
        moving = f", of which {len(scenario.moving_obstacles)} moving"
        rows.append(("obstacles", f"{count}{moving * bool(scenario.moving_obstacles)}"))
    rows += [("robots", first_lines(list(scenario.robots)))] if scenario.robots else []
    tasks = {"everyone": scenario.everyone, "task": scenario.task}
    return rows + [(title, text) for title, text in tasks.items() if text]


def _facing(scenario: Scenario, region: str) -> str:
    heading = scenario.headings.get(region)
    return f", yaw {heading.yaw:.4g} within {heading.tolerance:.4g}" if heading else ""


def _box(low: Array, high: Array) -> str:
    spans = zip("xyz", low + 0.0, high + 0.0, strict=False)
    return ", ".join(f"{axis} from {least:.8g} to {most:.8g}" for axis, least, most in spans)
