"""`stl-rrt check`."""

from __future__ import annotations

import logging
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from ..certificate import Certificate, certify, certify_recording
from ..errors import InvalidInputError
from ..files.plan_file import parse_plan
from ..files.recording import parse_recording
from ..files.scenario_file import load_scenario
from ..files.text import read_text
from ..result import Plan
from ..scenario.limits import MAX_TRAJECTORY_BYTES
from ..scenario.problem import Scenario
from ..scenario.validation import validate_task, validate_world
from .report import describe_certificate

_log = logging.getLogger(__name__)


def check(options: Namespace) -> int:
    """Print the verdict on a plan file or a recording, and return the exit status."""
    scenario = load_scenario(options.scenario, task=options.task)
    if options.margin is not None:
        scenario = replace(scenario, margin=options.margin)
        validate_world(scenario)
    source = options.trajectory
    text = read_text(Path(source), MAX_TRAJECTORY_BYTES)
    if text.lstrip().startswith("{") or source.lower().endswith(".json"):
        plan = parse_plan(text, source)
        if plan.trajectory is None:
            raise InvalidInputError(
                f"{source}: there is no trajectory; its status is {plan.status}"
            )
        scenario = _with_task(scenario, plan, source, chosen=options.task is not None)
        certificate = certify(scenario, plan.trajectory, scenario.margin or 0.0)
        scope = "the plan meets the task, the dynamics and all bounds, without collision."
    else:
        certificate = _check_recording(scenario, text, source)
        scope = "the recording meets the task inside the workspace, without collision."
    print(describe_certificate(certificate, str(scenario.formula), scope))
    return 0 if certificate.valid else 1


def _with_task(scenario: Scenario, plan: Plan, source: str, *, chosen: bool) -> Scenario:
    """The scenario's task counts. The plan's own stands in only where there is none."""
    if not scenario.task:
        scenario = replace(scenario, task=plan.task)
        try:
            validate_task(scenario)
        except InvalidInputError as error:
            raise InvalidInputError(f"{source}: {error}") from None
    elif not chosen and plan.task not in ("", str(scenario.formula)):
        _log.warning("%s was planned for another task; give it with --task: %s", source, plan.task)
    return scenario


def _check_recording(scenario: Scenario, text: str, source: str) -> Certificate:
    validate_task(scenario)
    times, states = parse_recording(text, source, scenario.system)
    try:
        return certify_recording(scenario, times, states)
    except InvalidInputError as error:
        raise InvalidInputError(f"{source}: {error}") from None
