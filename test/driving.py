"""A mission, a simulated base and the real planner in one loop, without ROS."""

from dataclasses import replace

import numpy as np

from stl_rrt_planner.certificate import certify_recording
from stl_rrt_planner.control.base import Base, Command
from stl_rrt_planner.control.course import TimedPath
from stl_rrt_planner.control.mission import Mission
from stl_rrt_planner.control.route import Route
from stl_rrt_planner.control.simulation import SimulatedBase
from stl_rrt_planner.control.tracking import Barrier
from stl_rrt_planner.ros.planner.jobs import Job
from stl_rrt_planner.ros.planner.worker_main import solve
from stl_rrt_planner.stl.formula import horizon

STEP, TOLERANCE, REPLAN_TIME = 0.05, 0.1, 0.5


class Drive:
    """Change `scenario` to change the map, and set `stuck` to hold the wheels."""

    def __init__(self, scenario, base=None, yaw=0.0, seed=0, noise=0.01):
        self.scenario, self.stuck, self.seed = scenario, False, seed
        self.requests, self.rows, self._due = [], [], None
        base = base or Base()
        self.robot = SimulatedBase(base, scenario.start[:2], yaw, noise, seed)
        route = self._route(0.0)
        assert isinstance(route, Route), route
        self.mission = Mission(route, base, TOLERANCE, REPLAN_TIME, Command())

    def _route(self, zero, **changes):
        """A route, or the planner's reason for having none."""
        scenario = self.scenario
        changes["settings"] = replace(scenario.settings, time_limit=30.0)
        job = Job(scenario, changes, self.seed + len(self.requests), True, TOLERANCE)
        answer = solve(job, None, lambda: False)
        plan, reference = answer.plan, answer.reference
        if plan.trajectory is None:
            return plan.message
        holds = np.reshape([(entry.start, entry.end) for entry in plan.schedule], (-1, 2))
        self.path = TimedPath(zero + reference.times, reference.positions, zero + holds)
        barrier = Barrier(plan.polytope.over_positions((0, 1)), zero, plan.margin)
        return Route(
            *(job.scenario.formula, scenario.regions, ("x", "y"), self.path, barrier),
            *(plan.margin, scenario.robot_radius, answer.padding),
        )

    def run(self, until=np.inf):
        """Drive until a time, or until the mission is over."""
        mission, robot = self.mission, self.robot
        while (now := robot.truth.time) < until and not mission.over:
            assert now < horizon(self.scenario.formula) + 20, mission.message
            self.rows.append([now, *robot.truth.position])
            command = mission.step(now, robot.measure(), self.scenario.grid)
            robot.command(Command() if self.stuck else command)
            robot.advance(STEP)
            if mission.request and mission.request not in self.requests:
                self.requests.append(mission.request)
                self._due = now + REPLAN_TIME
            elif mission.request and now >= self._due:
                self._answer(mission.request)
        return self

    def _answer(self, request):
        start = np.pad(request.position, (0, len(self.scenario.start) - 2))
        route = self._route(
            request.start, task=str(request.task), start=start, margin=request.margin
        )
        (self.mission.adopt if isinstance(route, Route) else self.mission.refuse)(route)

    def faults(self):
        """What is wrong with the true motion, for the original task and the latest map."""
        rows = np.array(self.rows)
        return certify_recording(replace(self.scenario, margin=0.0), rows[:, 0], rows[:, 1:]).faults
