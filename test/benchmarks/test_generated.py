from dataclasses import replace

import pytest

from benchmarks.generated import attempt, judge, main
from benchmarks.generator import KINDS, generate
from stl_rrt_planner.files.scenario_file import load_scenario
from stl_rrt_planner.result import Plan, Status


@pytest.mark.parametrize("seed", range(len(KINDS)), ids=list(KINDS))
def test_a_generated_task_of_each_kind_is_planned(seed):
    outcome = attempt(seed, time_limit=120, stop_at_first=True)
    assert outcome.verdict == "planned", outcome.reason


def test_a_refusal_and_a_false_claim_are_wrong():
    case = generate(0)
    honest = Plan(Status.SUCCESS, "", trajectory=case.witness, robustness=case.scenario.margin)
    assert judge(case, honest).verdict == "planned"
    assert judge(case, replace(honest, robustness=case.scenario.diameter)).verdict == "wrong"
    assert judge(case, Plan(Status.INFEASIBLE, "")).verdict == "wrong"
    assert judge(case, Plan(Status.NO_PLAN, "")).verdict == "missed"


def test_a_missed_task_is_counted_and_written_as_a_scenario(tmp_path, capsys):
    assert main(["--count", "1", "--time-limit", "1e-6", "--failures", str(tmp_path)]) == 0
    assert "missed 0 (deadlines" in capsys.readouterr().out
    assert load_scenario(tmp_path / "deadlines_0.yaml").task == generate(0).scenario.task
