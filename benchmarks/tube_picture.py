"""`python -m benchmarks.tube_picture` draws the picture of docs/explanation/tube.md."""

from __future__ import annotations

import re
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from stl_rrt_planner import plan
from stl_rrt_planner.plots.style import STYLE

from .generator import scenario_from
from .pushed import errors_in_tube, faults_of, pushed_runs

_DOCS = Path(__file__).resolve().parents[1] / "docs"
_RUNS = 18
_TUBE, _RUN, _INK = "#bcd7f0", "#d9591b", "#222222"


def main() -> None:
    page = (_DOCS / "explanation/tube.md").read_text("utf-8")
    scenario = scenario_from(re.findall(r"(?s)```yaml\n(.*?)```", page)[0])
    rng = np.random.default_rng(0)
    result = plan(scenario, time_limit=60)
    runs = pushed_runs(scenario, result, errors_in_tube(result, _RUNS, rng), rng)
    if faults := faults_of(scenario, result, runs):
        raise RuntimeError(faults)
    planned = result.trajectory.states_at(scenario.system, runs.times)[:, :2]
    with matplotlib.style.context(["default", STYLE]):
        figure = Figure((9, 7.6), 110, layout="constrained")
        world, over_time = figure.subplots(2, height_ratios=[5, 2])
        for name, box in scenario.regions.items():
            world.fill(*box.vertices[[0, 1, 3, 2]].T, color="#dcefd5")
            world.text(box.high[0] - 0.04, box.high[1] - 0.04, name, ha="right", va="top")
        for box in scenario.obstacles:
            world.fill(*box.vertices[[0, 1, 3, 2]].T, color="#555555")
        sections = result.tube.outlines(runs.times, (0, 1)) + planned[:, None]
        world.add_collection(PolyCollection(sections, color=_TUBE, label="tube"))
        world.plot(*runs.states.T[:2], color=_RUN, linewidth=0.5)[0].set_label("disturbed runs")
        world.plot(*planned.T, color=_INK, linewidth=1.2, label="plan")
        xlim, ylim = np.transpose(scenario.workspace.bounds)
        world.set(xlim=xlim, ylim=ylim, aspect="equal", xlabel="x, m", ylabel="y, m")
        world.legend(loc="upper left")

        width = result.tube.extents(runs.times)[:, 1]
        over_time.fill_between(runs.times, -width, width, color=_TUBE)
        over_time.plot(runs.times, runs.errors[..., 1].T, color=_RUN, linewidth=0.5)
        over_time.set(xlim=runs.times[[0, -1]], xlabel="time, s", ylabel="y less planned y, m")
        figure.savefig(_DOCS / "images" / "tube.png")


if __name__ == "__main__":
    main()
