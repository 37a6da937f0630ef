"""What releases have offered to programs without ROS. These lists only ever grow."""

import dataclasses
import inspect
import json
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
    assert released("control.simulated_floor:PERSON_RADIUS") == 0.25
    assert callable(released("plots.picture:save_plot"))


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


def test_a_released_plan_with_a_dotted_region_keeps_its_task_and_its_stops(tmp_path, capsys):
    (scenario := tmp_path / "room.yaml").write_text(
        "system: {model: single_integrator, max_speed: 1}\n"
        "workspace: {min: [0, 0], max: [9, 9]}\n"
        "start: [1, 1]\n"
        "regions: {room.a: {center: [1, 1], radius: 1}}\n"
        'task: F[0,5] "room.a"'
    )
    motion = {"times": [0, 5], "states": [[1, 1]] * 2, "inputs": [[0, 0]]}
    entry = {"term": 'F[0,5] "room.a"', "condition": '"room.a"', "start": 1, "end": 1}
    content = motion | {"task": entry["term"], "schedule": [entry]}
    (plan := tmp_path / "plan.json").write_text(json.dumps(content))
    assert released("cli.main:main")(["check", str(scenario), str(plan)]) == 0
    assert not capsys.readouterr().err
    read = released("load_scenario")(scenario), released("read_plan")(plan)
    assert [stop.region for stop in released("plots.scene:plan_scene")(*read).stops] == ["room.a"]
