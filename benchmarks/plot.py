"""Length against time, for every method on every scenario."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import StrMethodFormatter

from .comparison import ALGORITHM_ONE, MIXED_INTEGER, PLANNER, Results
from .run import Run, median, percentile

# These stay apart for readers with any common colour blindness.
_COLOURS = {PLANNER: "#0072b2", ALGORITHM_ONE: "#d55e00", MIXED_INTEGER: "#009e73"}
_COLUMNS = 4


def save_plot(results: Results, path: Path) -> None:
    """One panel for each scenario, and the legend in the panel after them."""
    every = [run for methods in results.values() for runs in methods.values() for run in runs]
    slowest = max(run.seconds for run in every)
    span = min(slowest, *(run.first for run in every)) / 2, 1.5 * slowest
    rows = ceil((len(results) + 1) / _COLUMNS)
    figure = Figure(figsize=(3 * _COLUMNS, 2.9 * rows), constrained_layout=True)
    panels = figure.subplots(rows, _COLUMNS, squeeze=False).ravel()
    for panel, (name, methods) in zip(panels, results.items(), strict=False):
        for method, runs in methods.items():
            _draw(panel, runs, _COLOURS[method])
        panel.set(title=name, xscale="log", xlim=span, xlabel="Seconds", ylabel="Length, m")
        panel.set_ylim(0, 1.1 * panel.get_ylim()[1])
        panel.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        panel.grid(alpha=0.3)
    for panel in panels[len(results) :]:
        panel.axis("off")
    keys = [Line2D([], [], color=colour, label=method) for method, colour in _COLOURS.items()]
    keys += [
        Line2D([], [], color="grey", marker="o", linestyle="", label="Median first plan"),
        Line2D([], [], color="grey", linewidth=8, alpha=0.3, label="5th to 95th percentile"),
        Line2D([], [], color="grey", linestyle="--", label="Most fail the certificate"),
    ]
    panels[len(results)].legend(handles=keys, loc="center", frameon=False)
    figure.savefig(path, dpi=110)


def _draw(panel: Axes, runs: Sequence[Run], colour: str) -> None:
    """The median over the seeds, from when half of them have a plan."""
    first = median(run.first for run in runs)
    if np.isinf(first):
        return
    changes = {time for run in runs for time, _ in run.history if time >= first}
    times = sorted({*changes, max(run.seconds for run in runs)})
    lengths = [[run.length_at(time) for run in runs] for time in times]
    middle = [median(each) for each in lengths]
    found = [[length for length in each if np.isfinite(length)] for each in lengths]
    low, high = ([percentile(each, percent) for each in found] for percent in (5, 95))
    style = "-" if 2 * sum(run.valid for run in runs) >= len(runs) else "--"
    panel.fill_between(times, low, high, step="post", color=colour, alpha=0.2, linewidth=0)
    panel.step(times, middle, style, where="post", color=colour)
    panel.plot(first, middle[0], "o", color=colour)
