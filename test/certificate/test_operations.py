"""The certificate on vehicles' arcs, the battery, speed zones, gates, jobs and standing duties."""

from dataclasses import replace

import numpy as np
import pytest
from small_room import room

from stl_rrt_planner import InvalidInputError, Trajectory, certify, certify_recording
from stl_rrt_planner.certificate.arcs import relative
from stl_rrt_planner.certificate.motion import rolled_out
from stl_rrt_planner.dynamics.models import double_integrator, single_integrator
from stl_rrt_planner.dynamics.vehicle import Heading, Vehicle, ackermann
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.scenario.operations import Battery, Gate, Job, JobEntry, SpeedZone
from stl_rrt_planner.stl.formula import Window

WALKER, CART = single_integrator(2, 1.0), double_integrator(2, 1.0, 1.0)
PLACES = {name: Box.between([x - 0.5, 4], [x + 0.5, 6]) for name, x in {"a": 3, "b": 7}.items()}
STRIP = Box.between([4, 0], [6, 10])


def floor(task="true", system=WALKER, start=(1, 5), **changes):
    return replace(room(task, system, start), regions=PLACES, margin=0.0, **changes)


def driven(scenario, *steps):
    """The trajectory of steps (seconds, first input, second input)."""
    rows, states = np.array(steps, float), [scenario.start]
    for row in rows[:, None]:
        states.append(scenario.system.advance(states[-1][None], row[:, 1:], row[:, 0])[0])
    return Trajectory(np.append(0, rows[:, 0].cumsum()), np.array(states), rows[:, 1:])


def faults(scenario, *steps, jobs=None):
    return " ".join(certify(scenario, driven(scenario, *steps), 0.0, jobs=jobs).faults)


def recorded(scenario, *steps, noise=0.0):
    motion = driven(scenario, *steps)
    times = np.arange(0, motion.times[-1] + 0.01, 0.05)
    states = motion.states_at(scenario.system, times)
    states += np.random.default_rng(0).normal(0, noise, states.shape)
    return certify_recording(scenario, times, states)


@pytest.mark.parametrize("seed", range(8))
def test_arcs_enclose_a_vehicle_and_its_motion_relative_to_another(seed):
    rng = np.random.default_rng(seed)
    steps = np.column_stack([rng.uniform(0.1, 4, 6), rng.uniform(-2, 2, (6, 2))])
    worlds = floor(system=Vehicle(2, 2, 2), start=(1, 5, 1)), floor(system=CART)
    motions = [driven(world, *steps) for world in worlds]
    own, other = (rolled_out(w.system, w.start, m) for w, m in zip(worlds, motions, strict=True))
    seen = relative(own, (0, 1), other, (0, 1))
    for arcs, sign in (own, 0), (own.split(), 0), (seen, 1), (seen.split().split(), 1):
        first, last, bulge, blur = arcs.view([0, 1])
        for share in np.linspace(0, 1, 11):
            times, weight = arcs.clock @ [1, share], 4 * share * (1 - share)
            mine, theirs = (
                m.states_at(w.system, times)[:, :2] for w, m in zip(worlds, motions, strict=True)
            )
            off = mine - sign * theirs - (first + share * (last - first) + weight * bulge)
            assert (np.abs(off) <= weight * blur + 1e-9).all()


def test_a_car_keeps_its_turning_radius_and_a_circle_its_clearance():
    car = floor(system=ackermann(1, 0.5, 2), start=(5, 3, 0))
    assert faults(car, (4 * np.pi, 1, 0.5), (2, -0.5, 0.25), (1, 0, 0)) == ""
    for bad in (1, 1, 0.51), (1, 0, 0.01), (1, -0.6, 0), (1, -0.5, -0.26):
        assert "outside its bounds" in faults(car, bad)
    for gap, verdict in (0.001, ""), (-0.001, "obstacles[0]"):
        post = replace(car, obstacles=(Ball(np.array([5.0, 8.0]), 1 - gap),))
        assert verdict in (found := faults(post, (4 * np.pi, 1, 0.5))) and bool(found) == (gap < 0)


def test_the_battery_drains_charges_only_when_parked_and_is_capped():
    battery = Battery(0.5, 0.1, per_metre=0.1, per_second=0.001, chargers=("a",), charge_rate=0.101)
    scenario = floor(battery=battery)
    assert "under its reserve" in faults(scenario, (4, 1, 0))
    # 0.5 - 0.202 on arrival, 0.3 gained, and 0.101 used for each further metre.
    assert faults(scenario, (2, 1, 0), (3, 0, 0), (4.9, 1, 0)) == ""
    assert "under its reserve" in faults(scenario, (2, 1, 0), (3, 0, 0), (5, 1, 0))
    assert "under its reserve" in faults(scenario, (2, 1, 0), (3, 0, 0.011), (4, 1, 0))
    assert "under its reserve" in faults(scenario, (1, 1, 0), (9, 0, 0), (4, 1, 0))
    motion = driven(scenario, (2, 1, 0), (60, 0, 0), (5, 1, 0))
    assert certify(scenario, motion, 0.0).battery[-1] == pytest.approx([67, 1 - 0.505])
    assert recorded(scenario, (2, 1, 0), (3, 0, 0), (4, 1, 0), noise=3e-4).valid


def test_the_battery_counts_the_way_out_and_back_within_one_step():
    scenario = floor(system=CART, start=(1, 5, 1, 0), battery=Battery(1, 0, per_metre=1.01))
    assert "under its reserve" in faults(scenario, (2, -1, 0))


def test_a_speed_zone_binds_from_its_edge_and_between_knots():
    scenario = floor(speed_zones=(SpeedZone(STRIP, 0.5),))
    assert faults(scenario, (3, 1, 0), (4, 0.5, 0), (2, 1, 0)) == ""
    for steps in [(8, 1, 0)], [(3.01, 1, 0), (5, 0.5, 0)], [(3, 1, 0), (3.9, 0.5, 0), (2, 1, 0)]:
        assert "speed_zones[0]" in faults(scenario, *steps)
        assert not recorded(scenario, *steps).valid or steps[0][0] == 3.01
    assert recorded(scenario, (3, 1, 0), (4, 0.5, 0), (2, 1, 0)).valid
    # It brakes from 1 m/s to 0.5 m/s over 1.5 m.
    for x, is_slow in (2.49, True), (2.51, False):
        cart = replace(scenario, system=CART, start=np.array([x, 5, 1, 0]))
        assert (faults(cart, (4, -0.25, 0)) == "") == is_slow


def test_each_passage_of_a_gate_needs_its_own_wait():
    scenario = floor(gates={"door": Gate(STRIP, 5.0)})
    there = (2, 1, 0), (5, 0, 0), (4, 1, 0)
    assert faults(scenario, *there) == faults(scenario, *there, (5, 0, 0), (4, -1, 0)) == ""
    assert "gate door at 7 s" in faults(scenario, (2, 1, 0), (4, 0, 0), (4, 1, 0))
    assert "gate door at 12 s" in faults(scenario, *there, (4, -1, 0))


def test_a_wait_counts_only_in_front_of_its_gate():
    doors = {f"at{x}": Gate(Box.between([x, 0], [x + 0.2, 10]), 5.0) for x in (2, 8)}
    scenario = floor(gates=doors)
    assert faults(scenario, (5, 0, 0), (6, 1, 0), (5, 0, 0), (2, 1, 0)) == ""
    assert "gate at8" in faults(scenario, (5, 0, 0), (8, 1, 0))
    assert "gate at8" in faults(scenario, (5, 0, 0), (3, 1, 0), (5, 0, 0), (5, 1, 0))


@pytest.mark.parametrize(
    "work",
    [
        {"jobs": {"one": Job("a", "b", Window(0, 10), Window(0, 20))}},
        {"battery": Battery(chargers=("b",), charge_rate=0.1)},
    ],
)
def test_a_heading_at_a_job_or_a_charger_needs_the_recorded_yaw(work):
    scenario = floor(system=Vehicle(1, 1, 1), start=(1, 5, 0), headings={"b": Heading(0)}, **work)
    assert certify_recording(scenario, [0, 6], [[1, 5, 0], [7, 5, 0]]).valid
    with pytest.raises(InvalidInputError, match="record x, y and yaw"):
        certify_recording(scenario, [0, 6], [[1, 5], [7, 5]])


def test_jobs_keep_their_windows_order_skills_and_capacity():
    job = Job("a", "b", Window(0, 10), Window(0, 20), service=2.0, needs="cold")
    scenario = floor("", jobs={"one": job, "two": job}, can=("cold",), capacity=2)
    steps = (2, 1, 0), (4, 0, 0), (4, 1, 0), (4, 0, 0)
    right = {"one": JobEntry(2, 10), "two": JobEntry(4, 12)}
    assert faults(scenario, *steps, jobs=right) == faults(scenario, *steps) == ""
    assert recorded(scenario, *steps).valid
    for wrong, says in [
        (JobEntry(3, 12), "overlaps"),
        (JobEntry(5, 12), "stay is missed"),
        (JobEntry(12, 4), "before its pickup"),
        (JobEntry(4, 13), "ends before"),
        (JobEntry(4, 21), "outside its window"),
    ]:
        assert says in faults(scenario, *steps, jobs=right | {"two": wrong})
    assert "two is not done" in faults(scenario, *steps, jobs={"one": right["one"]})
    assert "capacity" in faults(replace(scenario, capacity=1.5), *steps, jobs=right)
    assert "`cold`" in faults(replace(scenario, can=()), *steps, jobs=right)
    assert not recorded(replace(scenario, capacity=1), *steps).valid
    assert not recorded(scenario, (2, 1, 0), (1, 0, 0), (4, 1, 0), (4, 0, 0)).valid


def test_a_standing_rule_holds_to_the_end_and_a_recording_may_be_undecided():
    assert "!b" in faults(floor("F[0,3] a & G !b"), (8, 1, 0))
    patrol, lap = floor("G F[0,9] a & G F[0,9] b"), [(4, 1, 0), (4, -1, 0)]
    assert recorded(patrol, (2, 1, 0), *lap, *lap, (8, 0, 0)).valid is False
    assert recorded(patrol, (2, 1, 0), *lap, *lap, *lap).valid
    assert recorded(patrol, (2, 1, 0)).is_undecided
    assert not recorded(floor("F[0,1] a & F[0,60] b"), (2, 1, 0)).is_undecided


@pytest.mark.parametrize("duty", ["G (!b & F[0,20] a)", "G (a -> G[0,20] !b)"])
def test_a_duty_that_looks_ahead_may_be_broken_in_a_recordings_last_period(duty):
    there = (2, 1, 0), (30, 0, 0)
    assert recorded(floor(duty), *there, (3, 1, 0)).valid
    verdict = recorded(floor(duty), *there, (4, 1, 0))
    assert [fault.startswith(f"`{duty}` fails") for fault in verdict.faults] == [True]
    assert verdict.robustness == pytest.approx(-0.5, abs=0.01)


def test_a_rule_that_shares_its_duty_with_a_patrol_holds_to_the_plans_end():
    scenario, there = floor("G (!b & F[0,10] a)"), [(2, 1, 0), (30, 0, 0)]
    assert faults(scenario, *there, (8, 0.1, 0)) == ""
    assert "!b" in faults(scenario, *there, (8, 0.5, 0))
