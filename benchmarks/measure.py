"""The benchmark's scenarios, how much of it to run, and one timed run of the planner."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from math import inf
from pathlib import Path
from time import perf_counter
from typing import Any

from stl_rrt_planner.files.scenario_file import load_scenario
from stl_rrt_planner.planning.driver import drive
from stl_rrt_planner.planning.request import Request
from stl_rrt_planner.result import Plan, Status
from stl_rrt_planner.scenario.problem import Scenario

from .families import with_obstacles
from .run import Run
from .variants import assembled

_SWITCHES = ("grow", "refine", "mixed_integer")
CASE_STUDIES = ("room_service", "iss_inspection")
LITERATURE = ("reach_avoid", "either_or", "multitarget", "two_dwells", "five_keys")
CLUTTER = "clutter"


@dataclass(frozen=True)
class Effort:
    """`seeds` and `seconds` are the main table's. `scale` shrinks sizes and patience for a test."""

    seeds: int
    seconds: float
    literature: tuple[str, ...]
    scale: float


def load(name: str) -> Scenario:
    """A new object each time, so that no run inherits what an earlier one computed from it."""
    if name == CLUTTER:
        return with_obstacles(50)
    folder = Path(__file__).parent / "scenarios"
    return load_scenario(folder / f"{name}.yaml" if name in LITERATURE else name)


def timed(scenario: Scenario, enough: float = inf, qp_solver: str = "daqp", **request: Any) -> Run:
    """Plan, and stop early if there is a plan and `enough` seconds have passed.

    `request` holds the arguments of `plan`, and those of `assembled` that leave a stage out.
    """
    history: list[tuple[float, float]] = []
    scenario = replace(scenario, settings=replace(scenario.settings, qp_solver=qp_solver))

    switches = {name: request.pop(name) for name in _SWITCHES if name in request}
    assemble = partial(assembled, **switches)

    def record(found: Plan) -> None:
        history.append((perf_counter() - began, found.length or 0.0))

    def done() -> bool:
        return bool(history) and perf_counter() - began >= enough

    began = perf_counter()
    result = drive(scenario, Request(on_plan=record, cancelled=done, **request), assemble)
    seconds = perf_counter() - began
    if result.status not in (Status.SUCCESS, Status.NO_PLAN):
        raise RuntimeError(f"a benchmark's request ended as {result.status}: {result.message}")
    return Run(tuple(history), result.status == Status.SUCCESS, seconds, result.iterations)
