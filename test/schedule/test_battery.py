"""Planning with a battery. Each plan's level is followed again here, on dense samples."""

from dataclasses import replace

import numpy as np
import pytest
from small_room import CART, WALKER, planned, room, square

from stl_rrt_planner import plan
from stl_rrt_planner.dynamics.vehicle import Vehicle
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.scenario.operations import Battery

HALL = Box.between([0, 0], [40, 10])
PLACES = {
    "west": square(2, 5, 2),
    "second": square(14, 8, 2),
    "third": square(26, 2, 2),
    "east": square(38, 5, 2),
    "post": square(8, 2, 1),
}


def hall(task, system=WALKER, **battery):
    keys = {"level": 0.8, "reserve": 0.1, "chargers": ("west",), "charge_rate": 0.05, **battery}
    return room(task, system, (2, 5), workspace=HALL, regions=PLACES, battery=Battery(**keys))


def lowest_level(scenario, motion):
    battery, times = scenario.battery, np.linspace(0, motion.times[-1], 20_001)
    points = motion.states_at(scenario.system, times)[:, :2]
    moves, step = np.linalg.norm(np.diff(points, axis=0), axis=1), times[1]
    inside = np.any([scenario.regions[n].depth(points[1:]) >= 0 for n in battery.chargers], axis=0)
    changes = step * (battery.charge_rate * (inside & (moves < 0.01 * step)) - battery.per_second)
    levels = battery.level + np.cumsum(changes - battery.per_metre * moves)
    return (levels - np.maximum.accumulate(np.maximum(levels - 1, 0))).min()


def stays(scenario, result):
    assert lowest_level(scenario, result.trajectory) >= scenario.battery.reserve - 2e-3
    return [each.condition for each in result.schedule if each.term == "battery"]


def test_a_battery_that_lasts_adds_no_stay():
    scenario = hall("F[0,60] east", per_metre=0.01)
    assert stays(scenario, planned(scenario)) == []


@pytest.mark.parametrize("system", [WALKER, CART, Vehicle(1.0, 0.0, 1.0)])
def test_one_leg_may_take_two_chargers(system):
    scenario = hall("F[0,150] east", system, per_metre=0.05, chargers=("second", "third"))
    result = plan(scenario, time_limit=120, stop_at_first=True)
    assert result.status == "success", result.message
    assert stays(scenario, result) == ["second", "third"]


def test_a_robot_charges_before_it_sets_off():
    scenario = hall("F[0,80] east", level=0.15, per_metre=0.02)
    result = planned(scenario)
    assert stays(scenario, result) == ["west"] and result.length < 36


@pytest.mark.parametrize(("deadline", "is_full"), [(50, False), (200, True)])
def test_a_stay_fills_the_battery_only_if_there_is_time(deadline, is_full):
    scenario = hall(f"F[0,{deadline}] east", level=0.1001, per_metre=0.01, charge_rate=0.03)
    (stay,) = (each for each in planned(scenario).schedule if each.term == "battery")
    assert (stay.end - stay.start > 29.9) == is_full


def test_a_guard_leaves_its_post_to_recharge():
    scenario = hall("G[0,400] F[0,60] post", per_metre=0.005, per_second=0.004)
    assert len(stays(scenario, planned(scenario))) >= 2


def test_a_robot_that_is_done_waits_in_a_charger():
    scenario = hall("F[0,20] G[0,5] post & G[0,900] !east", per_metre=0.01, per_second=0.003)
    result = planned(scenario)
    assert stays(scenario, result)[-1] == "west"


def test_the_way_to_a_charger_keeps_the_rules():
    task = "F[0,150] east & G[0,150] !second"
    scenario = hall(task, level=1.0, per_metre=0.03, chargers=("second", "third"))
    assert stays(scenario, planned(scenario)) == ["third"]


@pytest.mark.parametrize("seed", range(6))
def test_a_random_round_never_runs_flat(seed):
    rng = np.random.default_rng(seed)
    stops = {f"s{n}": square(*rng.uniform([1, 1], [25, 9]), 0.6) for n in range(5)}
    task = " & ".join(f"F[0,500] G[0,{rng.integers(4)}] {name}" for name in stops)
    battery = {"per_metre": 0.025, "per_second": rng.choice([0, 0.001]), "level": 0.5}
    scenario = hall(task, (WALKER, CART)[seed % 2], chargers=("west", "second"), **battery)
    scenario = replace(scenario, regions={**PLACES, **stops})
    assert stays(scenario, planned(scenario))


@pytest.mark.parametrize(
    ("task", "battery", "words"),
    [
        ("F[0,60] post", {"level": 0.05}, "starts at 0.05, under its reserve of 0.1"),
        ("F[0,600] east", {"per_metre": 0.03}, "to `east`"),
        ("G[0,900] !east", {"per_second": 0.001, "chargers": ()}, "900 s use at least 0.9"),
        ("F[0,99] second & F[0,99] third", {"per_metre": 0.029, "chargers": ()}, None),
    ],
)
def test_a_battery_that_cannot_last_is_infeasible_only_with_a_proof(task, battery, words):
    result = plan(hall(task, **battery), time_limit=120 if words else 1, stop_at_first=True)
    assert (result.status == "infeasible") == bool(words)
    assert not words or words in result.message


def test_places_beyond_the_last_charger_must_share_one_charge():
    regions = {**PLACES, "up": square(20, 9, 1), "down": square(20, 1, 1)}
    scenario = replace(hall("F[0,600] up & F[0,600] down", per_metre=0.045), regions=regions)
    assert "nor can one charge visit them all" in plan(scenario, time_limit=120).message
