"""`stl-rrt check`."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from ..certificate import Certificate, certify, certify_fleet, certify_recording
from ..errors import InvalidInputError
from ..files.plan_file import parse_plan
from ..files.recording import Options, Recording, is_bag, read_bag, read_table
from ..files.scenario_file import load_scenario
from ..files.text import open_file
from ..result import Plan
from ..scenario.limits import MAX_TRAJECTORY_BYTES
from ..scenario.problem import Scenario
from ..scenario.validation import validate_task, validate_world
from ..warning import warn
from .destinations import check_distinct
from .report import describe_certificate
from .terminal import Progress


def check(options: Namespace) -> int:
    """Print the verdict on a plan file or a recording, and return the exit status."""
    source = options.trajectory
    if options.plot is not None:
        from ..plots.picture import check_plot_path

        check_plot_path(options.plot)
        check_distinct(options.scenario, {"--plot": options.plot, "the trajectory": source})
    scenario = load_scenario(options.scenario, task=options.task)
    if options.margin is not None:
        scenario = replace(scenario, margin=options.margin)
        validate_world(scenario)
    with Progress(f"reading {source}") as progress:
        motion = _read(scenario, options, progress)
        progress.show("checking")
        if isinstance(motion, Plan):
            scenario = _with_task(scenario, motion, source, chosen=options.task is not None)
            certificate, scope = _check_plan(scenario, motion, options)
            about = []
        else:
            certificate = certify_recording(scenario, motion.times, motion.states)
            scope = "the recording meets the task inside the workspace, without collision."
            lasts = f"{motion.times[-1]:.6g} s, {len(motion.times):,} positions"
            about = [("read", motion.origin), ("duration", lasts)]
    task = [("task", str(scenario.formula))] if scenario.task else []
    print(describe_certificate(certificate, scope, task + about), flush=True)
    if options.plot is not None:
        from ..plots.picture import save_scene
        from ..plots.verdict import check_scene

        with Progress(f"drawing {options.plot}"):
            save_scene(check_scene(scenario, motion, certificate), options.plot)
    return 0 if certificate.valid else 1


def _read(scenario: Scenario, options: Namespace, progress: Progress) -> Plan | Recording:
    source = options.trajectory
    path, choices = Path(source), (options.time_unit, options.columns, options.topic)
    chosen = Options(*choices, lambda share: progress.tick(f"reading {source}: {share:.0%}"))
    if is_bag(path):
        return read_bag(path, _for_recording(scenario, source), chosen)
    with open_file(path) as file:
        if not file.opening.startswith("{") and path.suffix.lower() != ".json":
            return read_table(file, _for_recording(scenario, source), chosen)
        plan = parse_plan(file.text(MAX_TRAJECTORY_BYTES), source)
    if choices != (None, None, None):
        raise InvalidInputError(f"{source}: a plan file takes no --time-unit, --columns or --topic")
    if plan.trajectory is None and not plan.robots:
        raise InvalidInputError(f"{source}: there is no trajectory; its status is {plan.status}")
    if bool(plan.robots) != bool(scenario.robots):
        kinds = ("a fleet", "one robot") if plan.robots else ("one robot", "a fleet")
        raise InvalidInputError(f"{source}: this is a plan for {kinds[0]}, not for {kinds[1]}")
    return plan


def _for_recording(scenario: Scenario, source: str) -> Scenario:
    if scenario.robots:
        raise InvalidInputError(
            f"{source}: a recording is of one robot; check it against a scenario without 'robots'"
        )
    validate_task(scenario)
    return scenario


def _with_task(scenario: Scenario, plan: Plan, source: str, *, chosen: bool) -> Scenario:
    """The scenario's task counts. The plan's own stands in only where there is none."""
    if not scenario.task and not scenario.robots:
        scenario = replace(scenario, task=plan.task)
        try:
            validate_task(scenario)
        except InvalidInputError as error:
            raise InvalidInputError(f"{source}: {error}") from None
    elif not chosen and plan.task not in ("", str(scenario.formula)):
        warn(f"{source} was planned for another task; give it with --task: {plan.task}")
    return scenario


def _check_plan(scenario: Scenario, plan: Plan, options: Namespace) -> tuple[Certificate, str]:
    """The certificate, and what a pass means."""
    margin = scenario.margin or 0.0
    if plan.trajectory is None:
        motions = {name: own.trajectory for name, own in plan.robots.items() if own.trajectory}
        scope = "the robots meet their tasks, the dynamics and all bounds, without collision."
        return certify_fleet(scenario, motions, margin), scope
    scope = "the plan meets the task, the dynamics and all bounds, without collision."
    return certify(scenario, plan.trajectory, margin), scope
