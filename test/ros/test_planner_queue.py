"""The action, requests that overlap, and a worker or a node that ends."""

import os
import signal

import pytest
from action_msgs.msg import GoalStatus
from planner_client import Planner, Response
from ros_harness import PATIENCE, Graph, is_running
from stl_rrt_planner.action import ComputePlan
from stl_rrt_planner.msg import TimedPlan
from stl_rrt_planner.srv import PlanSTL

from stl_rrt_planner.result import Status

TASK = "F[0,60] room1"


@pytest.fixture(scope="module")
def planner():
    with Graph() as graph:
        yield Planner(graph, max_queued_requests=2)


def outcome(planner, goal):
    answer = planner.graph.result(goal.get_result_async())
    return answer.status, answer.result


def under_way(planner, **fields):
    """A goal that has reached the held worker."""
    goal, feedback = planner.pursue(**fields)
    planner.graph.until(lambda: feedback and feedback[-1].elapsed > 0, "the search")
    return goal, feedback


def test_the_action_and_the_service_have_the_same_fields_and_every_status():
    pairs = ((PlanSTL.Request, ComputePlan.Goal), (PlanSTL.Response, ComputePlan.Result))
    for ours, theirs in pairs:
        assert ours.get_fields_and_field_types() == theirs.get_fields_and_field_types()
    names = [*(status.name for status in Status), "UNAVAILABLE"]
    for kind in pairs[1]:
        assert [getattr(kind, name) for name in names] == list(range(8))
        assert kind().status == kind.INTERNAL_ERROR


def test_a_goal_gives_feedback_and_succeeds(planner):
    with planner.held():
        goal, feedback = under_way(planner, task=TASK, stop_at_first=False)
    status, result = outcome(planner, goal)
    assert (status, result.status) == (GoalStatus.STATUS_SUCCEEDED, Response.SUCCESS)
    planner.graph.until(lambda: feedback[-1].plans_found)
    assert feedback[-1].cost >= result.plan.cost > 0 and feedback[-1].robustness > 0


def test_a_bad_goal_is_aborted_with_its_reason(planner):
    status, result = outcome(planner, planner.pursue(task="F[0,60] rom1")[0])
    assert (status, result.status) == (GoalStatus.STATUS_ABORTED, Response.INVALID_INPUT)
    assert "room1" in result.message


def test_a_cancel_ends_the_search_and_nothing_is_executed(planner):
    graph = planner.graph
    handed = graph.listen(TimedPlan, "execute_plan", 10)
    graph.until(lambda: planner.ask(task="(", execute=True).status == Response.INVALID_INPUT)
    with planner.held() as pid:
        goal, _ = under_way(planner, stop_at_first=False, time_limit=3000.0, execute=True)
        assert graph.result(goal.cancel_goal_async()).goals_canceling
    status, result = outcome(planner, goal)
    assert status == GoalStatus.STATUS_CANCELED
    assert result.status == Response.CANCELLED or "not executed" in result.message
    following = planner.plan(task=TASK, execute=True)
    assert graph.until(lambda: handed) == [following.plan] and planner.worker() == pid


def test_requests_wait_in_order_and_one_too_many_is_refused(planner):
    graph, order = planner.graph, []
    with planner.held():
        first, _ = under_way(planner, task=TASK)
        withdrawn, feedback = planner.pursue(task=TASK)
        graph.until(lambda: feedback)
        assert (feedback[-1].requests_ahead, feedback[-1].elapsed) == (1, 0)
        sent = [planner.send(task=TASK, seed=1)]
        refused = planner.ask(task=TASK)
        assert refused.status == Response.UNAVAILABLE and "max_queued_requests" in refused.message
        assert planner.get("max_queued_requests").integer_value == 2

        withdrawn.cancel_goal_async()
        status, result = outcome(planner, withdrawn)
        assert (status, result.status) == (GoalStatus.STATUS_CANCELED, Response.CANCELLED)
        sent.append(planner.send(task=TASK, seed=2))
        for each in sent:
            each.add_done_callback(lambda done: order.append(done.result()))
        assert not any(each.done() for each in sent)
    assert outcome(planner, first)[1].status == Response.SUCCESS
    graph.until(lambda: len(order) == 2)
    assert [(each.status, each.plan.seed) for each in order] == [(0, 1), (0, 2)]


def test_a_client_that_leaves_does_no_harm(planner):
    graph = planner.graph
    with planner.held():
        client = graph.node.create_client(PlanSTL, "plan_stl")
        graph.until(client.service_is_ready)
        client.call_async(PlanSTL.Request(task=TASK))
        goal, feedback = planner.pursue(task=TASK)
        graph.until(lambda: feedback)
        graph.node.destroy_client(client)
    assert outcome(planner, goal)[1].status == Response.SUCCESS


def test_a_killed_worker_fails_its_own_request_alone(planner):
    with planner.held() as pid:
        goal, _ = under_way(planner, task=TASK)
        waiting = planner.send(task=TASK)
        os.kill(pid, signal.SIGKILL)
    status, result = outcome(planner, goal)
    assert (status, result.status) == (GoalStatus.STATUS_ABORTED, Response.INTERNAL_ERROR)
    assert "worker process died" in result.message
    assert planner.graph.result(waiting).status == Response.SUCCESS


def test_an_idle_worker_that_dies_is_replaced_without_a_request(planner):
    pid = planner.worker()
    os.kill(pid, signal.SIGKILL)
    planner.graph.until(lambda: set(planner.node.children()) - {pid}, "a new worker")
    planner.plan(task=TASK)


def test_a_hung_worker_is_replaced_and_none_outlives_a_killed_node(graph):
    planner = Planner(graph, worker_grace=0.1)
    with planner.held() as pid:
        response = planner.ask(task=TASK, time_limit=0.1)
    assert response.status == Response.INTERNAL_ERROR and "no answer" in response.message
    planner.plan(task=TASK)
    successor = planner.worker()
    planner.node.stop(signal.SIGKILL)
    graph.until(lambda: not is_running(pid) and not is_running(successor), "the workers' end")


def test_sigint_answers_every_request_and_leaves_no_process(graph):
    planner = Planner(graph)
    with planner.held() as pid:
        sent = [planner.send(task=TASK) for _ in range(2)]
        _, feedback = planner.pursue(task=TASK)
        graph.until(lambda: feedback and feedback[-1].requests_ahead == 2)
        planner.node.process.send_signal(signal.SIGINT)
        assert [graph.result(each).status for each in sent] == [Response.CANCELLED] * 2
        assert planner.node.process.wait(PATIENCE) == 0
        assert not is_running(pid) and "Traceback" not in planner.node.output


def test_sigterm_while_the_worker_starts_leaves_no_process(graph):
    node = graph.start("planner_node")
    (pid,) = graph.until(node.children, "the worker")
    assert node.stop(signal.SIGTERM) == 0
    assert not is_running(pid) and "Traceback" not in node.output


@pytest.mark.parametrize(
    ("parameters", "named"),
    [({"scenario": "room_servce"}, "room_service"), ({"path_samples": 0}, "path_samples")],
)
def test_a_bad_start_ends_with_a_message(graph, parameters, named):
    node = graph.start("planner_node", **parameters)
    assert node.process.wait(PATIENCE) == 2
    assert named in node.output and "Traceback" not in node.output
