"""The benchmark's lock-step loop, with a task to drive and a record of what happened."""

from dataclasses import replace

import numpy as np

from benchmarks.lockstep import LockStep
from stl_rrt_planner.certificate import certify_recording
from stl_rrt_planner.control.base import Command
from stl_rrt_planner.mission.mission import Policy
from stl_rrt_planner.mission.route import Route
from stl_rrt_planner.stl.standing import finite_horizon

STEP = 0.05
# Seconds after which a test that has not ended never will.
LONGEST_SHIFT = 2000.0


class Drive(LockStep):
    """A robot that executes its scenario's task, if there is one, and otherwise waits for orders.

    `rows` has the true times and positions, and `log` each state, reason and message with its time.
    """

    def __init__(
        self,
        scenario,
        base=None,
        yaw=0.0,
        seed=0,
        noise=0.01,
        sees=False,
        supervised=False,
        step=STEP,
        **policy,
    ):
        super().__init__(scenario, base, Policy(**policy), yaw, seed, noise, sees, step)
        self.requests, self.rows, self.log, self.nearest = [], [], [], np.inf
        if scenario.task:
            self.route = self.plan(0.0)
            assert isinstance(self.route, Route), self.route
            route = replace(self.route, task=scenario.written, supervised=supervised)
            self.executive.execute(route, Command())

    @property
    def mission(self):
        return self.executive.mission

    @property
    def orders(self):
        return {order.id: order for order in self.executive.report()}

    @property
    def verdicts(self):
        return tuple(term.verdict for term in self.mission.terms)

    def plan(self, *arguments, **changes):
        route = super().plan(*arguments, **changes)
        self.path = route.path if isinstance(route, Route) else self.path
        return route

    def run(self, until=None):
        """Drive until a time or a condition, or else until the mission is over."""
        is_done = until if callable(until) else lambda: until is not None and self.now >= until
        last = finite_horizon(self.scenario.written) + 20 if self.scenario.task else LONGEST_SHIFT
        while not is_done() and (self.executive.running or self.executive.needs_site):
            assert self.now < last or until is not None, self.log
            assert self.now < LONGEST_SHIFT, self.log
            self.step()
        return self

    def step(self):
        truth = self.robot.truth
        self.rows.append([self.now, *truth.position, *[truth.yaw] * self.body.has_heading])
        super().step()
        if mission := self.mission:
            said = mission.state, mission.reason, mission.message
            if not self.log or self.log[-1][1:] != said:
                self.log.append((self.rows[-1][0], *said))
        if self.request is not None and self.request not in self.requests[-1:]:
            self.requests.append(self.request)
        if self.floor.people:
            self.nearest = min(self.nearest, self.floor.gap(truth.position, truth.yaw))

    def faults(self, task=None, since=0.0):
        """What is wrong with the true motion since a time, for a task and the latest map."""
        rows = np.array([row for row in self.rows if row[0] >= since - 1e-6])
        rows[:, 3:] = np.unwrap(rows[:, 3:], axis=0)
        scenario = replace(self.scenario, margin=0.0, task=task or self.scenario.task)
        return certify_recording(scenario, rows[:, 0] - rows[0, 0], rows[:, 1:]).faults
