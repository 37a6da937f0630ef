"""The planner against the two baselines."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf
from statistics import geometric_mean

from stl_rrt_planner import plan
from stl_rrt_planner.encoding.polytope import TimeVaryingPolytope
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.stl.formula import Or

from .baselines.algorithm_one import AlgorithmOne
from .baselines.mixed_integer import MixedInteger
from .measure import CASE_STUDIES, Effort, load, timed
from .report import Cell, markdown_table
from .run import Run, median, percentile

PLANNER, ALGORITHM_ONE, MIXED_INTEGER = "This planner", "Algorithm 1", "Mixed-integer"
# The seconds after which a baseline with no plan gives up.
_CAPS = {ALGORITHM_ONE: 10.0, MIXED_INTEGER: 60.0}
# Algorithm 1 gets, for each case study, the power of ten that served it best.
_INPUT_WEIGHTS = dict(zip(CASE_STUDIES, (10.0, 1.0), strict=True))
_STATION = CASE_STUDIES[1]

Results = Mapping[str, Mapping[str, Sequence[Run]]]


def compare(name: str, effort: Effort) -> dict[str, list[Run]]:
    """Each method's runs. The methods take turns, so a change in load falls on all alike."""
    baselines = dict(_baselines(name))
    runs: dict[str, list[Run]] = {method: [] for method in (PLANNER, *baselines)}
    for seed in range(effort.seeds):
        runs[PLANNER].append(timed(load(name), seed=seed, time_limit=effort.seconds))
        for method, baseline in baselines.items():
            runs[method].append(baseline.run(seed, effort.seconds, _CAPS[method] * effort.scale))
    return runs


def _baselines(name: str) -> Iterator[tuple[str, AlgorithmOne | MixedInteger]]:
    scenario = load(name)
    if name in CASE_STUDIES:
        yield ALGORITHM_ONE, AlgorithmOne(scenario, _best_set(scenario), _INPUT_WEIGHTS[name])
    if name != _STATION:
        yield MIXED_INTEGER, MixedInteger(scenario)


def _best_set(scenario: Scenario) -> TimeVaryingPolytope:
    """The invariant set of the disjunct with the shortest plan. Algorithm 1 cannot try another."""
    formula = scenario.formula
    plans = [
        plan(replace(scenario, task=str(branch)), encoding="invariant", time_limit=60)
        for branch in (formula.operands if isinstance(formula, Or) else [formula])
    ]
    # A plan with a tube has no set in which a tree could search.
    sets = [each for each in plans if each.encoding == "invariant"]
    best = min(sets, key=lambda found: found.length or inf, default=None)
    if best is None or best.polytope is None:
        raise RuntimeError(f"`{formula}` has no invariant set: {plans[0].message}")
    return best.polytope


def comparison_table(results: Results) -> str:
    rows: list[list[Cell]] = []
    for name, methods in results.items():
        for method, runs in methods.items():
            counts = sum(bool(run.history) for run in runs), sum(run.valid for run in runs)
            rows.append(
                [
                    name if method == PLANNER else "",
                    method,
                    *(f"{count}/{len(runs)}" for count in counts),
                    *(percentile([1000 * run.first for run in runs], at) for at in (50, 95)),
                    *(percentile([run.length_at() for run in runs], at) for at in (50, 95)),
                ]
            )
    header = ["Scenario", "Method", "Found", "Valid", "First plan, ms", "95%", "Length, m", "95%"]
    return markdown_table(header, rows)


def speed_up_table(results: Results) -> str:
    """Ratios of the median times to a first plan. A baseline that gave up counts until then."""

    def ratio(name: str, method: str) -> float:
        theirs = median(min(run.first, run.seconds) for run in results[name][method])
        return theirs / median(run.first for run in results[name][PLANNER])

    rows: list[list[Cell]] = [
        [ALGORITHM_ONE, name, ratio(name, ALGORITHM_ONE)] for name in CASE_STUDIES
    ]
    ratios = {name: ratio(name, MIXED_INTEGER) for name in results if name != _STATION}
    mean = geometric_mean(ratios.values()) if all(ratios.values()) else 0.0
    rows.append([MIXED_INTEGER, f"geometric mean of {len(ratios)} scenarios", mean])
    for word, name in (
        ("least", min(ratios, key=ratios.__getitem__)),
        ("most", max(ratios, key=ratios.__getitem__)),
    ):
        rows.append([MIXED_INTEGER, f"{word}: {name}", ratios[name]])
    return markdown_table(["Against", "On", "Times sooner"], rows)
