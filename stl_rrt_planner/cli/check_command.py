"""`stl-rrt check`."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from ..certificate import Certificate, certify, certify_fleet, certify_recording
from ..certificate.fleet import certify_fleet_recording
from ..errors import InvalidInputError
from ..files.plan_file import parse_plan
from ..files.recording import Options, Recording, is_bag, read_bag, read_fleet, read_table
from ..files.scenario_file import load_scenario
from ..files.text import OpenFile, open_file
from ..result import Plan
from ..scenario.limits import MAX_TRAJECTORY_BYTES
from ..scenario.problem import Scenario
from ..scenario.validation import validate_task, validate_world
from ..warning import warn
from .destinations import check_distinct
from .report import Rows, describe_certificate, first_lines, tube_rows
from .terminal import Progress

# The certificate, what a pass means, and what else the report says.
_Verdict = tuple[Certificate, str, Rows]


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
            certificate, scope, about = _check_plan(scenario, motion)
        else:
            certificate, scope, about = _check_recording(scenario, motion)
    task = [("task", str(scenario.formula))] if scenario.task else []
    print(describe_certificate(certificate, scope, [*task, *about]), flush=True)
    if options.plot is not None:
        from ..plots.picture import save_scene
        from ..plots.verdict import check_scene

        with Progress(f"drawing {options.plot}"):
            save_scene(check_scene(scenario, motion, certificate), options.plot)
    return 0 if certificate.valid else 1


def _read(
    scenario: Scenario, options: Namespace, progress: Progress
) -> Plan | dict[str, Recording]:
    """A plan, or each robot's recording by its name, which is empty unless it is in a fleet."""
    source = options.trajectory
    path, choices = Path(source), (options.time_unit, options.columns, options.topic)
    chosen = Options(*choices, lambda share: progress.tick(f"reading {source}: {share:.0%}"))

    def read_again(alone: Scenario, own: Options) -> Recording:
        if is_bag(path):
            return read_bag(path, alone, own)
        with open_file(path) as again:
            return read_table(again, alone, own)

    if not is_bag(path):
        with open_file(path) as file:
            if file.opening.startswith("{") or path.suffix.lower() == ".json":
                if choices != (None, None, None):
                    problem = "a plan file takes no --time-unit, --columns or --topic"
                    raise InvalidInputError(f"{source}: {problem}")
                return _read_plan(file, scenario)
            if not scenario.robots:
                validate_task(scenario)
                return {"": read_table(file, scenario, chosen)}
        if not path.is_file():
            raise InvalidInputError(f"{source}: a fleet's table cannot come through a pipe")
    validate_task(scenario)
    if scenario.robots:
        return read_fleet(read_again, source, scenario, chosen)
    return {"": read_again(scenario, chosen)}


def _read_plan(file: OpenFile, scenario: Scenario) -> Plan:
    source = str(file.path)
    plan = parse_plan(file.text(MAX_TRAJECTORY_BYTES), source)
    if plan.trajectory is None and not plan.robots:
        raise InvalidInputError(f"{source}: there is no trajectory; its status is {plan.status}")
    if bool(plan.robots) != bool(scenario.robots):
        kinds = ("a fleet", "one robot") if plan.robots else ("one robot", "a fleet")
        raise InvalidInputError(f"{source}: this is a plan for {kinds[0]}, not for {kinds[1]}")
    return plan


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


def _check_plan(scenario: Scenario, plan: Plan) -> _Verdict:
    margin = scenario.margin or 0.0
    if plan.trajectory is None:
        motions = {name: own.trajectory for name, own in plan.robots.items() if own.trajectory}
        scope = "the robots meet their tasks, the dynamics and all bounds, without collision."
        return certify_fleet(scenario, motions, margin), scope, []
    certificate = certify(scenario, plan.trajectory, margin, plan.feedback, plan.tube)
    scope = "the plan meets the task, the dynamics and all bounds, without collision."
    if scenario.disturbance is not None:
        scope = f"under its feedback, and whatever the disturbance, {scope}"
    return certificate, scope, tube_rows(plan, scenario) if certificate.valid else []


def _check_recording(scenario: Scenario, recordings: dict[str, Recording]) -> _Verdict:
    first, count = next(iter(recordings.values())), sum(len(r.times) for r in recordings.values())
    lasts = ("duration", f"{first.times[-1]:.6g} s, {count:,} position{'s' * (count > 1)}")
    scope = "the recording meets the task inside the workspace, without collision."
    if not scenario.robots:
        certificate = certify_recording(scenario, first.times, first.states)
        return certificate, scope, [("read", first.origin), lasts]
    rows = {name: (each.times, each.states) for name, each in recordings.items()}
    origins = [f"{name}: " + each.origin.replace("\n", "; ") for name, each in recordings.items()]
    return certify_fleet_recording(scenario, rows), scope, [("read", first_lines(origins)), lasts]
