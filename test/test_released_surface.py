"""What releases have offered to programs without ROS. These lists only ever grow."""

import dataclasses
import inspect
import subprocess
import sys
from pkgutil import resolve_name

import pytest

# For each callable: its positional parameters in order, and its optional ones with their defaults.
CALLS = {
    "load_scenario": ("path", {"task": None, "grid": None}),
    "plan": (
        "scenario",
        {"seed": 0, "stop_at_first": False}
        | dict.fromkeys(("time_limit", "max_iterations", "encoding", "objective"))
        | dict.fromkeys(("on_plan", "cancelled", "on_progress")),
    ),
    "write_plan": ("plan path", {}),
    "read_plan": ("path", {}),
    "certify": ("scenario trajectory margin feedback tube", {"feedback": None, "tube": None}),
    "certify_fleet": ("scenario trajectories margin", {}),
    "certify_recording": ("scenario times states", {}),
    "BarrierLaw": ("scenario polytope", {}),
    "Trajectory.states_at": ("self system times", {}),
    "cli.plot:save_plot": ("scenario plan path", {}),
}
# In order, since a program may give them by position.
FIELDS = {
    "Scenario": "system workspace start task regions obstacles grid robot_radius margin frame_id "
    "settings moving_obstacles disturbance robots warnings",
    "Plan": "status message task seed encoding guarantee objective schedule trajectory margin "
    "robustness clearance length cost iterations timing polytope tree warnings slack feedback tube "
    "robots",
    "Trajectory": "times states inputs",
    "Certificate": "valid faults robustness clearance length",
    "result:ScheduleEntry": "term condition start end",
}
SAME = {
    "control.barrier:BarrierLaw": "BarrierLaw",
    "dynamics.motion:Trajectory": "Trajectory",
    "result:Plan": "Plan",
    "result:Status": "Status",
}
FLAGS = {
    "": "--version plan check",
    "plan": "--task --seed --time-limit --max-iterations --first --encoding --objective --output "
    "--plot",
    "check": "--task --margin",
}


def released(name):
    return resolve_name(f"stl_rrt_planner{'.' if ':' in name else ':'}{name}")


@pytest.mark.parametrize("name", CALLS)
def test_a_released_call_still_binds(name):
    positional, optional = CALLS[name]
    signature = inspect.signature(released(name))
    assert list(signature.parameters)[: len(positional.split())] == positional.split()
    signature.bind(*positional.split())
    assert {key: signature.parameters[key].default for key in optional} == optional


@pytest.mark.parametrize("name", FIELDS)
def test_released_fields_come_first_and_later_ones_have_defaults(name):
    kind, names = released(name), FIELDS[name].split()
    assert [field.name for field in dataclasses.fields(kind)][: len(names)] == names
    inspect.signature(kind).bind(*names)


def test_paths_that_the_manual_has_named_still_import():
    for path, name in SAME.items():
        assert released(path) is released(name)


def test_statuses_errors_and_the_version_remain():
    statuses = "success infeasible no_plan unsupported invalid_input cancelled internal_error"
    for status in statuses.split():
        assert released("Status")[status.upper()] == status
    assert issubclass(released("InvalidInputError"), released("PlannerError"))
    assert released("__version__")[0].isdigit()


def test_a_plans_polytope_keeps_its_methods():
    polytope = released("plan")(released("load_scenario")("office"), time_limit=60).polytope
    methods = {"at": "time", "contains": "state time", "sample": "time count rng"}
    for name, parameters in methods.items():
        inspect.signature(getattr(polytope, name)).bind(**dict.fromkeys(parameters.split()))
    assert polytope.contains(released("load_scenario")("office").start, 0.0)


@pytest.mark.parametrize("command", FLAGS)
def test_released_flags_remain(command):
    call = [sys.executable, "-m", "stl_rrt_planner.cli", *command.split(), "--help"]
    words = subprocess.run(call, capture_output=True, text=True, check=True).stdout.split()
    assert set(FLAGS[command].split()) <= set(words)
