"""The guide to a shift, on the real nodes: orders, a confirmation, a door and a kill."""

import re
import signal

import yaml
from diagnostic_msgs.msg import DiagnosticArray
from manual_pages import page
from nav_msgs.msg import Path
from rcl_interfaces.srv import ListParameters
from ros_rig import PARAMETERS, STEP, Rig
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from stl_rrt_planner.msg import FollowerStatus, Order, Orders
from stl_rrt_planner.srv import AddOrder, CancelOrder
from visualization_msgs.msg import MarkerArray

GUIDE = page("guides/shift")


def requests(service):
    return list(map(yaml.safe_load, re.findall(rf'call /{service} \S+ "(.*)"', GUIDE)))


def add_order(rig, **fields):
    answer = rig.graph.client(AddOrder, "add_order").call_async(AddOrder.Request(**fields))
    # Planning takes real time, however quickly this clock could run.
    rig.run(lambda: rig.graph.until(rig.after(2 * STEP)) and answer.done())
    return answer.result()


def test_the_guide_is_driven_though_the_follower_is_killed(graph, tmp_path):
    options = {"state_file": tmp_path / "shift.json", "replan_time": 2.0, "use_scan": "never"}
    rig = Rig(graph, "shift", **options)
    books, paths = graph.listen(Orders, "orders"), graph.listen(Path, "follower/path")
    stops, asked = (
        graph.listen(MarkerArray, "follower/stops"),
        graph.listen(Bool, "gates/ward_door/request"),
    )

    def state_of(id):
        return books and next((each.state for each in books[-1].orders if each.id == id), None)

    rig.plan("true")
    for fields in requests("add_order"):
        assert (answer := add_order(rig, **fields)).accepted, answer.message
    assert 20 < answer.eta < 180
    assert "did you mean 'ward'" in add_order(rig, id="typo", task="F[0,90] wart").message
    rig.run(lambda: rig.status.reason == "confirm")
    assert paths[-1].poses and any("ward in " in each.text for each in stops[-1].markers)
    assert graph.call(Trigger, "follower/confirm").success
    assert graph.call(CancelOrder, "cancel_order", **requests("cancel_order")[0]).success
    assert not graph.call(CancelOrder, "cancel_order", id="nothing").success
    assert graph.call(Trigger, "follower/pause").success

    rig.follower.stop(signal.SIGKILL)
    shared = {"params_file": PARAMETERS, "use_sim_time": True, "stamped": True, "rate": 1 / STEP}
    graph.start("follower_node", **shared, **options)
    graph.until(lambda: rig.status.state == FollowerStatus.IDLE, "the new follower")
    rig.run(lambda: graph.until(rig.after(STEP)) and rig.status.reason == "requested")
    assert graph.call(Trigger, "follower/resume").message == "resumed"
    since = len(rig.statuses)
    rig.run(lambda: state_of("pills") == "done")
    assert state_of("rounds") == "cancelled" and any(request.data for request in asked)
    assert "confirm" not in [status.reason for status in rig.statuses[since:]]

    names = set(graph.call(ListParameters, "follower/list_parameters").result.names)
    names -= {"start_type_description_service"}
    for kind in (AddOrder.Request, AddOrder.Response, Order, FollowerStatus):
        names |= set(kind.get_fields_and_field_types()) - {"header"}
    assert names <= set(re.findall(r"`(\w+)`", page("reference/ros_missions")))

    health = graph.listen(DiagnosticArray, "/diagnostics", 10)
    rig.planner.stop(signal.SIGKILL)

    def misses_planner():
        entries = (entry for report in health for entry in report.status)
        return any(x.name.endswith("follower: planner") and x.level == x.WARN for x in entries)

    graph.until(misses_planner, "a warning that the planner has gone")
