from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image

from stl_rrt_planner.files.plan_file import read_plan
from stl_rrt_planner.files.scenario_file import load_scenario
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Ball
from stl_rrt_planner.planner import plan
from stl_rrt_planner.plots.picture import save_plot
from stl_rrt_planner.plots.timeline import timeline_rows
from stl_rrt_planner.plots.world import view_bounds
from stl_rrt_planner.result import Plan, Status

FIXTURES = Path(__file__).parents[1] / "fixtures"
SCENARIO = load_scenario(FIXTURES / "scenario_format_1.yaml")
REFUSAL = Plan(Status.INFEASIBLE, "it costs $5 or $6")


def pixels_of(path, colour):
    """How many pixels in the world's half are near this colour."""
    picture = np.asarray(Image.open(path).convert("RGB"), int)
    return (np.abs(picture[:, : 6 * 150] - colour).max(axis=2) < 12).sum()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ["room_service", "iss_inspection"])
def test_a_case_study_shows_its_path_and_the_branch_that_it_took(tmp_path, name):
    scenario = load_scenario(name)
    result = plan(scenario, stop_at_first=True, time_limit=120)
    save_plot(scenario, result, tmp_path / "plan.png")
    save_plot(scenario, REFUSAL, tmp_path / "refusal.png")
    midway = (219, 39, 119)
    assert pixels_of(tmp_path / "plan.png", midway) > pixels_of(tmp_path / "refusal.png", midway)
    rows = timeline_rows(scenario, result)
    assert len(rows) == 4 and all(row.entries for row in rows)


def test_names_stay_text_whatever_the_users_settings(tmp_path):
    names = ["$a_1$", "50%", r"$\nope{$", "_hidden", "厨房"]
    regions = {name: Ball(np.array([3.0 * at + 2, 9]), 1.0) for at, name in enumerate(names)}
    task = " & ".join(f'F[0,9] "{name}"' for name in names)
    with matplotlib.rc_context({"text.usetex": True}):
        save_plot(replace(SCENARIO, regions=regions, task=task), REFUSAL, tmp_path / "plan.svg")
    # Mathematics would be set in italics, and without its dollar signs.
    picture = (tmp_path / "plan.svg").read_text(encoding="utf-8")
    assert "Oblique" not in picture and "DejaVuSans-Bold-" in picture
    assert all(name in picture for name in names)


def test_a_wall_shows_in_a_large_rotated_map(tmp_path):
    blocked = np.zeros((4100, 30), bool)
    blocked[:, 7:20] = True
    saved = read_plan(FIXTURES / "plan_format_1.json")
    counts = []
    for grid in None, OccupancyGrid(blocked, 0.01, (10.0, 0.0), 0.3):
        save_plot(replace(SCENARIO, grid=grid), saved, tmp_path / "plan.png")
        counts.append(pixels_of(tmp_path / "plan.png", (71, 85, 105)))
    assert counts[1] > counts[0] + 1000


def test_the_view_leaves_out_a_maps_blocked_border():
    blocked = np.ones((20, 20), bool)
    blocked[:4, :9] = False
    mapped = replace(SCENARIO, grid=OccupancyGrid(blocked, 1.0), regions={})
    low, high = view_bounds(mapped)
    assert low.tolist() == [0, 0] and 9 < high[0] < 11 and 4 < high[1] < 6
    # Beyond a map nothing is blocked, so a workspace that is larger stays whole.
    assert view_bounds(replace(mapped, grid=OccupancyGrid(blocked, 0.5)))[1].tolist() == [20, 20]


def test_a_long_task_is_cut_short_and_a_timeless_one_is_drawn(tmp_path):
    long = replace(SCENARIO, task=" & ".join(f"F[0,{end}] dock" for end in range(1, 101)))
    assert timeline_rows(long, REFUSAL)[-1].label == "and 87 more terms"
    for scenario in long, replace(SCENARIO, task="true"):
        save_plot(scenario, REFUSAL, tmp_path / "plan.PDF")
        assert (tmp_path / "plan.PDF").read_bytes().startswith(b"%PDF")
