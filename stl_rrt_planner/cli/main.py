"""The `stl-rrt` command: its arguments, and what becomes of an error."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence
from typing import Any

from ..errors import InvalidInputError
from ..version import __version__
from .interruption import Interruption
from .terminal import warnings_shown

_INVALID_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141
_SCENARIO = "a scenario file, or the name of a shipped one such as room_service"
_TASK = "replaces the scenario's task, such as 'F[0,60] kitchen & G[0,60] !stairs'"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    options = _parser().parse_args(arguments)
    # The matrices are small, so more threads only slow the start and fight for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A region's name may hold letters that this terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings_shown():
            status = _run(options)
        sys.stdout.flush()
    except InvalidInputError as error:
        print(f"error: {error}", file=sys.stderr)
        return _INVALID_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as `head` does; Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    return status


def _run(options: argparse.Namespace) -> int:
    """Import only the chosen command, so that `--help` is instant."""
    if options.command == "check":
        from .check_command import check

        return check(options)
    if options.command == "show":
        from .show_command import show

        return show(options)
    with Interruption() as interruption:
        from .plan_command import plan

        return plan(options, interruption)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stl-rrt",
        description="Plan a trajectory that provably satisfies a Signal Temporal Logic task.",
        epilog="Try: stl-rrt plan room_service --plot plan.png",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for add in _add_plan, _add_check, _add_show:
        add(commands)
    return parser


def _add_plan(commands: Any) -> None:
    plan = commands.add_parser(
        "plan",
        help="find a certified trajectory",
        description="Find a certified trajectory. Ctrl-C keeps the best one so far.",
        epilog="Exit status: 0 success, 1 no plan, 2 invalid input.",
        allow_abbrev=False,
    )
    plan.add_argument("scenario", metavar="SCENARIO", help=_SCENARIO)
    plan.add_argument("--task", metavar="TEXT", help=_TASK)
    plan.add_argument("--seed", metavar="N", type=int, default=0, help="random seed (default 0)")
    plan.add_argument(
        "--time-limit",
        metavar="S",
        type=float,
        help="seconds for the whole request (default: the scenario's, or 1 to 10)",
    )
    plan.add_argument(
        "--max-iterations",
        metavar="N",
        type=int,
        help="stop after N iterations; with a seed, this repeats a result exactly",
    )
    plan.add_argument("--first", action="store_true", help="stop at the first certified plan")
    plan.add_argument(
        "--method",
        metavar="auto|paper",
        help="paper is the published algorithm alone (default: the scenario's, or auto)",
    )
    plan.add_argument(
        "--encoding",
        metavar="auto|invariant|reachable",
        help="how the task becomes a polytope (default: the scenario's, or auto)",
    )
    plan.add_argument(
        "--objective",
        metavar="length|time|effort",
        help="what to minimise (default: the scenario's, or length)",
    )
    plan.add_argument(
        "--output",
        metavar="plan.json",
        help="write the plan, whatever its status; a .csv gets the sampled motion",
    )
    plan.add_argument(
        "--plot",
        metavar="plan.png",
        help="draw the plan, as PNG, SVG or PDF, or animate it as a GIF",
    )


def _add_check(commands: Any) -> None:
    check = commands.add_parser(
        "check",
        help="check a plan or a recording against a scenario",
        description="Check a trajectory against a scenario's task, obstacles and bounds.",
        epilog="Exit status: 0 it passes, 1 it fails, 2 invalid input.",
        allow_abbrev=False,
    )
    check.add_argument("scenario", metavar="SCENARIO", help=_SCENARIO)
    check.add_argument(
        "trajectory",
        metavar="TRAJECTORY",
        help="a plan file, a ROS bag, or a table of times and positions",
    )
    check.add_argument("--task", metavar="TEXT", help=_TASK)
    check.add_argument(
        "--margin",
        metavar="R",
        type=float,
        help="the least robustness (default: the scenario's, or 0)",
    )
    check.add_argument(
        "--time-unit",
        choices=("s", "ms", "us", "ns"),
        help="the unit of a table's times (default: worked out from the table)",
    )
    check.add_argument(
        "--columns",
        metavar="TIME,X,Y",
        help="a table's columns, by name or counted from 1 (default: found by their names)",
    )
    check.add_argument(
        "--topic",
        metavar="NAME",
        help="the topic of the robot's pose, or /tf:FRAME (default: the only one that fits)",
    )
    check.add_argument(
        "--start",
        metavar="S",
        type=float,
        help="when the task began, in seconds after the first row (default: the first position)",
    )
    check.add_argument("--plot", metavar="check.png", help="draw where and when it fails")


def _add_show(commands: Any) -> None:
    show = commands.add_parser(
        "show",
        help="draw a map or a scenario with its axes",
        description="Describe and draw a map or a scenario, so that regions can be read off.",
        epilog="Exit status: 0 success, 2 invalid input.",
        allow_abbrev=False,
    )
    show.add_argument("scenario", metavar="SCENARIO_OR_MAP", help=f"a map's YAML file, {_SCENARIO}")
    show.add_argument("--plot", metavar="world.png", help="draw it, as PNG, SVG or PDF")
