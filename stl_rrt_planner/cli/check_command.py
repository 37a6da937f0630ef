"""`stl-rrt check`."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import NamedTemporaryFile

from ..certificate import Certificate, certify, certify_fleet, certify_recording
from ..certificate.fleet import certify_fleet_recording
from ..errors import InvalidInputError
from ..files.plan_file import parse_plan
from ..files.recording import (
    Drive,
    Options,
    Recording,
    Rival,
    is_bag,
    read_bag,
    read_drive,
    read_table,
)
from ..files.scenario_file import load_scenario
from ..files.text import OpenFile, open_file
from ..result import Plan
from ..scenario.limits import MAX_RECORDING_BYTES, MAX_TRAJECTORY_BYTES
from ..scenario.problem import Scenario
from ..scenario.validation import validate_task, validate_world
from ..warning import warn
from .destinations import check_distinct
from .report import Rows, describe_certificate, first_lines, tube_rows
from .rivals import weigh_rivals
from .terminal import Progress

# The certificate, what a pass means, and what else the report says.
_Verdict = tuple[Certificate, str, Rows]
_Opener = Callable[[], AbstractContextManager[OpenFile]]
# An object that ends on its line, and another after it.
_JSON_LINES = re.compile(r"\{.*\}\s*\n\s*\{")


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
    with Progress(f"reading {source}") as progress, _reopenable(Path(source)) as opened:
        choices = options.time_unit, options.columns, options.topic, options.start
        motion: Plan | Drive
        if plan := _read_plan(Path(source), opened, scenario, choices):
            motion = plan
            scenario = _with_task(scenario, plan, source, chosen=options.task is not None)
            progress.show("checking")
            certificate, scope, about = _check_plan(scenario, plan)
        else:
            chosen = Options(
                *choices, progress=lambda s: progress.tick(f"reading {source}: {s:.0%}")
            )
            motion, certificate = _judge_drive(scenario, source, opened, chosen)
            scope = "the recording meets the task inside the workspace, without collision."
            about = _about(motion)
    task = (
        [("task", str(scenario.written))]
        if scenario.task or (scenario.everyone and not scenario.robots)
        else []
    )
    print(describe_certificate(certificate, scope, [*task, *about]), flush=True)
    if options.plot is not None:
        from ..plots.picture import save_scene
        from ..plots.verdict import check_scene

        checked = motion if isinstance(motion, Plan) else motion.recordings
        with Progress(f"drawing {options.plot}"):
            save_scene(check_scene(scenario, checked, certificate), options.plot)
    return 0 if certificate.valid else 1


@contextmanager
def _reopenable(path: Path) -> Iterator[_Opener]:
    """A way to open the file, as often as there are robots and readings. A pipe is kept on disk."""
    if path.is_file() or is_bag(path):
        yield lambda: open_file(path)
        return
    with open_file(path) as pipe, NamedTemporaryFile() as copy:
        copy.write(pipe.content(MAX_RECORDING_BYTES))
        copy.flush()

        @contextmanager
        def opened() -> Iterator[OpenFile]:
            with open_file(Path(copy.name)) as file:
                file.path = path
                yield file

        yield opened


def _judge_drive(
    scenario: Scenario, source: str, opened: _Opener, options: Options
) -> tuple[Drive, Certificate]:
    """A recording's likeliest reading and its certificate, if no rival contradicts a pass."""
    validate_task(scenario)

    def read(alone: Scenario, own: Options) -> Recording:
        if is_bag(Path(source)):
            return read_bag(Path(source), alone, own)
        with opened() as file:
            return read_table(file, alone, own)

    def judge(rivals: Sequence[Rival] = ()) -> tuple[Drive, Certificate]:
        drive = read_drive(read, source, scenario, options.with_rivals(*rivals))
        rows = {name: (each.times, each.states) for name, each in drive.recordings.items()}
        if scenario.robots:
            return drive, certify_fleet_recording(scenario, rows)
        return drive, certify_recording(scenario, *rows[""])

    drive, certificate = judge()
    weigh_rivals(scenario, source, drive, certificate.valid, judge)
    systems = {name: robot.system for name, robot in scenario.robots.items()}
    lengths = (
        own.length(systems.get(name, scenario.system)) for name, own in drive.recordings.items()
    )
    return drive, replace(certificate, length=sum(lengths))


def _read_plan(
    path: Path, opened: _Opener, scenario: Scenario, choices: tuple[object, ...]
) -> Plan | None:
    """The plan in the file, or None if it is a recording."""
    if is_bag(path):
        return None
    source = str(path)
    with opened() as file:
        is_json = file.opening.startswith("{") or path.suffix.lower() == ".json"
        if not is_json or path.suffix in (".jsonl", ".ndjson") or _JSON_LINES.match(file.opening):
            return None
        if any(choice is not None for choice in choices):
            problem = "a plan file takes no --time-unit, --columns, --topic or --start"
            raise InvalidInputError(f"{source}: {problem}")
        plan = parse_plan(file.text(MAX_TRAJECTORY_BYTES), source)
    if plan.trajectory is None and not plan.robots:
        raise InvalidInputError(f"{source}: there is no trajectory; its status is {plan.status}")
    if bool(plan.robots) != bool(scenario.robots):
        kinds = ("a fleet", "one robot") if plan.robots else ("one robot", "a fleet")
        raise InvalidInputError(f"{source}: this is a plan for {kinds[0]}, not for {kinds[1]}")
    return plan


def _with_task(scenario: Scenario, plan: Plan, source: str, *, chosen: bool) -> Scenario:
    """The scenario's task counts. The plan's own stands in only where there is none."""
    if not scenario.has_work:
        scenario = replace(scenario, task=plan.task)
        try:
            validate_task(scenario)
        except InvalidInputError as error:
            raise InvalidInputError(f"{source}: {error}") from None
    elif not chosen and plan.task not in ("", str(scenario.formula), str(scenario.written)):
        warn(f"{source} was planned for another task; give it with --task: {plan.task}")
    return scenario


def _check_plan(scenario: Scenario, plan: Plan) -> _Verdict:
    margin = scenario.margin or 0.0
    if plan.trajectory is None:
        motions = {name: own.trajectory for name, own in plan.robots.items() if own.trajectory}
        scope = "the robots meet their tasks, the dynamics and all bounds, without collision."
        return certify_fleet(scenario, motions, margin, jobs=plan.jobs), scope, []
    certificate = certify(
        scenario, plan.trajectory, margin, plan.feedback, plan.tube, jobs=plan.jobs
    )
    scope = "the plan meets the task, the dynamics and all bounds, without collision."
    if scenario.disturbance is not None:
        scope = f"under its feedback, and whatever the disturbance, {scope}"
    return certificate, scope, tube_rows(plan, scenario) if certificate.valid else []


def _about(drive: Drive) -> Rows:
    """What was read, and how much."""
    own = drive.recordings
    first, count = next(iter(own.values())), sum(len(each.times) for each in own.values())
    lasts = f"{first.times[-1]:.6g} s, {count:,} position{'s' * (count > 1)}"
    origins = [f"{name}: " + each.origin.replace("\n", "; ") for name, each in own.items()]
    return [("read", first.origin if "" in own else first_lines(origins)), ("duration", lasts)]
