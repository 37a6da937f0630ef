"""A supervisor, its followers, their bases and the real planner in one loop, without DDS."""

from collections import deque
from dataclasses import replace
from itertools import combinations

import numpy as np
from std_msgs.msg import Header

from stl_rrt_planner.control.base import Base, Command
from stl_rrt_planner.errors import UnavailableError
from stl_rrt_planner.mission.executive import Executive
from stl_rrt_planner.mission.fleet.dispatcher import Dispatcher
from stl_rrt_planner.mission.fleet.member import Sighting
from stl_rrt_planner.mission.fleet.stepping_out import search_with_room
from stl_rrt_planner.mission.fleet.supervisor import Patience, Supervisor
from stl_rrt_planner.mission.jobs import Job, solve
from stl_rrt_planner.mission.mission import Policy
from stl_rrt_planner.ros.follower.routes import route_from_message
from stl_rrt_planner.ros.planner.plan_messages import timed_plan
from stl_rrt_planner.simulation.base import SimulatedBase

STEP, PADDING = 0.1, 0.15
# A clock at zero would be taken for the stamp of no plan.
START = 1000.0


def run_job(job):
    """However slow the machine, a search ends at its first plan and not at its time limit."""
    settings = job.scenario.settings.with_time_limit(60.0)
    return solve(job.with_changes(settings=settings), lambda _: None, lambda: False)


class Follower:
    """Faults to set: `held` by a pause, `dead`, and `deaf` to the fleet though it drives on."""

    def __init__(self, start, seed, lag):
        self.robot = SimulatedBase(Base(), start[:2], 0.0, 0.01, seed)
        self.executive, self.mission, self.zero = Executive(Base(), Policy()), None, 0.0
        self.held = self.dead = self.deaf = False
        self._permits, self._permit = deque(maxlen=1 + lag), (0.0, 0.0, 0.0)

    def take(self, plan, zero):
        if not (self.dead or self.deaf):
            route = replace(route_from_message(plan, plan.header.stamp), supervised=True)
            self.executive.execute(route, Command())
            self.mission, self.zero = self.executive.mission, zero

    def exchange(self, now, plan, time):
        """Take a permit, which arrives `lag` steps later, and return the report."""
        if self.dead or self.deaf:
            return None
        self._permits.append((now, plan, time))
        self._permit, mission, pose = self._permits[0], self.mission, self.robot.measure()
        said = (mission.state, mission.reason, mission.message) if mission else (None, "", "")
        progress = mission.progress if mission else 0.0
        seen = now, pose.position, pose.velocity
        return Sighting(*seen, *said, self.zero, progress, self._permit[0])

    def step(self, now):
        if self.mission is not None and not self.dead:
            _, plan, time = self._permit
            self.mission.permit = time if plan == self.zero else 0.0
            pose = replace(self.robot.measure(), time=now - self.zero)
            self.executive.is_paused = self.held
            self.robot.command(self.executive.step(now - self.zero, pose))
        self.robot.advance(STEP)


class FleetDrive:
    """`gap` is the least air that there has been between two robots, and `log` what was said."""

    def __init__(self, scenario, seed=0, lag=1, run=run_job, first=True, **patience):
        self.scenario, self._run, self.now = scenario, run, START
        self.fleet = Supervisor(scenario.robots, Patience(**patience))
        self._dispatcher = Dispatcher(self.fleet)
        self.followers = {
            name: Follower(robot.start, seed + index, lag)
            for index, (name, robot) in enumerate(scenario.robots.items())
        }
        self.gap, self.log, self.activities = np.inf, [], set()
        self._step()
        job = Job(scenario, {}, seed, first, PADDING)
        self.answer = search_with_room(job, run)
        assert self.answer.robots, self.answer.plan.message
        self._dispatcher.begin(job, self.answer, self.now)
        self._hand_over(job, self.answer)

    @property
    def elapsed(self):
        return self.now - self.fleet.zero

    def place(self, name):
        return self.followers[name].robot.truth.position

    def run(self, until=np.inf):
        """Drive until so many seconds of the task or a condition, or until the task is over."""
        is_done = until if callable(until) else lambda: self.elapsed >= until
        while self.fleet.task is not None and not is_done():
            assert self.elapsed < self.fleet.task.horizon + 60, self.log
            self._step()
        return self

    def _step(self):
        fleet, robots = self.fleet, self.scenario.robots
        for name, time in fleet.step(self.now, STEP).items():
            if sighting := self.followers[name].exchange(self.now, fleet.plan, time):
                fleet.hear(name, sighting)
            self.followers[name].step(self.now)
            self.activities.add((name, fleet.activity(name)))
        for one, other in combinations(robots, 2):
            bodies = robots[one].robot_radius + robots[other].robot_radius
            self.gap = min(self.gap, np.hypot(*(self.place(one) - self.place(other))) - bodies)
        if fleet.trouble:
            self._replan()
        if not self.log or self.log[-1][1] != fleet.message:
            self.log.append((round(self.elapsed, 1), fleet.message))
        self.now += STEP

    def _replan(self):
        zero = self.now + 0.5
        try:
            job = self._dispatcher.next_job(self.scenario, zero, self.now)
        except UnavailableError:
            return
        answer = self._dispatcher.search(job, self._run)
        if answer.robots:
            self._dispatcher.take_up(answer, zero, self.now)
            self._hand_over(job, answer)
        else:
            self._dispatcher.refuse(answer.plan.message, self.now)

    def _hand_over(self, job, answer):
        for name, own in answer.robots.items():
            self.followers[name].take(timed_plan(Header(), job, own, name), self.fleet.plan)
