import random
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mutation import mutated

from stl_rrt_planner.errors import InvalidInputError
from stl_rrt_planner.files.scenario_file import load_scenario
from stl_rrt_planner.files.shipped import shipped_scenarios
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope
from stl_rrt_planner.scenario.validation import validate

FIXTURE = Path(__file__).parents[1] / "fixtures/scenario_format_1.yaml"
CLEAN = FIXTURE.read_text(encoding="utf-8")
LINEAR = """\
system:
  model: linear
  states: [heat, east, north]
  position: [east, north]
  A: [[-1, 0, 0], [0, 0, 0], [0, 0, 0]]
  B: [[1, 0], [1, 0], [0, 1]]
  p: [0, 0.1, 0]
  input_bounds: {center: [0, 0], radius: 2}
  state_bounds: {min: [-5, -9, -9], max: [5, 9, 9]}
workspace: {center: [0, 0], radius: 8}
start: [0, 1, 2]
task: G[0,5] heat <= 1
"""


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "my café.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(path, **options)

    return load


def meaning(scenario):
    return repr(replace(scenario, task=str(scenario.formula)))


def test_format_1_keeps_its_meaning():
    scenario = load_scenario(FIXTURE)
    assert (scenario.frame_id, scenario.robot_radius, scenario.margin) == ("floor", 0.25, 0.1)
    assert scenario.system.state_names == ("x", "y", "vx", "vy")
    assert scenario.system.limits[0].shape.radius == 1
    assert scenario.system.input_bounds.high.tolist() == [0.5, 0.25]
    assert scenario.start.tolist() == [1, 1, 0, 0]
    assert scenario.settings.time_limit == 1.5
    shapes = [scenario.workspace, *scenario.regions.values(), *scenario.obstacles]
    boxes = [np.ravel(shape.bounds) for shape in shapes]
    corners = [[0, 0, 20, 20], [1.25, 1.25, 2.75, 2.75], [14, 3, 18, 7], [2, 16, 5, 19]]
    assert np.allclose(boxes, [*corners, [8, 0, 9, 12], [11, 14, 13, 16]])
    assert str(scenario.formula) == "F[0,90] G[0,5] café & F[100,180] dock & G[0,180] !wet"


def test_a_linear_system_names_its_position(load):
    system = load(LINEAR).system
    assert (system.position, system.drift.tolist()) == ((1, 2), [0, 0.1, 0])
    assert system.limits[0].shape.high.tolist() == [5, 9, 9]


@pytest.mark.parametrize("name", shipped_scenarios())
def test_shipped_scenarios_load_by_name(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario(name)
    assert scenario.formula and scenario.regions
    with pytest.raises(InvalidInputError, match=f"did you mean '{name}'"):
        load_scenario(name[:-1])


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "no-break spaces": CLEAN.replace("  ", "\xa0\xa0"),
    "exponent": CLEAN.replace("margin: 0.1", "margin: 1e-1"),
    "integer": CLEAN.replace("max_speed: 1.0", "max_speed: 1"),
    "quoted number": CLEAN.replace("0.25\n", "'0.25'\n"),
    "markers": f"%YAML 1.1\n---\n{CLEAN}...\n",
    "latin-1 comment": "# résumé\n".encode("latin-1") + CLEAN.encode(),
    "folded task": CLEAN.replace("task: ", "task: >\n  ").replace(" & ", "\n  & "),
    "alias": CLEAN.replace("size: [1.5, 1.5]", "size: [&a 1.5, *a]"),
    "merge": CLEAN.replace("{encoding: auto,", "{<<: {encoding: auto, objective: time},"),
}


@pytest.mark.parametrize("variant", SAVED)
def test_files_as_people_save_them(load, variant):
    assert meaning(load(SAVED[variant])) == meaning(load(CLEAN))


@pytest.mark.parametrize("name", ["on", "no", "null", "y"])
def test_a_region_may_have_a_name_that_yaml_would_convert(load, name):
    assert name in load(CLEAN.replace("dock", name)).regions


@pytest.mark.parametrize("task", ["!wet U[0,9] dock", "!(wet | dock)", "! wet", "!!wet"])
@pytest.mark.parametrize("gap", [" ", "\n  ", "  # keep dry\n  "])
def test_an_unquoted_task_may_start_with_not(load, task, gap):
    text = CLEAN.replace("task: F", f"task:{gap}{task}\n# F")
    assert load(text).formula == load(CLEAN, task=task).formula


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "format: 2\nnovelty: 1", ":2: format: this file has format 2"),
        ("obstacles:", "obstacels:", ":11: obstacels: unknown key; did you mean 'obstacles'?"),
        ("max_speed", "maxspeed", ":4: system.maxspeed: unknown key; did you mean 'max_speed'?"),
        ("time_limit", "timeout", ":18: planner.timeout: unknown key"),
        ("double_integrator", "single_integrator", "system.max_accel: single_integrator does not"),
        ("double_integrator", "double", ":4: system.model: 'double' is not known; choose from"),
        ("  wet:", "  dock:", ":10: the key 'dock' is repeated from line 8"),
        ("start: [1, 1]\n", "", "the key 'start' is missing"),
        ("[1, 1]\n", "[1]\n", ":6: start: expected 2 to 4 numbers for x, y, vx, vy, but found 1"),
        ("[1, 1]\n", "[1 1]\n", "separate numbers with commas"),
        (
            "[1, 1]\n",
            "[.nan, 1]\n",
            ":6: start[0]: expected a number, but found '.nan'; it must be",
        ),
        ("[1, 1]\n", "[1, NaN]\n", ":6: start[1]: expected a finite number"),
        ("[1, 1]\n", "[8.5, 1]\n", ":6: start: (8.5, 1) is inside obstacles[0]"),
        ("[1, 1]\n", "[7.9, 1]\n", "0.1 m from obstacles[0], which is nearer than robot_radius"),
        ("[1, 1]\n", "[-1, 1]\n", "start: (x, y) = (-1, 1) is outside workspace by 1"),
        ("[1, 1]\n", "[1, 1, 3, 0]\n", "is outside max_speed by 2"),
        ("[2, 2]", "[2, 2, 2]", ":8: regions.dock.center: expected 2 numbers, but found 3"),
        ("[1.5, 1.5]", "[1.5, 0]", ":8: regions.dock.size: the shape is empty"),
        ("size:", "max:", "regions.dock: a shape is one of {min, max}"),
        ("[9, 12]", "[7, 12]", ":12: obstacles[0]: the shape is empty: min[0] is 8"),
        ("[16, 7]", "[16, 3]", ":9: regions.café.vertices: the shape is flat"),
        ("[1, 1]], b", "[-1, 1]], b", ":10: regions.wet: the shape is unbounded"),
        ("-16, 21]", "-16, 10]", ":10: regions.wet: the shape is empty"),
        ("radius: 1\n", "radius: -1\n", ":14: obstacles[1].radius: must be more than 0"),
        ("0.25\n", "0,25\n", "write decimals with a point: 0.25"),
        ("0.25\n", "25 cm\n", "give it in SI units"),
        ("margin: 0.1", "margin: -1", ":17: margin: must be a number from 0"),
        ("limit: 1.5", "limit: 0", ":18: planner.time_limit: must be more than 0"),
        ("] dock", "] dokc", ":16: task: there is no region 'dokc'; did you mean 'dock'?"),
        ("] dock", "] vz <= 1", "there is no state 'vz'"),
        ("] dock", "] vx", "it is a state, so compare it"),
        ("[100,180]", "[180,100]", ":16: task: this window starts at 180 s"),
        ("[100,180]", "[100: 180]", "put the text in quotes"),
        ("task: F", "task: 'dock' & F", "put the text in quotes"),
        ("    radius", "\tradius", ":14: this is not valid YAML"),
        ("margin", "---\nmargin", ":18: a second document"),
        ("margin: 0.1", "unknown_cells: free", "applies to the key 'map'"),
        ("margin: 0.1", "map: gone.yaml", "gone.yaml: cannot read the file"),
    ],
)
def test_a_mistake_names_its_place_and_its_cure(load, old, new, message):
    assert old in CLEAN
    with pytest.raises(InvalidInputError, match=r"my café\.yaml") as error:
        load(CLEAN.replace(old, new))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# nothing\n", "the file is empty"),
        ("- a list", "expected 'key: value' pairs"),
        (b"\x89PNG\0\0\0\1 and so on", "not a text file"),
        (CLEAN.encode("cp1252"), ":9: .* save the file as UTF-8"),
        (LINEAR.replace("  position: [east, north]\n", ""), "under the key 'position'"),
        (LINEAR.replace("[1, 0], [1, 0], ", "[1, 0], "), ":6: system.B: expected 3 rows"),
        (LINEAR.replace("[heat,", "[east,"), "'east' is repeated"),
    ],
)
def test_other_wrong_files(load, content, message):
    with pytest.raises(InvalidInputError, match=message):
        load(content)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": np.array([1.0, 1.0])}, "start: expected an array of 4"),
        ({"start": np.array([np.nan, 1, 0, 0])}, "start: must be finite"),
        ({"margin": float("nan")}, "margin: must be a number"),
        ({"task": ""}, "there is no task"),
        ({"obstacles": (Ball(np.zeros(3), 1.0),)}, r"obstacles\[0\]: expected a shape in 2"),
        ({"workspace": Box.between([0, 0], [np.inf, 9])}, "workspace: .* finite"),
        ({"workspace": Polytope(np.eye(2), np.ones(2))}, "workspace: the shape is unbounded"),
    ],
)
def test_a_scenario_made_in_python_gets_the_same_checks(change, message):
    with pytest.raises(InvalidInputError, match=message):
        validate(replace(load_scenario(FIXTURE), **change))


@pytest.mark.parametrize(
    "second", ["G[0,99h] F[0,9] dock", "G[0,99h] F[0,1h] café", "G[98h,199h] F[0,9] café"]
)
def test_long_patrols_with_few_moves_are_within_the_limit_on_visits(load, second):
    assert load(CLEAN, task=f"G[0,99h] F[0,20] dock & {second}").task.endswith(second)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [CLEAN, LINEAR], ids=["named model", "linear"])
def test_damaged_files_are_refused_by_name_or_read(load, text):
    rng, read = random.Random(0), 0
    for _ in range(600):
        try:
            load(mutated(text, rng))
            read += 1
        except InvalidInputError as error:
            assert "my café.yaml" in str(error)
    assert 20 < read < 500
