"""A vehicle's scenario as the search sees it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Indices, Mask
from ..budget import Budget
from ..constraints.seams import Seams
from ..scenario.problem import Scenario
from ..stl.formula import And, Constant, Formula, Inequality, Not, Or, Region, horizon
from .floor import FloorMap, Ways
from .parameters import TUNING
from .path import Samples, sampled, subdivided
from .relaxation import as_disc, inscribed_radius, with_avoidances
from .steering import Prices, seconds
from .traffic import VehicleTraffic

# The conditions that hold all along a leg.
Rules = tuple[Formula, ...]
# Begins the name of the region that stands, for the scheduler, for `!region` with a heading.
_TURNED_FROM = "turned from "


class VehicleProblem:
    """The world, the margin and the random numbers that every stage of one search shares.

    Attributes:
        disc: The scenario that the schedulers get.
        spare: The metres that paths keep beyond every bound.
        least_urgency: The weight on time that the objective asks for, as in `prices`.
        step: The farthest that a point of the body moves on one step of a path.
    """

    def __init__(self, scenario: Scenario, margin: float, seed: int, budget: Budget) -> None:
        assert scenario.vehicle is not None
        self.scenario, self.vehicle, self.margin = scenario, scenario.vehicle, margin
        self.budget, self.rng = budget, np.random.default_rng(seed)
        self.floor = FloorMap(scenario, budget)
        self.size, self.reach = self.floor.size, self.floor.reach
        self.spare, self.step = TUNING.spare * self.size, TUNING.step * self.size
        self.coarse = TUNING.coarse_spacing * self.size
        self.horizon = horizon(scenario.formula)
        is_hurried = scenario.settings.objective == "time"
        self.least_urgency = TUNING.most_urgency if is_hurried else TUNING.least_urgency
        self.traffic: VehicleTraffic | None = None
        self._stand_ins: dict[str, Formula] = {}
        disc = with_avoidances(as_disc(scenario), scenario, self._avoidance)
        everywhere = scenario.hull.grown(margin + scenario.diameter)
        regions = {**disc.regions, **dict.fromkeys(self._stand_ins, everywhere)}
        self.disc = replace(disc, regions=regions) if self._stand_ins else disc
        self._seams = Seams(self.disc, margin)
        self._rules: dict[Formula, tuple[Formula, float]] = {}
        self._ways: dict[tuple[Rules, bool], Ways] = {}
        self._start_depth = float(scenario.workspace.depth(scenario.start[None, :2])[0])

    def last_until(self, seconds: float) -> None:
        """Let plans last for at least so long."""
        if self.scenario.moving_obstacles and (self.traffic is None or seconds > self.horizon):
            self.traffic = VehicleTraffic(self.scenario, self.step, seconds, self.budget)
        self.horizon = max(self.horizon, seconds)

    def prices(self, urgency: Array | float) -> Prices:
        """Prices at which a second costs `urgency` times the metres that it buys at top speed."""
        second, size = urgency * self.vehicle.max_speed, self.size
        return Prices(
            self.vehicle, second, TUNING.reverse, TUNING.cusp * size, TUNING.radian * size
        )

    def steps(self, segments: Array) -> Array:
        """Segments cut into the steps of a path."""
        return subdivided(segments.reshape(-1, 2), self.reach, self.step)

    def room(self, condition: Formula, poses: Array) -> Array:
        """How far a condition's robustness is over the margin at each pose.

        Positions without a yaw are taken to have any heading that a region asks for. An inequality
        is scaled, so that the room changes no faster than the position or the yaw does.
        """
        match condition:
            case Region(name) if name in self._stand_ins:
                has_yaw = poses.shape[1] > 2
                return self.room(self._stand_ins[name] if has_yaw else Constant(True), poses)
            case Region(name):
                return self._depths(name, poses) - self.margin
            case Not(Region(name)):
                return -self._depths(name, poses) - self.margin
            case Inequality(_, bound):
                row = condition.row(("x", "y"))[0]
                return (bound - self.margin - poses[:, :2] @ row) / (np.hypot(*row) or 1.0)
            case And(operands) | Or(operands):
                combine = np.minimum if isinstance(condition, And) else np.maximum
                return reduce(combine, (self.room(operand, poses) for operand in operands))
        return np.full(len(poses), np.inf if condition == Constant(True) else -np.inf)

    def breaks(self, rules: Rules, poses: Array) -> Mask:
        """Whether each pose is outside the workspace, or breaks a rule, or is too near doing so."""
        depths = self.scenario.workspace.depth(poses[:, :2])
        broken = depths < min(self.spare, self._start_depth)
        for rule in rules:
            if rule not in self._rules:
                bridged = self._seams.bridged(rule)
                at_start = self.room(bridged, self.scenario.start[None]).item()
                self._rules[rule] = bridged, at_start if at_start >= 0 else np.inf
            bridged, at_start = self._rules[rule]
            broken |= self.room(bridged, poses) < min(self.spare, at_start)
        return broken

    def are_free(self, poses: Array, rules: Rules) -> Mask:
        """Whether the vehicle may stand at each pose."""
        broken = self.breaks(rules, poses)
        return ~self.floor.blocked(poses, np.arange(len(poses)), broken, self.spare)

    def blocked(self, samples: Samples, rules: Sequence[Rules], legs: Indices) -> Mask:
        """Whether each sampled curve is blocked. Curve k has to keep `rules[legs[k]]`."""
        broken, poses, owners = np.zeros(len(legs), bool), samples.poses, samples.owners
        for own in dict.fromkeys(rules):
            on_leg = np.array([each == own for each in rules])
            rows = slice(None) if on_leg.all() else on_leg[legs[owners]]
            broken[owners[rows][self.breaks(own, poses[rows])]] = True
        return self.floor.blocked(poses, owners, broken, self.spare)

    def sampled(self, starts: Array, curves: Array, finely: bool = False) -> Samples:
        """Curves cut up for a first check, or so `finely` that a check misses nothing."""
        return sampled(starts, curves, self.reach, 2 * self.spare if finely else self.coarse)

    def seconds(self, steps: Array, ends: Array) -> Array:
        """The least time for each step, given the pose at its end, within the speed zones."""
        least, lengths = seconds(self.vehicle, *steps.T), np.abs(steps[:, 0])
        for zone in self.scenario.speed_zones:
            may_enter = zone.area.depth(ends[:, :2]) > -lengths - self.scenario.tolerance
            least = np.maximum(least, may_enter * lengths / zone.max_speed)
        return least

    def delays(self, steps: Array, ends: Array) -> Array:
        """The seconds that speed zones add to each step."""
        return self.seconds(steps, ends) - seconds(self.vehicle, *steps.T)

    def tolls(self, steps: Array, ends: Array, second: Array | float) -> Array:
        """What speed zones and the stand-off add to the price of each step."""
        tolls = second * self.delays(steps, ends)
        if stand_off := self.scenario.settings.stand_off:
            intrusions = self.floor.intrusions(ends, stand_off)
            tolls += TUNING.stand_off * intrusions**2 * np.abs(steps[:, 0])
        return tolls

    def ways(self, rules: Rules, hurried: bool, shunned: Array | None = None) -> Ways:
        """The axle's shortest ways under these rules, or its quickest if `hurried`.

        Near the `shunned` points a metre counts for more, which brings out another way round.
        """
        zones = self.scenario.speed_zones if hurried else ()

        def slowness(points: Array) -> Array:
            costs, slack = np.ones(len(points)), -self.floor.cell
            if shunned is not None:
                gaps = cKDTree(shunned).query(points, distance_upper_bound=3 * self.size)[0]
                costs[gaps < np.inf] = TUNING.shunning
            for zone in zones:
                slowed = (zone.area.depth(points) > 0) * self.vehicle.max_speed / zone.max_speed
                costs = np.maximum(costs, slowed)
            room = [self.scenario.workspace.depth(points), *(self.room(r, points) for r in rules)]
            return np.where(np.min(room, axis=0) > slack, costs, np.inf)

        key, radius = (rules, bool(zones)), inscribed_radius(self.scenario)
        if shunned is not None:
            return Ways(self.floor, radius, slowness, self.budget)
        if key not in self._ways:
            self._ways[key] = Ways(self.floor, radius, slowness, self.budget)
        return self._ways[key]

    def spelled(self, text: str) -> str:
        """A term or a condition of the disc's task, as the vehicle's task has it."""
        for name, literal in self._stand_ins.items():
            text = text.replace(str(Region(name)), str(literal))
        return text

    def _avoidance(self, name: str) -> Formula:
        """Keep the disc out of the region, unless it starts there and so has to turn away."""
        if self.scenario.regions[name].depth(self.scenario.start[None, :2])[0] < -self.margin:
            return Not(Region(name))
        self._stand_ins[_TURNED_FROM + name] = Not(Region(name))
        return Region(_TURNED_FROM + name)

    def _depths(self, name: str, poses: Array) -> Array:
        depths = self.scenario.regions[name].depth(poses[:, :2])
        if name in self.scenario.headings and poses.shape[1] > 2:
            return np.minimum(depths, self.scenario.headings[name].depth(poses[:, 2]))
        return depths
