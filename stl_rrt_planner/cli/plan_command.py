"""`stl-rrt plan`."""

from __future__ import annotations

import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from time import perf_counter

from .. import planner
from ..errors import InvalidInputError
from ..files.motion_file import write_motion
from ..files.output import check_writable
from ..files.plan_file import write_plan
from ..files.scenario_file import load_scenario
from ..result import Plan, Status
from ..scenario.limits import MAX_TIME_LIMIT
from ..scenario.problem import Scenario
from ..warning import collected_warnings, warn
from .destinations import check_distinct
from .interruption import Interruption
from .report import describe_plan
from .terminal import Progress

_EXIT_STATUS = {Status.SUCCESS: 0, Status.INVALID_INPUT: 2}
# Reading a huge file can use up the time limit, which must still be positive.
_LEAST_TIME = 1e-3


def plan(options: Namespace, interruption: Interruption) -> int:
    """Plan, write the files that were asked for, print the result and return the exit status."""
    _check_destinations(options)
    scenario, began = None, perf_counter()
    try:
        if options.plot is not None:
            from ..plots.picture import check_plot_path

            check_plot_path(options.plot)
            began = perf_counter()
        scenario = load_scenario(options.scenario, task=options.task)
        if not scenario.has_work:
            raise InvalidInputError(
                f"{options.scenario}: there is no 'task'; add one or use --task"
            )
    except InvalidInputError as error:
        timing = {"total": perf_counter() - began}
        result = Plan(Status.INVALID_INPUT, str(error), seed=options.seed, timing=timing)
    else:
        result = _search(scenario, options, perf_counter() - began, interruption)
    # The files come first, so that a closed pipe cannot lose them, and a full disk not the report.
    try:
        if options.output is not None and Path(options.output).suffix.lower() == ".csv":
            write_motion(scenario, result, options.output)
        elif options.output is not None:
            write_plan(result, options.output)
        if options.plot is not None and scenario and result.status != Status.INVALID_INPUT:
            from ..plots.picture import save_plot

            with Progress(f"drawing {options.plot}"):
                save_plot(scenario, result, options.plot)
    finally:
        print(
            describe_plan(result, scenario),
            file=sys.stdout if result.status == Status.SUCCESS else sys.stderr,
        )
    return _EXIT_STATUS.get(result.status, 1)


def _check_destinations(options: Namespace) -> None:
    """Refuse before the search what could not be saved after it, or would overwrite an input."""
    if options.output is not None:
        check_writable(options.output)
        if Path(options.output).suffix.lower() in (".yaml", ".yml", ".pgm", ".png"):
            raise InvalidInputError(
                f"{options.output}: end the name in .json for the plan, or in .csv for its motion"
            )
    check_distinct(options.scenario, {"--output": options.output, "--plot": options.plot})


def _search(
    scenario: Scenario, options: Namespace, reading: float, interruption: Interruption
) -> Plan:
    """Plan in what is left of the time limit after `reading` seconds spent on the files."""
    limit, settings = options.time_limit, scenario.settings
    # With no limit from anyone, the planner takes longer where a first plan needs it.
    is_set = settings.first_plan_limit == settings.time_limit
    if limit is None and options.max_iterations is None and is_set:
        limit = settings.time_limit
    if limit is not None and 0 < limit <= MAX_TIME_LIMIT:
        limit = max(limit - reading, min(limit, _LEAST_TIME))
    with Progress("searching") as progress, collected_warnings() as told:

        def cancelled() -> bool:
            progress.tick()
            return interruption.requested

        def improved(better: Plan) -> None:
            progress.show(f"best {better.objective} so far {better.cost:.5g}; Ctrl-C keeps it")

        result = planner.plan(
            scenario,
            seed=options.seed,
            time_limit=limit,
            stop_at_first=options.first,
            max_iterations=options.max_iterations,
            method=options.method,
            encoding=options.encoding,
            objective=options.objective,
            on_plan=improved,
            cancelled=cancelled,
            on_progress=progress.tick,
        )
    for warning in result.warnings:
        if warning not in (*scenario.warnings, *told):
            warn(warning)
    since_start = {
        key: seconds + reading
        for key, seconds in result.timing.items()
        if key in ("first_solution", "total")
    }
    return replace(result, timing={"read": reading, **result.timing, **since_start})
