"""What each part of the planner adds, found by switching it off or swapping it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .measure import Effort, load, timed
from .report import Cell, markdown_table
from .run import median

_PLAIN_TREE = {"refine": False, "seed_route": False}
PARTS: dict[str, dict[str, Any]] = {
    "All parts": {},
    "No tree growth": {"grow": False},
    "No seeding": {"seed_route": False},
    "No refinement": {"refine": False},
    "Tree alone": _PLAIN_TREE,
    "Tree alone, OSQP": {**_PLAIN_TREE, "qp_solver": "osqp"},
}
ENCODINGS = {name: {"encoding": name} for name in ("reachable", "invariant")}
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
