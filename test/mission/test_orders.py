"""Orders, standing duties and restarts, on a simulated robot with the real planner."""

from dataclasses import replace
from functools import reduce
from math import inf

import numpy as np
import pytest
from driving import Drive

from stl_rrt_planner.dynamics.models import single_integrator
from stl_rrt_planner.errors import InvalidInputError
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.mission.mission import State
from stl_rrt_planner.mission.orders import MAX_OPEN_ORDERS
from stl_rrt_planner.scenario.operations import Battery, Gate, with_gates_open
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.simulation.base import with_obstacle


def square(x, y):
    return Box.between([x - 0.4, y - 0.4], [x + 0.4, y + 0.4])


EMPTY = OccupancyGrid(np.zeros((40, 60), bool), 0.1)
FLOOR = Scenario(
    system=single_integrator(2, 0.35),
    workspace=EMPTY.extent,
    start=np.array([0.7, 0.7]),
    task="",
    regions={
        "dock": square(0.7, 0.7),
        "post": square(0.7, 3.2),
        "desk": square(2.2, 2.0),
        "lab": square(5.2, 0.7),
        "store": square(5.2, 3.2),
    },
    grid=EMPTY,
    robot_radius=0.2,
)
# A wall at x = 3.6, with a gate at its south end. The second floor also has a gap at its north end.
GATES = {"door": Gate(Box.between([3.4, 0.2], [3.8, 1.2]), expected_wait=2.0)}
WALL = Box.between([3.5, 0], [3.7, 4])
WING = replace(FLOOR, grid=with_gates_open(with_obstacle(EMPTY, WALL), GATES), gates=GATES)
OPEN_WING = replace(
    WING,
    grid=with_gates_open(reduce(with_obstacle, [Box.between([3.5, 0], [3.7, 2.8])], EMPTY), GATES),
)


def robot(scenario=FLOOR, **options):
    return Drive(scenario, step=0.1, **options)


def accept(drive, id, task, priority=0):
    decision = drive.order(id, task, priority)
    assert decision.accepted, decision.message
    return decision


def assert_kept(drive, *ids):
    for id in ids:
        order = drive.orders[id]
        assert order.state == "done", (order.message, drive.log)
        assert not drive.faults(order.task, since=order.release)
    assert not drive.robot.contacts


def entries(drive, region):
    inside = FLOOR.regions[region].depth(np.array(drive.rows)[:, 1:]) > 0
    return int((np.diff(inside.astype(int)) > 0).sum())


def has_left(drive, region):
    return lambda: (
        entries(drive, region) and FLOOR.regions[region].depth(drive.robot.truth.position) < -0.3
    )


def test_an_order_joins_those_that_run_without_a_stop_and_keeps_their_clocks():
    drive = robot()
    first = accept(drive, "first", "F[0,40] store")
    drive.run(4)
    assert drive.orders["first"].eta == pytest.approx(first.eta, abs=1)
    # The store stays first, so there is no corner at which the base would turn on the spot.
    accept(drive, "second", "F[35,60] lab")
    rows = np.array([row for row in drive.run(6).rows if row[0] > 3])
    assert np.hypot(*np.diff(rows[:, 1:], axis=0).T).min() > 0.005
    assert sorted(order.state for order in drive.orders.values()) == ["active", "waiting"]
    assert 10 < drive.orders["first"].slack < 30
    assert drive.run().mission.state is State.SUCCEEDED
    assert_kept(drive, "first", "second")


def test_a_refusal_says_when_the_order_could_be_done_and_disturbs_nothing():
    drive = robot()
    accept(drive, "sample", "F[0,16] lab")
    plan = drive.mission.navigator.drive
    late = drive.order("letter", "F[0,12] post")
    assert not late.accepted and "could be done" in late.message
    assert 16 < late.eta < 45
    assert not drive.order("contrary", "G[0,60] !lab").accepted
    for id, task, words in [
        ("bad", "F[0,20 lab", "^"),
        ("bad", "F[0,20] labb", "did you mean 'lab'"),
        ("bad", "F[0,20] z >= 1", "uses z"),
        ("", "F[0,20] lab", "id: give"),
        ("bad", "F[0,1] store", "too late"),
    ]:
        refusal = drive.order(id, task)
        assert not refusal.accepted and words in refusal.message
    refusals = []
    drive.executive.shift.admissions.apply(
        "bad", "F[0,90] lab", drive.now, refusals.append, 0, "ada"
    )
    drive.step()
    assert "leave it empty" in refusals[0].message
    with pytest.raises(InvalidInputError, match="did you mean 'sample'"):
        drive.executive.cancel("sampel")
    assert drive.mission.navigator.drive is plan and list(drive.orders) == ["sample"]
    assert_kept(drive.run(), "sample")


def test_an_order_for_a_small_place_joins_many_that_have_a_wide_margin():
    hatch = Box.between([2.9, 0.6], [3.1, 0.8])
    drive = robot(replace(FLOOR, regions={**FLOOR.regions, "hatch": hatch}))
    for number in range(6):
        accept(drive, str(number), f"F[0,{60 + number}] store")
    assert drive.request.margin > 0.1 and drive.request.attempt.as_first
    accept(drive, "small", "F[0,60] hatch")
    assert drive.request.margin is None and drive.request.attempt.robust
    assert_kept(drive.run(), "0", "5", "small")


def test_there_is_a_limit_to_the_open_orders():
    admissions, refusals = robot().executive.shift.admissions, []
    for number in range(MAX_OPEN_ORDERS + 1):
        admissions.apply(str(number), "F[0,900] lab", 0.0, refusals.append)
    assert [each.message[:21] for each in refusals] == ["the limit is 100 open"]


def test_a_higher_priority_displaces_only_what_it_must():
    drive = robot()
    accept(drive, "soon", "F[0,20] lab")
    accept(drive, "later", "F[0,90] store")
    assert "displaces 'soon'" in accept(drive, "urgent", "F[0,12] post", priority=1).message
    assert drive.orders["soon"].state == "displaced" and "urgent" in drive.orders["soon"].message
    assert_kept(drive.run(), "urgent", "later")


def test_a_cancelled_order_is_not_driven_and_the_last_one_stops_the_robot():
    drive = robot()
    accept(drive, "mistake", "F[0,20] lab")
    accept(drive, "letter", "F[0,90] post")
    drive.run(4).executive.cancel("mistake")
    drive.run(8).executive.cancel("letter")
    assert drive.run().mission.state is State.STOPPED
    assert drive.now < 9.5 and np.array(drive.rows)[:, 1].max() < 2.5


def test_an_amendment_keeps_the_clock_and_the_pickup():
    drive = robot()
    accept(drive, "parcel", "F[0,60] (post & F[0,20] store)")
    drive.run(has_left(drive, "post"))
    assert (
        accept(drive, "parcel", "F[0,60] (post & F[0,30] lab) & G[0,40] !store").message
        == "amended"
    )
    assert drive.orders["parcel"].release == 0
    assert_kept(drive.run(), "parcel")
    assert (entries(drive, "post"), entries(drive, "store")) == (1, 0)


def test_work_comes_early_beside_a_duty_which_is_planned_on_for_ever():
    drive = robot()
    accept(drive, "duty", "G F[0,40] desk & G !store")
    drive.run(10)
    assert accept(drive, "letter", "F[0,200] post").eta < drive.now + 10
    accept(drive, "round", "G F[0,40] dock")
    drive.run(200)
    assert_kept(drive, "letter")
    assert not drive.faults("G[0,160] F[0,40] desk & G[15,160] F[0,40] dock & G[0,200] !store")
    duty = drive.orders["duty"]
    assert (duty.state, duty.misses, duty.eta) == ("active", 0, inf)
    assert len(drive.saved()) < 2500


@pytest.mark.parametrize(
    "task", ["G F[0,20] post & G F[0,20] dock", "G[0,60] F[0,20] post & G[0,60] F[0,20] dock"]
)
def test_a_missed_round_is_counted_and_the_patrol_goes_on(task):
    drive = robot(replace(FLOOR, task=task), carry_on=True)
    drive.stuck = True
    drive.run(21).stuck = False
    assert drive.orders["task"].misses == 1
    drive.run(80)
    assert drive.orders["task"].misses == 1
    assert not drive.faults("G[0,35] F[0,20] post & G[0,35] F[0,20] dock", since=25)


def test_one_order_that_is_out_of_time_does_not_cost_the_others():
    drive = robot()
    accept(drive, "tight", "F[0,26] (lab & F[0,9] store)")
    accept(drive, "easy", "F[0,50] post")
    saved, drive.is_down = drive.saved(), True
    while drive.now < 17:
        drive.step()
    drive.restart(saved)
    assert_kept(drive.run(), "easy")


def test_a_restart_takes_up_the_orders_their_clocks_and_the_pause():
    drive = robot()
    accept(drive, "parcel", "F[0,90] (post & F[0,40] lab)")
    accept(drive, "timed", "G[0,45] !store & F[0,60] store")
    drive.run(has_left(drive, "post")).executive.is_paused = True
    saved, drive.is_down = drive.saved(), True
    for _ in range(30):
        drive.step()
    drive.restart(saved)
    place = drive.robot.truth.position.copy()
    assert drive.run(drive.now + 3).mission.reason == "requested"
    assert (drive.robot.truth.position == place).all()
    drive.executive.is_paused = False
    assert_kept(drive.run(), "parcel", "timed")
    assert entries(drive, "post") == 1


def test_the_robot_stays_at_a_stop_until_it_is_confirmed_even_across_a_restart():
    drive = robot(replace(FLOOR, confirm=("post", "desk")))
    assert not drive.executive.shift.confirmation.confirm()
    accept(drive, "parcel", "F[0,30] (post & F[0,40] desk)")
    drive.run(12).restart(drive.saved())
    assert drive.run(16).mission.reason == "confirm"
    assert FLOOR.regions["post"].depth(drive.robot.truth.position) > 0.05
    assert drive.executive.shift.confirmation.confirm()
    drive.run(30)
    assert (drive.orders["parcel"].state, drive.mission.reason) == ("active", "confirm")
    assert drive.executive.shift.confirmation.confirm()
    assert_kept(drive.run(), "parcel")


def test_the_robot_asks_for_a_gate_waits_clear_of_it_and_lets_go():
    drive = robot(WING)
    door = drive.floor.doors["door"]
    door.delay = 8.0
    accept(drive, "sample", "F[0,60] lab")
    assert not drive.run(3).executive.shift.gates.requested
    drive.run(lambda: door.is_open)
    assert drive.mission.reason == "gate" and drive.robot.truth.position[0] < 3.25
    assert_kept(drive.run(), "sample")
    assert not door.is_requested


@pytest.mark.parametrize("floor", [WING, OPEN_WING], ids=["no other way", "another way"])
def test_a_gate_that_stays_shut_is_gone_round_or_puts_orders_at_risk(floor):
    drive = robot(floor)
    drive.floor.doors["door"].delay = inf
    accept(drive, "sample", "F[0,70] lab")
    if floor is WING:
        drive.run(lambda: drive.mission.navigator.is_stuck)
        assert drive.orders["sample"].message == "at risk: the gate door stays shut"
        drive.floor.doors["door"].delay = 0.0
    assert_kept(drive.run(), "sample")


def test_the_measured_charge_overrules_the_model():
    battery = Battery(0.9, 0.2, 0.02, 0.0005, ("dock",), 0.05)
    drive = robot(replace(FLOOR, battery=battery))
    accept(drive, "round", "F[0,150] store & F[0,150] post")
    drive.run(2).battery.level = 0.27
    lowest = []
    drive.run(lambda: lowest.append(drive.battery.level))
    assert drive.orders["round"].state == "done" and min(lowest) > 0.18
    assert any("battery" in message for *_, message in drive.log)
    for reading in (float("nan"), 57.0, -0.1):
        with pytest.raises(InvalidInputError, match="from 0 to 1"):
            drive.executive.shift.battery.measure(reading)


def test_a_lower_top_speed_holds_at_once_and_is_planned_for():
    drive = robot()
    accept(drive, "sample", "F[0,60] lab")
    drive.run(3).executive.set_base(replace(drive.base, max_speed=0.15))
    speeds = []
    drive.run(3.5).run(lambda: speeds.append(drive.command.speed))
    assert max(speeds) <= 0.15 + 1e-9 and drive.mission.replans == 1
    assert_kept(drive, "sample")
