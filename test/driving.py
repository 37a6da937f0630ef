"""A mission, a simulated robot and the real planner in one loop, without ROS."""

import time
from dataclasses import replace

import numpy as np

from stl_rrt_planner.certificate import certify_recording
from stl_rrt_planner.control.base import Base, Command
from stl_rrt_planner.control.body import Body
from stl_rrt_planner.mission.mission import Mission, Pause, Policy
from stl_rrt_planner.mission.route import Route, route_from_plan
from stl_rrt_planner.ros.planner.jobs import Job
from stl_rrt_planner.ros.planner.worker_main import solve
from stl_rrt_planner.simulation.base import SimulatedBase, with_obstacle
from stl_rrt_planner.simulation.floor import Floor
from stl_rrt_planner.stl.formula import horizon

STEP, SCAN_PERIOD, ANSWER_TIME = 0.05, 0.2, 0.3
# Seconds of the processor, so that the machine's load does not change what is found.
LONGEST_SEARCH = 10.0


class Drive:
    """Faults to set: `stuck` wheels, a localiser's `error`, a `pause`, and `blind` for no pose.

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
        **policy,
    ):
        self.scenario, self.seed, self.sees = scenario, seed, sees
        self.stuck, self.blind, self.pause, self.error = False, False, None, np.zeros(2)
        self.requests, self.rows, self.log = [], [], []
        self._due = self._scan = None
        self.planner_is_gone, self.nearest = False, np.inf
        base, self._policy = base or Base(), Policy(**policy)
        self.robot = SimulatedBase(base, scenario.start[:2], yaw, noise, seed)
        self.floor = Floor(scenario.grid, Body.of(scenario.system, scenario.robot_radius), seed)
        self.route = self.plan(0.0)
        assert isinstance(self.route, Route), self.route
        self.mission = Mission(
            replace(self.route, supervised=supervised), base, self._policy, Command()
        )

    @property
    def now(self):
        return self.robot.truth.time

    def put(self, shape, mapped=True):
        """Put a thing on the floor, and return a function that takes it away again."""
        scenario, solid = self.scenario, self.floor.solid
        self.floor.solid = with_obstacle(solid, shape)
        if mapped:
            self.scenario = replace(scenario, grid=with_obstacle(scenario.grid, shape))

        def remove():
            self.scenario, self.floor.solid = scenario, solid

        return remove

    def plan(self, zero, objective="length", **changes):
        """A route, or the planner's reason for having none."""
        scenario = self.scenario
        settings = scenario.settings.with_time_limit(60.0)
        changes["settings"] = replace(settings, objective=objective)
        job = Job(scenario, changes, self.seed + len(self.requests), True, self._policy.tolerance)
        give_up_at = time.process_time() + LONGEST_SEARCH
        answer = solve(job, None, lambda: time.process_time() > give_up_at)
        plan, reference = answer.plan, answer.reference
        if plan.trajectory is None:
            return plan.message
        route = route_from_plan(job.scenario, plan, reference, answer.padding, zero)
        self.path = route.path
        return route

    def run(self, until=np.inf):
        """Drive until a time or a condition, or until the mission is over."""
        is_done = until if callable(until) else lambda: self.now >= until
        while not is_done() and not self.mission.over:
            assert self.now < horizon(self.scenario.formula) + 20, self.mission.message
            self._step()
        return self

    def _step(self):
        mission, robot, now = self.mission, self.robot, self.now
        self.rows.append([now, *robot.truth.position])
        if self.sees and (self._scan is None or now > self._scan.time + SCAN_PERIOD - STEP / 2):
            self._scan = self.floor.scan(robot.truth, 0.01)
        pose, pause = robot.measure(), self.pause
        pose = replace(pose, position=pose.position + self.error)
        if self.blind:
            pose, pause = None, Pause("input", "no pose")
        self.command = mission.step(now, pose, self.scenario.grid, self._scan, pause)
        if not self.log or self.log[-1][1:] != (mission.state, mission.reason, mission.message):
            self.log.append((now, mission.state, mission.reason, mission.message))
        robot.command(Command() if self.stuck else self.command)
        robot.advance(STEP, self.floor.gap)
        self.floor.advance(STEP, robot.truth.position)
        if self.floor.people:
            self.nearest = min(self.nearest, self.floor.gap(robot.truth.position))
        if mission.request and mission.request not in self.requests:
            self.requests.append(mission.request)
            self._due = now + ANSWER_TIME
        elif mission.request and now >= self._due:
            self.answer(mission.request)

    def answer(self, request):
        if self.planner_is_gone:
            self.mission.refuse("no planner")
            return
        route = self.plan(
            request.start,
            "time" if request.urgent else "length",
            task=str(request.task),
            start=np.pad(request.position, (0, len(self.scenario.start) - 2)),
            margin=request.margin,
            obstacles=self.scenario.obstacles + request.obstacles,
        )
        (self.mission.offer if isinstance(route, Route) else self.mission.refuse)(route)

    def faults(self):
        """What is wrong with the true motion, for the original task and the latest map."""
        rows = np.array(self.rows)
        return certify_recording(replace(self.scenario, margin=0.0), rows[:, 0], rows[:, 1:]).faults
