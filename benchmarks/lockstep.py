"""An executive, a simulated robot and the real planner in one loop, without ROS."""

from __future__ import annotations

import json
import time
from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from stl_rrt_planner.control.base import Base, Command
from stl_rrt_planner.control.body import Body
from stl_rrt_planner.control.scan import Scan
from stl_rrt_planner.geometry.outline import Area
from stl_rrt_planner.mission.admission import Decision
from stl_rrt_planner.mission.executive import Executive
from stl_rrt_planner.mission.jobs import Conditions, Job, solve
from stl_rrt_planner.mission.mission import Policy
from stl_rrt_planner.mission.replanning import Replan
from stl_rrt_planner.mission.route import Route, route_from_plan, start_yaw
from stl_rrt_planner.mission.snapshot import executive_data, restore_executive
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.simulation.base import SimulatedBase, with_obstacle
from stl_rrt_planner.simulation.battery import SimulatedBattery
from stl_rrt_planner.simulation.door import Door
from stl_rrt_planner.simulation.floor import Floor
from stl_rrt_planner.stl.task import Task

# Simulated seconds between scans, and from a request for a plan to its answer.
SCAN_PERIOD, ANSWER_TIME = 0.2, 0.3
# A search ends after this many times its time limit in seconds of the processor, and not of the
# clock, so that the machine's load does not change what is found.
_PATIENCE = 10.0


class LockStep:
    """One robot on its floor. The planner's answers take `ANSWER_TIME`, however long they took.

    Faults to set: `stuck` wheels, a localiser's `error`, `blind` for no pose, `is_down` for no
    executive, and `planner_is_gone`.

    Attributes:
        planning: The processor's seconds that the planner has used.
        request: The latest request for a plan.
    """

    def __init__(
        self,
        scenario: Scenario,
        base: Base | None = None,
        policy: Policy | None = None,
        yaw: float = 0.0,
        seed: int = 0,
        noise: float = 0.01,
        sees: bool = False,
        step: float = 0.05,
    ) -> None:
        self.scenario, self.seed, self.sees, self.period = scenario, seed, sees, step
        self.base, self.policy = base or Base(), policy or Policy()
        self.stuck = self.blind = self.is_down = self.planner_is_gone = False
        self.error, self.command, self.planning = np.zeros(2), Command(), 0.0
        self.executive = Executive(self.base, self.policy)
        self.body = Body.of(scenario.system, scenario.robot_radius)
        self.robot = SimulatedBase(self.base, scenario.start[:2], yaw, noise, seed)
        self.floor = Floor(scenario.grid, self.body, seed)
        self.floor.doors = {
            name: Door(x.area, x.expected_wait) for name, x in scenario.gates.items()
        }
        self.battery = scenario.battery and SimulatedBattery(
            scenario.battery, scenario.regions, 1.1
        )
        self.request: Replan | None = None
        self._scan: Scan | None = None
        self._due, self._plans = inf, 0

    @property
    def now(self) -> float:
        return self.robot.truth.time

    def put(self, shape: Area, mapped: bool = True) -> Callable[[], None]:
        """Put a thing on the floor, and return a function that takes it away again."""
        scenario, solid = self.scenario, self.floor.solid
        assert solid is not None and scenario.grid is not None
        self.floor.solid = with_obstacle(solid, shape)
        if mapped:
            self.scenario = replace(scenario, grid=with_obstacle(scenario.grid, shape))

        def remove() -> None:
            self.scenario, self.floor.solid = scenario, solid

        return remove

    def plan(
        self,
        zero: float,
        limit: float = 2.0,
        objective: str = "length",
        conditions: Conditions = Conditions(),  # noqa: B008
        **changes: object,
    ) -> Route | str:
        """A route whose time 0 is `zero`, or the planner's reason for having none."""
        settings = replace(self.scenario.settings.with_time_limit(600.0), objective=objective)
        seed, self._plans, began = self.seed + self._plans, self._plans + 1, time.process_time()
        job = Job(
            self.scenario,
            {"settings": settings, **changes},
            seed,
            True,
            self.policy.tolerance,
            conditions,
        )
        answer = solve(job, lambda _: None, lambda: time.process_time() > began + _PATIENCE * limit)
        self.planning += time.process_time() - began
        if answer.reference is None:
            return answer.plan.message
        return route_from_plan(job.scenario, answer.plan, answer.reference, answer.padding, zero)

    def order(self, id: str, task: str, priority: int = 0) -> Decision:
        """Ask for an order, and drive on until it is decided."""
        decisions: list[Decision] = []
        self.executive.shift.admissions.apply(id, task, self.now, decisions.append, priority)
        while not decisions:
            self.step()
        return decisions[0]

    def saved(self) -> str:
        """What a state file would hold now."""
        return json.dumps(executive_data(self.executive))

    def restart(self, saved: str) -> None:
        self.executive, self.is_down = Executive(self.base, self.policy), False
        restore_executive(self.executive, json.loads(saved))

    def step(self) -> None:
        robot = self.robot
        if not self.is_down:
            self._control()
            robot.command(Command() if self.stuck else self.command)
        robot.advance(self.period, self.floor.gap)
        self.floor.advance(self.period, robot.truth.position, robot.truth.yaw)
        shift = self.executive.shift
        for name, door in self.floor.doors.items():
            door.is_requested = name == shift.gates.requested
            (shift.gates.open.add if door.is_open else shift.gates.open.discard)(name)
        if self.battery:
            self.battery.advance(self.period, robot.truth)
            shift.battery.measure(self.battery.level)

    def _control(self) -> None:
        executive, now = self.executive, self.now
        if executive.needs_site and isinstance(site := self.plan(now, task="true"), Route):
            executive.learn_site(site, self.command)
        if not self.sees:
            self._scan = None
        elif self._scan is None or now > self._scan.time + SCAN_PERIOD - self.period / 2:
            self._scan = self.floor.scan(self.robot.truth, 0.01)
        pose = self.robot.measure()
        pose = replace(pose, position=pose.position + self.error) if self.error.any() else pose
        inputs = None if self.blind else pose, self.scenario.grid, self._scan
        self.command = executive.step(now, *inputs, "no pose" * self.blind)
        if (mission := executive.running) is None or mission.request is None:
            return
        if mission.request is not self.request:
            self.request, self._due = mission.request, now + ANSWER_TIME
        elif now >= self._due:
            route = "no planner" if self.planner_is_gone else self._answer(mission.request)
            mission.offer(route) if isinstance(route, Route) else mission.refuse(route)

    def _answer(self, request: Replan) -> Route | str:
        scenario = self.scenario
        start = np.pad(request.position, (0, len(scenario.start) - 2))
        if scenario.vehicle is not None:
            start[2] = start_yaw(request.task, request.lead.last_yaw)
        level = request.battery_level
        return self.plan(
            request.start,
            request.time_limit,
            "time" if request.attempt.quickest else "length",
            request.conditions,
            task=Task.of(request.task),
            start=start,
            margin=scenario.margin if request.margin is None else request.margin,
            obstacles=scenario.obstacles + request.obstacles,
            battery=None
            if level is None or not scenario.battery
            else replace(scenario.battery, level=level),
        )
