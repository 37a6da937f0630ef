"""A dispatcher, its followers, their bases and the real planner in one loop, without DDS."""

import json
from collections import deque
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
from std_msgs.msg import Header

from stl_rrt_planner.control.base import Base, Command
from stl_rrt_planner.errors import UnavailableError
from stl_rrt_planner.mission.executive import Executive
from stl_rrt_planner.mission.fleet.dispatcher import Dispatcher
from stl_rrt_planner.mission.fleet.member import Sighting
from stl_rrt_planner.mission.fleet.snapshot import dispatcher_data, restore_dispatcher
from stl_rrt_planner.mission.fleet.supervisor import Patience
from stl_rrt_planner.mission.jobs import Job, solve
from stl_rrt_planner.mission.mission import Policy
from stl_rrt_planner.ros.follower.routes import route_from_message
from stl_rrt_planner.ros.planner.plan_messages import timed_plan
from stl_rrt_planner.simulation.base import SimulatedBase

STEP, PADDING = 0.1, 0.15
# A clock at zero would be taken for the stamp of no plan.
START = 1000.0


def run_job(job):
    """However slow the machine, a search that has a plan finds it before its time limit."""
    settings = job.scenario.settings.with_time_limit(30.0)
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

    def dismiss(self):
        if not (self.dead or self.deaf):
            self.executive.stop("an empty plan arrived")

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
    """A fleet at work on its scenario's tasks or, without `execute`, waiting for orders.

    Each search takes `latency` seconds, in which the other robots drive on.

    Attributes:
        gap: The least air that there has been between two robots.
        log, teams: What was said, and the robots of each plan that was sent.
        watch: Is called after each step.
    """

    def __init__(self, scenario, seed=0, lag=1, execute=True, latency=0.3, **patience):
        self.scenario, self.now, self._latency = scenario, START, latency
        self.site, self._patience = Job(scenario, {}, seed, True, PADDING), Patience(**patience)
        self.followers = {
            name: Follower(robot.start, seed + index, lag)
            for index, (name, robot) in enumerate(scenario.robots.items())
        }
        self.gap, self.log, self.teams, self.decisions = np.inf, [], [], {}
        self.watch = lambda: None
        self.is_down, self._pending = False, None
        self.work = Dispatcher(scenario, self._patience)
        self.step()
        while execute:
            try:
                task, search = self.work.opening(self.site, self.now)
            except UnavailableError:
                self.step()
                continue
            self.answer = search.run(run_job)
            assert self.answer.robots, self.answer.plan.message
            self.work.begin(task, search, self.answer, self.now)
            self._hand_over(search, self.answer)
            break

    @property
    def fleet(self):
        return self.work.fleet

    @property
    def orders(self):
        return {order.id: order for order in self.work.report(self.now)}

    @property
    def elapsed(self):
        return self.now - START

    @property
    def places(self):
        return {name: self.place(name) for name in self.followers}

    def place(self, name):
        return self.followers[name].robot.truth.position

    def apply(self, id, task, priority=0, robot=""):
        """Ask for an order. The answer will be in `decisions`."""
        self.decisions.pop(id, None)
        respond = partial(self.decisions.__setitem__, id)
        self.work.book.admissions.apply(id, task, self.now, respond, priority, robot)

    def order(self, id, task, priority=0, robot=""):
        """Ask for an order, and drive on until it is decided."""
        self.apply(id, task, priority, robot)
        self.wait(lambda: id in self.decisions)
        return self.decisions[id]

    def restart(self, downtime):
        """Kill the dispatcher, and start another from what the first had saved."""
        saved, self._pending = json.dumps(dispatcher_data(self.work)), None
        self.is_down, back_at = True, self.now + downtime
        self.wait(lambda: self.now >= back_at)
        self.is_down, self.work = False, Dispatcher(self.scenario, self._patience)
        restore_dispatcher(self.work, json.loads(saved), {})

    def run(self, until=np.inf):
        """Drive until so many seconds or a condition, or until the work is over."""
        is_done = until if callable(until) else lambda: self.elapsed >= until
        return self.wait(lambda: is_done() or not self.work.is_running)

    def wait(self, condition):
        while not condition():
            self.step()
        return self

    def step(self):
        assert self.elapsed < 600, self.log
        robots = self.scenario.robots
        if not self.is_down:
            self._supervise()
        for follower in self.followers.values():
            follower.step(self.now)
        for one, other in combinations(robots, 2):
            bodies = robots[one].robot_radius + robots[other].robot_radius
            self.gap = min(self.gap, np.hypot(*(self.place(one) - self.place(other))) - bodies)
        self.now += STEP
        self.watch()

    def _supervise(self):
        work, was_running = self.work, self.work.is_running
        for name, time in work.step(self.now, STEP).items():
            follower = self.followers[name]
            if sighting := follower.exchange(self.now, self.fleet.members[name].plan, time):
                work.hear(name, sighting)
            if was_running and not work.is_running:
                follower.dismiss()
        if self._pending is None and work.inquiries.attempt is not None:
            with suppress(UnavailableError):
                search = work.prepare(self.site, self.now + 0.5, self.now)
                self._pending = self.now + self._latency, work.inquiries.attempt, search
        if self._pending is not None and self.now >= self._pending[0]:
            (_, attempt, search), self._pending = self._pending, None
            if attempt is not work.inquiries.attempt:
                self.fleet.resume()
            elif work.conclude(search, answer := search.run(run_job), self.now):
                self._hand_over(search, answer)
        if not self.log or self.log[-1][1] != work.message:
            self.log.append((round(self.elapsed, 1), work.message))

    def _hand_over(self, search, answer):
        self.teams.append(set(answer.robots))
        for name, own in answer.robots.items():
            self.followers[name].take(timed_plan(Header(), search.job, own, name), search.zero)
