"""A request to the planner for a robot that is to drive the plan, and the answer to it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ..control.reference import Reference, sample_reference
from ..planner import plan_with, planner_for
from ..planning.interface import Planner
from ..planning.request import Request
from ..result import Plan
from ..scenario.problem import Scenario
from .battery import reserve_for
from .padding import with_padding
from .time_in_hand import TimeInHand

# More would be slow to send and to draw, and no clearer.
_TREE_SEGMENTS = 2_000
# Metres of tracking error to allow for, if the job's padding does not say.
_LEAST_MARGIN = 0.05


@dataclass(frozen=True)
class Conditions:
    """What holds for one plan of a robot, but not for its scenario.

    Attributes:
        reserve: The battery's least level, in place of the scenario's.
        open_gates: The gates at which no wait is needed.
        speed_up: The plan will be driven so many times as fast. Its task is stretched already.
    """

    reserve: float | None = None
    open_gates: tuple[str, ...] = ()
    speed_up: float = 1.0

    def applied_to(self, scenario: Scenario) -> Scenario:
        """The scenario under these conditions, and on the plan's own slower clock."""
        factor, battery = self.speed_up, scenario.battery
        if battery is not None:
            battery = replace(
                battery,
                reserve=reserve_for(battery, battery.level)
                if self.reserve is None
                else self.reserve,
                per_second=battery.per_second / factor,
                charge_rate=battery.charge_rate / factor,
            )
        gates = {
            name: replace(x, expected_wait=x.expected_wait * factor * (name not in self.open_gates))
            for name, x in scenario.gates.items()
        }
        zones = tuple(replace(x, max_speed=x.max_speed / factor) for x in scenario.speed_zones)
        moving = tuple(replace(x, times=x.times * factor) for x in scenario.moving_obstacles)
        changes: dict[str, Any] = {"gates": gates, "speed_zones": zones, "moving_obstacles": moving}
        return replace(scenario, battery=battery, **changes)


@dataclass(frozen=True, eq=False)
class Job:
    """One request to the planner: `base`, with `changes` to its fields.

    A worker process keeps the base between jobs, and with it all that was computed from its map.

    Attributes:
        padding: The metres to keep clear beyond each robot's body.
        driving: The conditions of a lone robot that will drive the plan. With them, the plan buys
            time in hand.
        unknown_is_free, warnings: For the answer's message.
    """

    base: Scenario
    changes: Mapping[str, Any]
    seed: int = 0
    stop_at_first: bool = False
    padding: float = 0.0
    driving: Conditions | None = None
    unknown_is_free: bool = False
    warnings: tuple[str, ...] = ()

    @cached_property
    def scenario(self) -> Scenario:
        return replace(self.base, **self.changes)

    @cached_property
    def planned(self) -> Scenario:
        """The scenario as the planner gets it, but for the padding."""
        return self.scenario if self.driving is None else self.driving.applied_to(self.scenario)

    def with_changes(self, **changes: Any) -> Job:
        return replace(self, changes={**self.changes, **changes})


@dataclass(frozen=True, eq=False)
class Answer:
    """A job's result if `final`, or else a better plan on the way. `padding` is what was used.

    A fleet's has no reference, but an answer for each of its `robots`.
    """

    plan: Plan
    reference: Reference | None = None
    padding: float = 0.0
    final: bool = True
    robots: Mapping[str, Answer] = field(default_factory=dict)


def solve(job: Job, report: Callable[[Answer], None], cancelled: Callable[[], bool]) -> Answer:
    """Plan the job, and `report` each better plan on the way."""
    scenario = job.planned
    padded, paddings = with_padding(scenario, job.padding)
    least = min(paddings.values())

    def pack(found: Plan, final: bool, name: str = "") -> Answer:
        reference = None
        if found.trajectory is not None:
            system = scenario.robots[name].system if name else scenario.system
            reference = sample_reference(system, found.trajectory)
        if found.tree is not None:
            found = replace(found, tree=found.tree[: 0 if name else _TREE_SEGMENTS])
        robots = {name: pack(own, final, name) for name, own in found.robots.items()}
        return Answer(found, reference, paddings.get(name, least), final, robots)

    def assemble(checked: Scenario, request: Request) -> Planner:
        planner = planner_for(checked, request)
        return planner if job.driving is None else TimeInHand(planner, job.padding or _LEAST_MARGIN)

    on_plan = None if job.stop_at_first else lambda found: report(pack(found, final=False))
    request = Request(
        job.seed, stop_at_first=job.stop_at_first, on_plan=on_plan, cancelled=cancelled
    )
    result, note = plan_with(padded, request, assemble), ""
    if result.status == "success" and least < job.padding:
        note = f" (the start has room for {least:.3g} m of the {job.padding:g} m of padding)"
    elif result.status in ("infeasible", "no_plan") and least:
        note = f" (with {least:.3g} m of padding added to robot_radius)"
    return pack(replace(result, message=result.message + note), final=True)
