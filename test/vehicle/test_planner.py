"""Plans for differential drives and cars, and their refusals."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from manual_pages import page, run_commands, write_files

from benchmarks.generated import judge
from benchmarks.generator import scenario_from
from benchmarks.vehicle_generated import recheck_vehicle
from benchmarks.vehicle_generator import KINDS, generate
from stl_rrt_planner import load_scenario, plan
from stl_rrt_planner.budget import Budget
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.vehicle.proofs import refutation

CART = {"model": "differential_drive", "max_speed": 1, "max_reverse_speed": 0.5, "max_turn_rate": 1}
CAR = {"model": "ackermann", "max_speed": 1, "min_turning_radius": 1}
GOAL = {"center": [10, 3], "size": [0.6, 0.6]}
ROOM = {
    "system": CART,
    "footprint": [[0.8, 0.25], [0.8, -0.25], [-0.3, -0.25], [-0.3, 0.25]],
    "workspace": {"min": [0, 0], "max": [12, 6]},
    "start": [2, 3, 0],
    "regions": {"goal": GOAL},
    "task": "F[0,30] goal",
    "margin": 0.03,
}


def room(**changes):
    return scenario_from(yaml.safe_dump(ROOM | changes))


def wall(door):
    return [
        {"min": [6, -2], "max": [6.2, 3 - door / 2]},
        {"min": [6, 3 + door / 2], "max": [6.2, 8]},
    ]


def planned(scenario, **options):
    result = plan(scenario, time_limit=120, **(options or {"stop_at_first": True}))
    assert result.status == "success", result.message
    assert recheck_vehicle(scenario, result) == []
    return result


def poses(result, scenario):
    times = np.linspace(0, result.trajectory.times[-1], 3000)
    return result.trajectory.states_at(scenario.system, times)


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_a_generated_task_is_planned(seed):
    case = generate(seed)
    outcome = judge(case, plan(case.scenario, time_limit=120, stop_at_first=True), recheck_vehicle)
    assert outcome.verdict == "planned", outcome.reason
    assert refutation(case.scenario, Budget(), thorough=True) is None


def test_the_guides_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_files(page("guides/robots"))
    run_commands(page("guides/robots"), capsys)


def test_the_forklift_has_a_schedule_a_slack_and_a_tree():
    result = planned(load_scenario("forklift"))
    assert [entry.condition for entry in result.schedule] == [
        "!walkway",
        "pallet",
        "bay",
        "parking",
    ]
    assert 0 <= result.slack <= 9 - result.schedule[1].start + 1e-6
    assert result.tree.shape[1:] == (2, 2) and len(result.tree) > 10


def test_a_seed_repeats():
    scenario = room(obstacles=wall(0.65), start=[2, 1, 2])
    first, second = (planned(scenario, max_iterations=0).trajectory for _ in range(2))
    assert np.array_equal(first.states, second.states)


def test_a_car_settles_at_the_shortest_turn_about():
    goal = {"center": [6, 4], "radius": 0.04, "yaw": np.pi, "yaw_tolerance": 0.04}
    scenario = room(system=CAR, start=[6, 1, 0], regions={"goal": goal})
    assert planned(scenario, seed=0).length == pytest.approx(np.pi + 1, abs=0.05)


def test_a_car_takes_its_stops_in_the_order_that_suits_their_headings():
    """A disc would take the near stops first. They face home, so that costs a car two loops."""
    poses = {"near": (4, 4, np.pi), "middle": (6, 4, np.pi), "far": (9, 2, 0)}
    regions = {name: GOAL | {"center": [x, y], "yaw": yaw} for name, (x, y, yaw) in poses.items()}
    task = " & ".join(f"F[0,60] {name}" for name in regions)
    result = planned(
        room(system=CAR, start=[2, 2, 0], regions=regions, task=task), max_iterations=9
    )
    assert [entry.condition for entry in result.schedule] == ["far", "middle", "near"]


def test_the_objective_time_turns_while_it_drives():
    scenario = room(start=[2, 3, np.pi / 2])
    shortest, quickest = (planned(scenario, objective=each) for each in ("length", "time"))
    assert shortest.length < 7.76 < quickest.length
    assert (shortest.trajectory.inputs[:, 0] >= 0).all()
    assert 7.73 < quickest.cost < 7.73 + np.pi / 2 - 0.9


def test_a_start_that_all_but_touches_a_wall():
    scenario = room(obstacles=[{"min": [0, 0], "max": [5, 2.748]}])
    assert planned(scenario).clearance <= 0.002


def test_a_stand_off_is_kept_where_it_is_cheap():
    post = [{"center": [6, 3.1], "radius": 0.3}]
    assert (
        planned(room(obstacles=post, planner={"stand_off": 0.4}), max_iterations=0).clearance > 0.2
    )


def test_a_door_on_a_map():
    blocked = np.zeros((120, 240), bool)
    blocked[:90, 120:124] = blocked[104:, 120:124] = True
    scenario = replace(room(), grid=OccupancyGrid(blocked, 0.05))
    x, y, _ = poses(planned(scenario), scenario).T
    assert 4.7 < y[np.abs(x - 6.1).argmin()] < 5


def test_a_heading_is_left_by_turning():
    east = {"min": [0, 0], "max": [12, 6], "yaw": 0, "yaw_tolerance": 1}
    scenario = room(regions={"east": east}, task="G[5,10] !east")
    assert planned(scenario).schedule[0].condition == "!east"


def test_two_headings_at_one_place_are_met_in_turn():
    regions = {"north": GOAL | {"yaw": 1.57}, "south": GOAL | {"yaw": -1.57}}
    planned(room(regions=regions, task="F[0,20] G[0,1] north & F[0,20] G[0,1] south"))


def test_it_waits_for_a_keep_out_to_end():
    strip = {"min": [5, -1], "max": [7, 7]}
    scenario = room(regions={"goal": GOAL, "wet": strip}, task="G[0,12] !wet & F[0,18] goal")
    assert planned(scenario).schedule[-1].start > 16


def test_a_speed_zone_is_weighed_against_the_way_round():
    zone = {"min": [4, 1.5], "max": [8, 4.5], "max_speed": 0.2}
    assert planned(room(speed_zones=[zone])).schedule[0].start < 30
    assert planned(room(speed_zones=[zone], task="F[0,11] goal")).length > 8.3


def test_it_stops_clear_of_a_gate():
    gate = {"min": [6, 2.4], "max": [6.2, 3.6], "expected_wait": 4}
    scenario = room(obstacles=wall(1.2), gates={"door": gate})
    result = planned(scenario)
    (stop,) = (entry for entry in result.schedule if entry.term == "gates.door")
    there, then = result.trajectory.states_at(scenario.system, np.array([stop.start, stop.end]))
    assert stop.end - stop.start == pytest.approx(4)
    assert there == pytest.approx(then, abs=1e-4) and 4.5 < there[0] < 5.2


def test_it_recharges_and_does_jobs():
    regions = {"goal": GOAL, "dock": {"center": [6, 5], "size": [0.6, 0.6], "yaw": 1.57}}
    regions["home"] = {"center": [2, 1], "size": [0.6, 0.6]}
    battery = {"level": 0.3, "per_metre": 0.04, "chargers": ["dock"], "charge_rate": 0.1}
    job = {"pickup": "goal", "drop": "home", "drop_window": [0, 90], "service": 2}
    result = planned(room(regions=regions, task="true", battery=battery, jobs={"box": job}))
    assert result.jobs["box"].pickup < result.jobs["box"].drop
    assert "battery" in [entry.term for entry in result.schedule]


def test_it_pulls_into_a_bay_for_an_oncoming_cart():
    walls = [[[-2, 3.7], [3, 7]], [[6.5, 3.7], [14, 7]], [[-2, -1], [14, 2.3]]]
    cart = {"center": [0, 0], "size": [1, 1], "path": [[0, 11, 3], [20, -3, 3]]}
    scenario = room(obstacles=[*({"min": low, "max": high} for low, high in walls), cart])
    assert poses(planned(scenario), scenario)[:, 1].max() > 3.7


def test_it_steps_aside_when_its_task_is_done():
    cart = {"center": [0, 0], "radius": 0.8, "path": [[15, 10, -3], [25, 10, 3]]}
    planned(room(obstacles=[cart], task="F[0,10] goal & G[0,40] true"))


NOOK = [{"min": [9, 3.5], "max": [12, 6]}, {"min": [9, 0], "max": [12, 2.5]}]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"obstacles": wall(0.45)}, "no door under 0.5 m"),
        ({"task": "F[0,7] goal"}, "cannot be met"),
        (
            {"regions": {"goal": GOAL | {"center": [2.5, 3], "yaw": 3}}, "task": "F[0,2] goal"},
            "turn",
        ),
        ({"regions": {"goal": GOAL | {"yaw": 1.57}}, "obstacles": NOOK}, "fits nowhere in goal"),
        ({"regions": {"goal": GOAL | {"yaw": 0, "yaw_tolerance": 0.02}}}, "under the margin"),
    ],
)
def test_a_proof_names_its_cause(changes, words):
    result = plan(room(**changes), time_limit=120)
    assert result.status == "infeasible" and words in result.message, result.message


def test_what_is_barely_possible_is_not_refuted():
    turned = GOAL | {"center": [2, 3], "yaw": 3}
    planned(room(regions={"goal": turned}, task="F[0,2.96] goal"))
    slanting = GOAL | {"yaw": 1.57, "yaw_tolerance": 1.15}
    planned(room(regions={"goal": slanting}, obstacles=NOOK))


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"disturbance": 0.1}, "disturbance"),
        ({"planner": {"encoding": "invariant"}}, "invariant"),
        ({"planner": {"method": "paper"}}, "paper"),
        ({"planner": {"objective": "effort"}}, "effort"),
        ({"task": "F[0,9] yaw >= 1"}, "yaw"),
    ],
)
def test_what_is_not_built_is_refused_by_name(changes, name):
    result = plan(room(**changes))
    assert result.status == "unsupported" and name in result.message


def test_the_advice_at_a_door_that_only_the_axles_disc_fits_names_the_footprint():
    wide = [[0.8, 0.4], [0.8, -0.4], [-0.3, -0.4], [-0.3, 0.4]]
    result = plan(room(footprint=wide, obstacles=wall(0.6)), max_iterations=0)
    assert result.status == "no_plan" and "a smaller footprint" in result.message
