"""Measure the planner and its baselines, and write the tables and the plot into the docs."""

from __future__ import annotations

import argparse
import os
import platform
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.metadata import distributions
from pathlib import Path
from time import perf_counter

from .ablations import ENCODINGS, PARTS, restless_table, variant_table
from .comparison import compare, comparison_table, speed_up_table
from .crowds import crowd_tables
from .fleets import fleet_tables
from .jobs import job_tables
from .maps import map_tables
from .measure import CASE_STUDIES, CLUTTER, LITERATURE, Effort, load, timed
from .plot import save_plot
from .report import fill_in
from .rounds import round_tables
from .scaling import memory_table, overrun_table, scaling_table
from .tubes import tube_tables
from .vehicles import vehicle_tables

_ROOT = Path(__file__).resolve().parents[1]
_PAGES = _ROOT / "docs/explanation/benchmarks.md", _ROOT / "benchmarks/results.md"
_FULL = Effort(seeds=12, seconds=1.0, literature=LITERATURE, scale=1.0)
_QUICK = Effort(seeds=1, seconds=0.1, literature=LITERATURE[:1], scale=0.1)
_PACKAGES = (
    "numpy",
    "scipy",
    "clarabel",
    "daqp",
    "osqp",
    "cvxpy",
    "highspy",
    "shapely",
    "pyastar2d",
    "pyvrp",
    "ortools",
    "ompl",
    "pymapf",
)
# Each yields its tables, named by their places in the page.
_Tables = Callable[[Effort], Iterator[tuple[str, str]]]
_PARTS: dict[str, _Tables] = {
    "jobs": job_tables,
    "crowds": crowd_tables,
    "vehicles": vehicle_tables,
    "maps": map_tables,
    "fleets": fleet_tables,
    "tubes": tube_tables,
    "rounds": round_tables,
}


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke test: one seed, small sizes")
    parser.add_argument("--seeds", type=int, help=f"for the main table; default {_FULL.seeds}")
    parser.add_argument("--seconds", type=float, help=f"for each run; default {_FULL.seconds:g}")
    parser.add_argument("--output", type=Path, help="folder; default docs, or out with any option")
    parser.add_argument("--only", choices=["core", *_PARTS], help="one part of the page")
    options = parser.parse_args(arguments)
    given = {
        key: value for key in ("seeds", "seconds") if (value := vars(options)[key]) is not None
    }
    if not all(0 < value < float("inf") for value in given.values()):
        parser.error("--seeds and --seconds must be finite and more than 0")
    effort = replace(_QUICK if options.quick else _FULL, **given)
    folder = options.output or (_ROOT / "out" if arguments else _PAGES[0].parent)
    folder.mkdir(parents=True, exist_ok=True)

    began, blocks = perf_counter(), {}
    # Pay for what the planner imports and builds on first use.
    import_module("osqp")
    timed(load(CASE_STUDIES[0]), time_limit=effort.seconds)
    parts = {"core": partial(_core_tables, picture=folder / "benchmarks.png"), **_PARTS}
    for part in [options.only] if options.only else parts:
        for name, table in parts[part](effort):
            print(f"\n{table}", flush=True)
            blocks[name] = table
    blocks["machine"] = _machine(arguments, effort, perf_counter() - began)
    print(f"\n{blocks['machine']}\n")
    texts = fill_in([page.read_text("utf-8") for page in _PAGES], blocks)
    for page, text in zip(_PAGES, texts, strict=True):
        (path := folder / page.name if arguments else page).write_text(text, "utf-8")
        print(f"Wrote {path}.")


def _core_tables(effort: Effort, picture: Path) -> Iterator[tuple[str, str]]:
    results = {}
    for name in (*CASE_STUDIES, *effort.literature):
        print(f"Comparing on {name}", file=sys.stderr)
        results[name] = compare(name, effort)
    save_plot(results, picture)
    yield "comparison", comparison_table(results)
    yield "speed-up", speed_up_table(results)
    yield "parts", variant_table("Variant", PARTS, (*CASE_STUDIES, CLUTTER), effort)
    yield "restless", restless_table(effort)
    yield "encodings", variant_table("Encoding", ENCODINGS, CASE_STUDIES, effort)
    yield "scaling", scaling_table(effort)
    yield "memory", memory_table(effort)
    yield "overrun", overrun_table(effort)


def _machine(arguments: Sequence[str], effort: Effort, seconds: float) -> str:
    named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = named[1] if named else platform.machine()
    versions = {each.name: each.version for each in distributions()}
    threads = os.environ.get("OPENBLAS_NUM_THREADS")
    command = shlex.join(["python", "-m", "benchmarks", *arguments])
    return "\n".join(
        [
            f"- Command: `{f'OPENBLAS_NUM_THREADS={threads} ' if threads else ''}{command}`, which "
            f"took {seconds:.0f} s. Seeds: {effort.seeds}. Time limit: {effort.seconds:g} s.",
            f"- Machine: {processor}, {os.cpu_count()} cores, {platform.system()}.",
            f"- Software: Python {platform.python_version()}, "
            + ", ".join(f"{name} {versions[name]}" for name in _PACKAGES if name in versions)
            + ".",
        ]
    )


if __name__ == "__main__":
    main(sys.argv[1:])
