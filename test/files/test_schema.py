"""The JSON Schema for editors agrees with the scenario reader."""

import json
from copy import deepcopy
from dataclasses import fields
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

from stl_rrt_planner import InvalidInputError, load_scenario
from stl_rrt_planner.files import scenario_file, shapes, systems
from stl_rrt_planner.files.maps import UNKNOWN_CELLS
from stl_rrt_planner.scenario.problem import ENCODINGS, OBJECTIVES, QP_SOLVERS, Settings

ROOT = Path(__file__).parents[2]
SCHEMA = json.loads((ROOT / "config" / "scenario.schema.json").read_text(encoding="utf-8"))
VALIDATOR = Draft7Validator(SCHEMA)
SHIPPED = [path for path in (ROOT / "config").glob("*.yaml") if "params" not in path.name]
SINGLE = """
format: 1
frame_id: floor
system:
  model: linear
  states: [east, north]
  position: [east, north]
  A: [[0, 0], [0, 0]]
  B: [[1, 0], [0, 1]]
  p: [0.1, 0]
  input_bounds: {center: [0, 0], radius: 1}
  state_bounds: {A: [[-1, 0], [0, -1], [1, 1]], b: [0, 0, 30]}
workspace: {outline: [[0, 0], [9, 0], [9, 9], [5, 5], [0, 9]]}
start: [1, 1]
regions: {a: {vertices: [[2, 2], [3, 2], [2, 3]]}, b: {center: [7, 2], size: [1, 1]}}
obstacles: [{min: [4, 0], max: [5, 1], path: [[0, 0, 0], [5, 0, 2]]}]
robot_radius: 0.1
margin: 0.05
disturbance: [0.01, 0.02]
task: F[0,20] a
planner: {encoding: auto, objective: time, time_limit: 2, stand_off: 0.1, qp_solver: osqp}
"""
FLEET = """
system: {model: double_integrator, max_speed: [1, 1], max_accel: 0.5}
workspace: {min: [0, 0], max: [9, 9]}
robots:
  one: {start: [1, 1], task: "F[0,9] x >= 2", robot_radius: 0.2}
  two: {start: [3, 3], system: {model: single_integrator, max_speed: 1}}
"""
SHIFT = """
system: {model: ackermann, max_speed: 1, max_reverse_speed: 0.5, min_turning_radius: 1}
footprint: [[0.5, 0.25], [0.5, -0.25], [-0.2, 0]]
workspace: {min: [0, 0], max: [9, 9]}
robots: {one: {start: [1, 1, 0], capacity: 2, can: [cold]}}
regions:
  a: {center: [7, 2], size: [1, 1], yaw: 1, yaw_tolerance: 0.2}
  boat: {center: [0, 0], radius: 1, path: [[0, 5, 5]]}
battery: {level: 0.8, reserve: 0.1, per_metre: 0.01, chargers: [a], charge_rate: 0.1}
speed_zones: [{min: [4, 0], max: [5, 9], max_speed: 0.3}]
gates: {door: {min: [6, 0], max: [6.2, 1], expected_wait: 5}}
confirm: [a]
everyone: G !boat
jobs: {tea: {pickup: a, drop: a, drop_window: [0, 60], service: 1, load: 1, needs: cold}}
planner: {method: auto, horizon: 60}
"""


def test_the_schema_is_one():
    Draft7Validator.check_schema(SCHEMA)
    assert SHIPPED


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_shipped_scenarios_conform(path):
    assert VALIDATOR.is_valid(yaml.safe_load(path.read_text(encoding="utf-8")))


def test_keys_and_choices_are_the_readers():
    top, parts = SCHEMA["properties"], SCHEMA["definitions"]
    assert set(top) == set(scenario_file._KEYS)
    assert top["unknown_cells"]["enum"] == list(UNKNOWN_CELLS)
    planner = top["planner"]["properties"]
    assert set(planner) == {field.name for field in fields(Settings)} - {"is_time_limit_set"}
    choices = [tuple(planner[key]["enum"]) for key in ("encoding", "objective", "qp_solver")]
    assert choices == [ENCODINGS, OBJECTIVES, QP_SOLVERS]
    for name, forms in {"shape": shapes._CONVEX_FORMS, "any_area": shapes._FORMS}.items():
        assert tuple(tuple(form["required"]) for form in parts[name]["oneOf"]) == forms
    assert parts["system"]["properties"]["model"]["enum"] == list(systems._MODELS)
    keys = {key for needed, optional in systems._MODELS.values() for key in needed + optional}
    assert set(parts["system"]["properties"]) == {"model", *keys}


def mappings(value):
    children = value.values() if isinstance(value, dict) else value
    if isinstance(value, dict):
        yield value
    for child in children if isinstance(value, dict | list) else ():
        yield from mappings(child)


def edits(document):
    """The document with one key dropped, misspelt, or given a value of the wrong kind."""
    for index, mapping in enumerate(mappings(document)):
        for key in mapping:
            for change in {}, {key + "_": mapping[key]}, {key: [[["x"]]]}:
                edited = deepcopy(document)
                target = list(mappings(edited))[index]
                del target[key]
                target |= change
                yield edited


@pytest.mark.parametrize("text", [SINGLE, FLEET, SHIFT], ids=["single", "fleet", "shift"])
def test_the_reader_refuses_whatever_the_schema_does(text, tmp_path):
    path, refused = tmp_path / "scenario.yaml", 0
    path.write_text(text)
    assert load_scenario(path) and VALIDATOR.is_valid(yaml.safe_load(text))
    for edited in edits(yaml.safe_load(text)):
        if not VALIDATOR.is_valid(edited):
            refused += 1
            path.write_text(json.dumps(edited))
            with pytest.raises(InvalidInputError):
                load_scenario(path)
    assert refused > 30
