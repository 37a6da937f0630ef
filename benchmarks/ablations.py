"""What each part of the planner adds, found by switching it off or swapping it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import count, islice
from statistics import geometric_mean
from typing import Any

from .generator import generate, kind_of, scenario_from
from .measure import Effort, load, timed
from .report import Cell, markdown_table
from .restless import RESTLESS_KINDS
from .run import median, percentile

PARTS: dict[str, dict[str, Any]] = {
    "All parts": {},
    "No tree growth": {"grow": False},
    "No refinement": {"refine": False},
}
ENCODINGS = {name: {"encoding": name} for name in ("reachable", "invariant")}
BEHIND_THE_PROGRAM: dict[str, dict[str, Any]] = {
    "All parts": {},
    "No tree growth": {"grow": False},
    "No refinement": {"refine": False},
    "No mixed-integer proposer": {"mixed_integer": False},
}
# Generated tasks for each seed of the main table, and the first of the generator's seeds.
_TASKS_PER_SEED, _FIRST_TASK = 3, 500_000
# A variant with no plan at the time limit gets this many seconds more.
_CAP = 2.0


def variant_table(
    title: str, variants: Mapping[str, Mapping[str, Any]], names: Sequence[str], effort: Effort
) -> str:
    cap = effort.seconds + _CAP * effort.scale
    rows: list[list[Cell]] = []
    for name in names:
        for index, (label, switches) in enumerate(variants.items()):
            runs = [
                timed(load(name), effort.seconds, seed=seed, time_limit=cap, **switches)
                for seed in range(max(effort.seeds // 4, 1))
            ]
            rows.append(
                [
                    "" if index else name,
                    label,
                    f"{sum(run.valid for run in runs)}/{len(runs)}",
                    median(1000 * run.first for run in runs),
                    median(run.length_at(run.first) for run in runs),
                    median(run.length_at() for run in runs),
                    round(sum(run.iterations for run in runs) / sum(run.seconds for run in runs)),
                ]
            )
    header = ["Scenario", title, "Found", "First plan, ms", "Its length", "Last length"]
    return markdown_table([*header, "Iterations/s"], rows)


def restless_table(effort: Effort) -> str:
    """The parts again, on generated tasks for systems that cannot stop and cruise."""
    seeds = (seed for seed in count(_FIRST_TASK) if kind_of(seed) in RESTLESS_KINDS)
    tasks = max(round(_TASKS_PER_SEED * effort.seeds * effort.scale), 1)
    texts = [generate(seed).text for seed in islice(seeds, tasks)]
    cap = effort.seconds + _CAP * effort.scale
    results = {
        label: [
            timed(scenario_from(text), effort.seconds, time_limit=cap, **switches) for text in texts
        ]
        for label, switches in BEHIND_THE_PROGRAM.items()
    }
    rows: list[list[Cell]] = []
    for label, runs in results.items():
        pairs = zip(runs, results["All parts"], strict=True)
        ratios = [
            own.length_at() / full.length_at()
            for own, full in pairs
            if own.valid and full.valid and own.length_at() * full.length_at() > 0
        ]
        rows.append(
            [
                label,
                f"{sum(run.valid for run in runs)}/{len(runs)}",
                *(percentile([1000 * run.first for run in runs], at) for at in (50, 95)),
                geometric_mean(ratios) if ratios else float("nan"),
            ]
        )
    return markdown_table(["Variant", "Found", "First plan, ms", "95%", "Length ratio"], rows)
