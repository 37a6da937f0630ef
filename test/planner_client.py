"""A planner node as its clients see it."""

import os
import signal
from contextlib import contextmanager, suppress

import numpy as np
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.action import ActionClient
from rclpy.parameter import Parameter
from ros_harness import PATIENCE
from stl_rrt_planner.action import ComputePlan
from stl_rrt_planner.srv import PlanSTL

from stl_rrt_planner.dynamics.motion import Trajectory

Response = PlanSTL.Response
# However slow the machine, a request ends at its first plan and not at its time limit.
FIRST = {"stop_at_first": True, "time_limit": PATIENCE}


class Planner:
    def __init__(self, graph, namespace="", **parameters):
        self.graph, self._prefix = graph, f"{namespace}/".lstrip("/")
        parameters = {"worker_grace": 60, "input_wait": 0, **parameters}
        self.node = graph.start("planner_node", namespace, **parameters)
        self._action = None

    def name(self, private):
        return f"{self._prefix}stl_planner/{private}"

    def send(self, **fields):
        client = self.graph.client(PlanSTL, f"{self._prefix}plan_stl")
        return client.call_async(PlanSTL.Request(**{**FIRST, **fields}))

    def ask(self, **fields):
        return self.graph.result(self.send(**fields))

    def plan(self, **fields):
        response = self.ask(**fields)
        assert response.status == Response.SUCCESS, response.message
        return response

    def pursue(self, **fields):
        """Send a goal. Returns its handle, and a list that fills with its feedback."""
        if self._action is None:
            self._action = ActionClient(self.graph.node, ComputePlan, self.name("compute_plan"))
            self.graph.until(self._action.server_is_ready, "the action")
        heard, goal = [], ComputePlan.Goal(**{**FIRST, **fields})
        sent = self._action.send_goal_async(goal, lambda message: heard.append(message.feedback))
        return self.graph.result(sent), heard

    def get(self, name):
        return self.graph.call(GetParameters, self.name("get_parameters"), names=[name]).values[0]

    def set(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        answer = self.graph.call(SetParameters, self.name("set_parameters"), parameters=parameters)
        return answer.results[0]

    def worker(self):
        """The process id of the worker, once it is warm."""
        self.ask(task="(")
        (pid,) = self.node.children()
        return pid

    @contextmanager
    def held(self):
        """Freeze the worker, so that a request stays under way however quick it would be."""
        pid = self.worker()
        os.kill(pid, signal.SIGSTOP)
        try:
            yield pid
        finally:
            with suppress(ProcessLookupError):  # It may die at any moment.
                if pid in self.node.children():
                    os.kill(pid, signal.SIGCONT)


def trajectory_of(plan):
    times = np.array(plan.times)
    states = np.reshape(plan.states, (len(times), -1))
    return Trajectory(times, states, np.reshape(plan.inputs, (len(times) - 1, -1)))


def positions_of(path):
    return np.array([(p.x, p.y, p.z) for p in (each.pose.position for each in path.poses)])
