import json
import math
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mutation import mutated

from stl_rrt_planner.certificate import certify
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.errors import InvalidInputError
from stl_rrt_planner.files.plan_file import parse_plan, read_plan, write_plan
from stl_rrt_planner.files.scenario_file import load_scenario
from stl_rrt_planner.result import Plan, ScheduleEntry, Status

FIXTURES = Path(__file__).parents[1] / "fixtures"
SAVED = FIXTURES / "plan_format_1.json"


def test_format_1_keeps_its_meaning():
    plan = read_plan(SAVED)
    assert (plan.status, plan.seed, plan.encoding) == ("success", 7, "reachable")
    assert (plan.length, plan.timing["first_solution"]) == (70, 0.05)
    assert plan.schedule[0] == ScheduleEntry("F[0,90] G[0,5] café", "café", 82, 87)
    scenario = load_scenario(FIXTURES / "scenario_format_1.yaml")
    assert certify(scenario, plan.trajectory, plan.margin).valid


def test_what_is_written_is_strict_json_and_reads_back_exactly(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "plan.json"
    motion = Trajectory(np.sort(rng.random(9)), rng.normal(size=(9, 4)), rng.normal(size=(8, 2)))
    plan = replace(read_plan(SAVED), trajectory=motion, clearance=math.inf, seed=2**64 - 1)
    write_plan(replace(plan, length=np.float32(70), iterations=np.int64(12)), path)
    assert json.loads(path.read_text(), parse_constant=pytest.fail)["clearance"] is None
    again = read_plan(path)
    assert vars(again) | {"trajectory": None} == vars(plan) | {"trajectory": None}
    for key, array in vars(motion).items():
        assert np.array_equal(getattr(again.trajectory, key), array)


@pytest.mark.parametrize("status", [status for status in Status if status != Status.SUCCESS])
def test_a_failure_has_every_key_and_reads_back(tmp_path, status):
    plan, path = Plan(status, "a name from a file system: \udce9"), tmp_path / "plan.json"
    write_plan(plan, path)
    assert json.loads(path.read_text()).keys() >= json.loads(SAVED.read_text()).keys()
    assert vars(read_plan(path)) == vars(plan)


def test_another_tools_file_needs_only_the_trajectory(caplog):
    plan = parse_plan('{"times": [0, 1], "states": [[0], [1]], "inputs": [[1]], "tsk": ""}', "f")
    assert plan.trajectory.states.tolist() == [[0], [1]]
    assert "did you mean 'task'" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "format: this file has format 2"),
        ('"seed": 7,', '"seed": 7', ":10: this is not valid JSON"),
        ('"seed": 7,', '"seed": 7, "seed": 8,', "'seed' is repeated"),
        ('"inputs"', '"controls"', "the key 'inputs' is missing"),
        ("[1.0, 1.0, 0.0, 0.0],", "", "states: 15 times need 15 rows, but there are 14"),
        ("[1.0, 1.0, 0.0, 0.0]", "[1.0, NaN, 0.0, 0.0]", "states[0][1]: expected a finite"),
        ("[1.0, 1.0, 0.0, 0.0]", "[1.0, true, 0.0, 0.0]", "states[0][1]: expected a number"),
        ("[1.0, 1.0, 0.0, 0.0]", "[1.0, 1.0]", "states[1]: expected 2 numbers"),
    ],
)
def test_mistakes(old, new, message):
    with pytest.raises(InvalidInputError, match=r"^plan\.json") as error:
        parse_plan(SAVED.read_text().replace(old, new), "plan.json")
    assert message in str(error.value)


def test_damaged_files_are_refused_by_name_or_read():
    rng, read = random.Random(0), 0
    for _ in range(500):
        try:
            parse_plan(mutated(SAVED.read_text(), rng), "plan.json")
            read += 1
        except InvalidInputError as error:
            assert str(error).startswith("plan.json")
    assert 10 < read < 490
