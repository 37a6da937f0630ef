"""A fleet that takes orders, on a simulated clock."""

from dataclasses import replace

import numpy as np
import pytest
from fleet_drive import FleetDrive

from benchmarks.fleet_shift import LOOKAHEAD, ORDERS, Audit, deliveries, scenario_text
from stl_rrt_planner import load_scenario
from stl_rrt_planner.errors import UnavailableError, UnsupportedError
from stl_rrt_planner.mission.fleet.checks import check_drivable
from stl_rrt_planner.mission.mission import State

CARRY = "F[0,90] (G[0,1] shelf0 & F[0,60] G[0,1] desk1)"


@pytest.fixture(scope="module")
def hall(tmp_path_factory):
    file = tmp_path_factory.mktemp("hall") / "hall.yaml"
    file.write_text(scenario_text())
    return load_scenario(file)


@pytest.fixture
def pair(hall):
    """ada at (1, 1.7), and bo at (3, 1.7)."""
    return replace(hall, robots={name: hall.robots[name] for name in ("ada", "bo")})


def waiting(scenario, **options):
    return FleetDrive(scenario, execute=False, **options)


def is_in(drive, name, region):
    return drive.scenario.regions[region].depth(drive.place(name)) > 0


def holders(drive):
    return {order.id: order.robot for order in drive.work.book.open}


def states(drive):
    return {id: order.state.value for id, order in drive.orders.items()}


def test_five_robots_serve_thirty_orders_though_one_is_late_one_dies_and_the_node_restarts(hall):
    drive, coming = waiting(hall, wait_limit=6.0, lookahead=LOOKAHEAD), deliveries(seed=0)
    audit, dead, has_restarted = Audit(hall, coming), "", False
    drive.watch = lambda: audit.note(drive.now, holders(drive), drive.places)
    while coming or drive.work.is_running:
        if coming and drive.elapsed >= coming[0].time:
            drive.apply((order := coming.pop(0)).id, order.task)
        drive.followers["bo"].held = 15 < drive.elapsed < 30
        if not dead and drive.elapsed > 35 and (dead := audit.victim(holders(drive), drive.places)):
            drive.followers[dead].dead = True
        if dead and drive.elapsed > 90 and not (has_restarted or drive.work.inquiries.attempt):
            drive.restart(downtime=5.0)
            drive.fleet.locate(dead, drive.place(dead))
            has_restarted = True
        drive.step()
    assert list(states(drive).values()) == ["done"] * ORDERS, (drive.decisions, drive.log)
    assert has_restarted and not audit.faults() and drive.gap > 0.1
    assert np.mean([len(team) for team in drive.teams]) < 2.5


def test_an_order_halts_only_its_own_robot_and_a_load_stays_with_its_carrier(pair):
    drive = waiting(pair)
    first = drive.order("linen", CARRY)
    assert first.accepted and drive.orders["linen"].robot == "ada"
    drive.wait(lambda: is_in(drive, "ada", "shelf0")).wait(lambda: drive.place("ada")[1] > 1)
    assert drive.order("post", "F[0,90] desk3").accepted
    assert drive.teams == [{"ada"}, {"bo"}] and drive.orders["linen"].robot == "ada"
    assert "ada has begun" in drive.order("linen", CARRY, robot="bo").message
    drive.wait(lambda: states(drive)["linen"] == "done")
    assert drive.now == pytest.approx(first.eta, abs=6)
    assert drive.run().work.state is State.SUCCEEDED and is_in(drive, "ada", "desk1")
    assert drive.order("linen", CARRY).accepted and len(drive.teams) == 2


@pytest.mark.parametrize(("is_loaded", "end"), [(False, ("done", "bo")), (True, ("missed", "ada"))])
def test_the_order_of_a_dead_robot_passes_on_unless_it_has_the_load(pair, is_loaded, end):
    drive = waiting(pair, wait_limit=3.0)
    assert drive.order("linen", "F[0,35] (shelf1 & F[0,20] desk1)").accepted
    if is_loaded:
        drive.wait(lambda: is_in(drive, "ada", "shelf1")).run(drive.elapsed + 2)
    drive.followers["ada"].dead = True
    order = drive.run().orders["linen"]
    assert (order.state.value, order.robot) == end and ("ada is lost" in order.message) == is_loaded


def test_a_pickup_during_a_restart_counts_and_a_dead_robot_must_be_located(pair):
    drive = waiting(pair, lookahead=2.0)
    assert drive.order("linen", CARRY).accepted
    drive.wait(lambda: drive.place("ada")[1] < 0.9).followers["bo"].dead = True
    drive.restart(downtime=8.0)
    assert not is_in(drive, "ada", "shelf0")
    with pytest.raises(UnavailableError, match=r"stands_at\.bo"):
        drive.run(drive.elapsed + 3).work.prepare(drive.site, drive.now, drive.now)
    drive.fleet.locate("bo", drive.place("bo"))
    drive.run(lambda: is_in(drive, "ada", "shelf0"))
    assert states(drive) == {"linen": "done"}


def test_bad_and_impossible_orders_are_refused_and_halt_nobody(pair):
    drive = waiting(pair)
    assert drive.order("far", "F[0,90] desk3", robot="ada").accepted
    for id, task, robot, named in [
        ("a", "F[0,9", "", "^"),
        ("a", "F[0,9] desc1", "", "'desk1'"),
        ("a", "F[0,9] desk1", "adda", "'ada'"),
        ("a", "F[0,9] dist(ada, bo) <= 1", "", "a distance between robots"),
        ("a", "F[0,9] ada.desk1", "bo", "leave this empty"),
        ("task", "F[0,9] desk1", "", "plan_fleet"),
        ("a", "F[0,2] shelf29", "ada", "It could be done"),
    ]:
        decision = drive.order(id, task, robot=robot)
        assert not decision.accepted and named in decision.message
        assert drive.fleet.members["ada"].halt is None and len(drive.teams) == 1
    drive.work.cancel("far")
    assert drive.run().work.state is State.STOPPED and drive.place("ada")[0] < 6


def test_an_urgent_order_displaces_one_of_a_lower_priority(pair):
    drive = waiting(pair)
    assert drive.order("slow", "F[0,25] desk3", robot="bo").accepted
    assert not drive.order("urgent", "F[0,18] shelf1", robot="bo").accepted
    assert "displaces 'slow'" in drive.order("urgent", "F[0,18] shelf1", 1, "bo").message
    assert states(drive.run()) == {"slow": "displaced", "urgent": "done"}


def test_a_patrol_goes_on_beyond_its_first_plan_and_a_rule_binds_everyone(pair):
    drive = waiting(pair)
    assert drive.order("dry", "G !desk1").accepted and drive.orders["dry"].robot == "all robots"
    assert drive.order("round", "G F[0,25] desk0 & G F[0,25] shelf0").accepted
    assert drive.order("post", "F[0,60] shelf11", robot="bo").accepted
    assert states(drive.run(70)) == {"dry": "active", "round": "active", "post": "done"}
    assert not any(order.misses for order in drive.orders.values()), drive.log


@pytest.mark.parametrize("as_order", [False, True])
def test_a_hand_over_is_kept_when_one_robot_is_late(pair, as_order):
    task = "F[0,60] (G[0,3] (ada.desk0 & bo.desk1) & F[0,60] (ada.shelf1 & bo.shelf9))"
    drive = waiting(pair) if as_order else FleetDrive(replace(pair, task=task))
    assert not as_order or drive.order("swap", task).accepted
    drive.followers["bo"].held = True
    drive.run(drive.elapsed + 12)
    assert is_in(drive, "ada", "desk0") and drive.fleet.activity("ada") == "waiting for bo"
    drive.followers["bo"].held = False
    assert drive.run().work.state is State.SUCCEEDED and len(drive.teams) == 1, drive.log


def test_a_task_that_a_pose_cannot_judge_is_refused(pair):
    station = load_scenario("iss_inspection")
    robot = replace(pair.robots["ada"], system=station.system, start=station.start)
    with pytest.raises(UnsupportedError, match="3-D"):
        check_drivable(replace(station, robots={"ada": robot}))
