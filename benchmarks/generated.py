"""Plan generated tasks, and count those planned, missed and wrong.

python -m benchmarks.generated --count 200 --first-seed 0 --failures FOLDER
"""

from __future__ import annotations

import argparse
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stl_rrt_planner.planner import plan
from stl_rrt_planner.result import Plan, Status
from stl_rrt_planner.scenario.problem import Scenario

from .generator import KINDS, Case, generate, kind_of
from .recheck import recheck
from .report import Cell, markdown_table

VERDICTS = ("planned", "missed", "wrong")


@dataclass(frozen=True, eq=False)
class Outcome:
    case: Case
    plan: Plan
    verdict: str
    reason: str


def _recheck_claim(scenario: Scenario, result: Plan) -> list[str]:
    """The faults of one robot's plan, which is held to the robustness that it claims."""
    assert result.trajectory is not None
    claimed = max(scenario.margin or 0.0, result.robustness or 0.0)
    return recheck(scenario, result.trajectory, claimed)


def judge(
    case: Case, result: Plan, faults_of: Callable[[Scenario, Plan], list[str]] = _recheck_claim
) -> Outcome:
    """Every case can be done, so `infeasible` is wrong, as is a plan that fails the re-check."""
    if result.status != Status.SUCCESS:
        verdict = "wrong" if result.status == Status.INFEASIBLE else "missed"
        return Outcome(case, result, verdict, f"{result.status}: {result.message}")
    faults = faults_of(case.scenario, result)
    return Outcome(case, result, "wrong" if faults else "planned", "; ".join(faults))


def attempt(seed: int, **options: Any) -> Outcome:
    """Generate one case, plan it with these arguments of `plan`, and judge the answer."""
    case = generate(seed)
    return judge(case, plan(case.scenario, **options))


def summary(outcomes: Sequence[Outcome]) -> str:
    groups = defaultdict(list)
    for outcome in sorted(outcomes, key=lambda outcome: outcome.case.kind):
        groups[outcome.case.kind].append(outcome)
    for outcome in sorted(outcomes, key=lambda outcome: outcome.case.model):
        groups[outcome.case.model].append(outcome)
    rows: list[list[Cell]] = []
    for name, group in {**groups, "all": outcomes}.items():
        counts = [sum(outcome.verdict == verdict for outcome in group) for verdict in VERDICTS]
        firsts = [each.plan.timing["first_solution"] for each in group if each.verdict == "planned"]
        spread = np.percentile(firsts, [50, 95]) * 1000 if firsts else [np.nan] * 2
        rows.append([name, *counts, *spread])
    return markdown_table(["Kind or model", *VERDICTS, "First plan, ms", "95%"], rows)


def option_parser(module: str, description: str | None, seconds: float) -> argparse.ArgumentParser:
    """The options that every run over seeds takes."""
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{module}", description=description)
    parser.add_argument("--count", type=int, default=200, help="seeds to go through")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=seconds, help="seconds for each case")
    parser.add_argument("--refine", action="store_true", help="go on after the first plan")
    parser.add_argument("--failures", type=Path, help="write each failing scenario to this folder")
    return parser


def report(by_seed: Iterable[tuple[int, Outcome]], failures: Path | None) -> int:
    """Print each failure as it comes, and then the summary. Returns the exit status."""
    outcomes = []
    for seed, outcome in by_seed:
        outcomes.append(outcome)
        if outcome.verdict != "planned":
            case = outcome.case
            name = f"{seed} ({case.kind}, {case.model})"
            print(f"{outcome.verdict} {name}: {outcome.reason}", flush=True)
            if failures:
                failures.mkdir(parents=True, exist_ok=True)
                (failures / f"{case.kind}_{seed}.yaml").write_text(case.text)
    print(summary(outcomes))
    return int(any(outcome.verdict == "wrong" for outcome in outcomes))


def main(arguments: Sequence[str] | None = None) -> int:
    parser = option_parser("generated", __doc__, 2.0)
    parser.add_argument("--kind", choices=list(KINDS), help="skip the seeds of other kinds")
    options = parser.parse_args(arguments)
    seeds = range(options.first_seed, options.first_seed + options.count)
    outcomes = (
        (seed, attempt(seed, time_limit=options.time_limit, stop_at_first=not options.refine))
        for seed in seeds
        if options.kind in (None, kind_of(seed))
    )
    return report(outcomes, options.failures)


if __name__ == "__main__":
    sys.exit(main())
