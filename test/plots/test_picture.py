from dataclasses import replace
from itertools import combinations
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image
from yard import DOCKING, YARD

from stl_rrt_planner.certificate import certify_recording
from stl_rrt_planner.dynamics.models import single_integrator
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.dynamics.tube import Tube
from stl_rrt_planner.encoding.polytope import TimeVaryingPolytope
from stl_rrt_planner.files.plan_file import read_plan
from stl_rrt_planner.files.recording import Recording
from stl_rrt_planner.files.scenario_file import load_scenario
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.planner import plan
from stl_rrt_planner.plots.line import over_time
from stl_rrt_planner.plots.motions import drawn_rows
from stl_rrt_planner.plots.picture import draw_scene, save_plot
from stl_rrt_planner.plots.scene import Motion, plan_scene
from stl_rrt_planner.plots.verdict import check_scene
from stl_rrt_planner.plots.world import scene_bounds, view_bounds
from stl_rrt_planner.result import Plan, ScheduleEntry, Status
from stl_rrt_planner.scenario.operations import Job, JobEntry
from stl_rrt_planner.scenario.problem import Robot, Scenario
from stl_rrt_planner.stl.formula import Window

FIXTURES = Path(__file__).parents[1] / "fixtures"
SCENARIO = load_scenario(FIXTURES / "scenario_format_1.yaml")
REFUSAL = Plan(Status.INFEASIBLE, "it costs $5 or $6")


@pytest.fixture(autouse=True)
def few_frames(monkeypatch):
    """The tests of a GIF compare its first frame with its last."""
    monkeypatch.setattr("stl_rrt_planner.plots.animation._FRAMES", 8)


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
    early = (30, 27, 123)
    assert pixels_of(tmp_path / "plan.png", early) > pixels_of(tmp_path / "refusal.png", early)
    rows = plan_scene(scenario, result).rows
    assert len(rows) == 4 and all(row.met for row in rows)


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


def test_a_long_task_and_a_timeless_one_are_drawn(tmp_path):
    long = replace(SCENARIO, task=" & ".join(f"F[0,{end}] dock" for end in range(1, 101)))
    assert len(plan_scene(long, REFUSAL).rows) == 100
    for scenario in long, replace(SCENARIO, task="true"):
        save_plot(scenario, REFUSAL, tmp_path / "plan.PDF")
        assert (tmp_path / "plan.PDF").read_bytes().startswith(b"%PDF")


def room(task, **fields):
    workspace = Box.between([0, 0], [10, 10])
    return Scenario(single_integrator(2, 9.0), workspace, np.ones(2), task, **fields)


def through(points, **fields):
    """A plan that is at each point a second after the last."""
    points = np.array(points, float)
    motion = Trajectory(np.arange(len(points), dtype=float), points, np.diff(points, axis=0))
    return Plan(Status.SUCCESS, "", trajectory=motion, **fields)


def colour_at(scene, point):
    figure, world, _ = draw_scene(scene)
    figure.canvas.draw()
    column, row = world.transData.transform(point).astype(int)
    return tuple(np.asarray(figure.canvas.buffer_rgba())[-row, column, :3].tolist())


def test_fifty_stops_are_cropped_to_numbered_in_order_and_labelled_apart():
    places = np.random.default_rng(0).uniform(1, 3, (50, 2))
    regions = {f"s{at}": Ball(place, 0.02) for at, place in enumerate(places)}
    scenario = room(" & ".join(f"F[0,50] {name}" for name in sorted(regions)), regions=regions)
    visits = tuple(ScheduleEntry(f"F[0,50] s{at}", f"s{at}", at + 1, at + 1) for at in range(50))
    scene = plan_scene(scenario, through([(1, 1), *places], schedule=visits))
    assert [row.label for row in scene.rows] == [f"{n + 1}   F[0,50] s{n}" for n in range(50)]
    assert scene_bounds(scene)[1].max() < 3.5
    figure = draw_scene(scene)[0]
    renderer = figure.canvas.get_renderer()
    boxes = {text.get_text(): text.get_window_extent(renderer) for text in figure.texts}
    labels = [boxes[f"{n + 1}: s{n}"] for n in range(50)]
    assert not any(first.overlaps(second) for first, second in combinations(labels, 2))


def test_an_outline_is_drawn_concave_and_a_tube_round_its_path():
    corner = Outline(np.array([(2, 2), (8, 2), (8, 4), (4, 4), (4, 8), (2, 8)], float))
    tube = Tube(-np.eye(2), np.eye(2), np.array([0.0, 2.0]), np.full((2, 2), 0.5))
    result = through([(1, 1), (9, 1), (9, 9)], tube=tube)
    scene = plan_scene(room("true", obstacles=(corner,)), result)
    wall, floor, blue = (71, 85, 105), (248, 250, 252), (186, 230, 253)
    assert [colour_at(scene, point) for point in ((3, 7), (5, 5), (5, 1.4))] == [wall, floor, blue]


def test_a_check_shows_where_and_when_each_term_fails():
    regions = {"wet": Box.between([4, 0], [6, 2]), "dock": Ball(np.array([8.0, 5.0]), 1.0)}
    task = "G[0,8] !wet & F[0,8] dock & F[0,8] x >= 8 & x <= 2 U[0,8] x >= 7"
    scenario = room(task, regions=regions, obstacles=(Ball(np.array([3.0, 1.0]), 0.1),))
    drive = Recording(np.array([0.0, 8.0]), np.array([[1.0, 1.0], [9.0, 1.0]]), "")
    scene = check_scene(
        scenario, {"": drive}, certify_recording(scenario, drive.times, drive.states)
    )
    fails = {str(row.term)[-5:]: [span[:2] for span in row.fails] for row in scene.rows}
    assert fails.pop(">= 7)") == [pytest.approx((1, 6), abs=0.01)]
    assert fails == {" !wet": [(3, 5)], " dock": [(0, 8)], ">= 8)": []}
    marked = [fault.point[0] for fault in scene.faults]
    assert marked == pytest.approx([4, 8, 2, 3], abs=0.15)


def test_a_line_is_drawn_over_time(tmp_path):
    gate = MovingObstacle(Box.between([8], [9]), np.array([0, 2.0]), np.array([[0], [-4.0]]))
    rail = Scenario(
        single_integrator(1, 9.0),
        Box.between([0], [10]),
        np.ones(1),
        "F[0,2] x >= 3",
        moving_obstacles=(gate,),
    )
    tube = Tube(-np.eye(1), np.eye(1), np.array([0.0, 2.0]), np.full((2, 1), 0.5))
    result = through([[1], [2], [3]], tube=tube)
    scene = over_time(plan_scene(rail, result))
    wall, floor, blue = (71, 85, 105), (248, 250, 252), (186, 230, 253)
    assert [colour_at(scene, (1, x)) for x in (6.5, 8.5, 2.3)] == [wall, floor, blue]
    save_plot(rail, result, tmp_path / "plan.svg")
    assert "may be off by 0.5 m" in (tmp_path / "plan.svg").read_text(encoding="utf-8")


def test_a_fleets_timeline_shows_when_each_robot_is_under_way():
    robots = {"a": Robot(np.ones(2), "", single_integrator(2, 9.0), 0.1)}
    own = through([(1, 1), (1, 1), (5, 1), (5, 1)], task="F[0,3] x >= 4")
    [row] = plan_scene(room("", robots=robots), Plan(Status.SUCCESS, "", robots={"a": own})).rows
    assert [span[:2] for span in row.under_way] == [pytest.approx((1, 2), abs=0.01)]


def test_a_region_called_battery_is_no_recharge():
    scenario = room("battery", regions={"battery": Ball(np.ones(2), 1.0)})
    result = through([(1, 1), (2, 1)], schedule=(ScheduleEntry("battery", "battery", 0, 0),))
    assert [row.label for row in plan_scene(scenario, result).rows] == ["battery"]


def test_a_long_recording_is_drawn_with_its_briefest_excursion():
    points = np.zeros((300_001, 2))
    points[123_457, 1] = 5
    rows = drawn_rows(Motion(np.arange(len(points), dtype=float), points))
    assert {0, 123_457, 300_000} <= set(rows) and len(rows) < 6000


def test_in_a_gif_a_fleet_and_an_obstacle_move(tmp_path):
    system = single_integrator(2, 9.0)
    cart = MovingObstacle(Ball(np.zeros(2), 1.0), np.array([0, 1.0]), np.array([[9, 5], [1, 5.0]]))
    robots = {name: Robot(np.array([1.0, y]), "", system, 0.8) for name, y in (("a", 1), ("b", 9))}
    plans = {
        name: through([own.start, own.start + np.array([8, 0])]) for name, own in robots.items()
    }
    fleet = Plan(Status.SUCCESS, "", robots=plans)
    save_plot(room("", robots=robots, moving_obstacles=(cart,)), fleet, tmp_path / "plan.gif")
    middles = []
    with Image.open(tmp_path / "plan.gif") as film:
        for frame in 0, film.n_frames - 1:
            film.seek(frame)
            pixels = np.asarray(film.convert("RGB"), int)
            for colour in (79, 129, 238), (106, 118, 134):
                middles.append(np.median(np.nonzero(np.abs(pixels - colour).max(2) < 14)[1]))
    assert middles[2] > middles[0] + 300 and middles[3] < middles[1] - 300


def test_a_vehicle_is_drawn_with_its_footprint_its_battery_and_its_site(tmp_path):
    scene = plan_scene(YARD, DOCKING)
    docked = scene.motions[0].bodies_at(np.array([40.0]))[0]
    assert np.allclose([docked.min(axis=0), docked.max(axis=0)], [[8.7, 6.8], [9.3, 7.8]])
    assert scene.rows[-1].label == "battery: at least 52%, with a reserve of 20%"
    labels = {text.get_text() for text in draw_scene(scene)[0].texts}
    assert labels >= {"1: dock at 24 s", "boat", "0.5 m/s", "door"}
    assert colour_at(scene, (1.5, 1.2)) != colour_at(scene, (1.5, 2.2))
    save_plot(YARD, DOCKING, tmp_path / "plan.gif")


def test_each_stay_of_a_job_is_a_stop_with_its_window():
    regions = {name: Ball(np.array([x, 1.0]), 0.5) for name, x in (("ward", 3), ("lab", 5))}
    jobs = {"blood": Job("ward", "lab", Window(0, 2), Window(1, 3))}
    result = through([(1, 1), (3, 1), (5, 1)], jobs={"blood": JobEntry(1, 2)})
    rows = plan_scene(room("", regions=regions, jobs=jobs), result).rows
    assert [(row.label, row.window) for row in rows] == [
        ("1   pick up blood at ward", (0, 2)),
        ("2   drop blood at lab", (1, 3)),
    ]


def test_the_papers_gif_shows_its_set_closing_in_and_its_tree_growing(tmp_path):
    closing = TimeVaryingPolytope(-np.eye(2)[:1], *np.array([[0.0], [-8], [0], [1], [0]]))
    tree = np.array([[(1.0, 1.0), (9.0, y)] for y in range(2, 10)])
    search = {"polytope": closing, "tree": tree, "tree_times": np.tile([0.0, 1.0], (len(tree), 1))}
    save_plot(room("true"), through([(1, 1), (9, 1)], **search), tmp_path / "plan.gif")
    tinted, dark = [], []
    with Image.open(tmp_path / "plan.gif") as film:
        for frame in 0, film.n_frames - 1:
            film.seek(frame)
            red, _, blue = np.asarray(film.convert("RGB"), int)[:300].T
            tinted.append(np.count_nonzero(red > blue + 15))
            dark.append(np.count_nonzero(red < 215))
    assert tinted[0] > 3 * tinted[1] > 0 and dark[1] > dark[0] + 300
