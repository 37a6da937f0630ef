"""A complete search through the robots' joint configurations (LaCAM; Okumura, 2023), with time.

A configuration is each robot's node and phase. The search goes depth first, and PIBT gives each
configuration its likeliest successor. Each time that the search comes back to one, it forces
another choice of steps on the first few robots. In time it thus tries every successor.

Deadlines make a configuration hopeless long before some robot is late. So the search then jumps
back a random way along its trail, and goes on from there with other priorities.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import inf
from random import Random

from ...budget import Budget
from ...space_time.lattice import Graph
from .agent import Agent, AgentProgress
from .pibt import Options, Pibt

_WORK_PER_STEP, _WORK_PER_ROBOT = 0.02, 0.008
# Among moving obstacles, a robot prefers a node that stays free for this many steps.
_LOOK_AHEAD = 3


@dataclass(eq=False)
class Configuration:
    """A state of the joint search: at `time`, robot i is at `here[i]` with `progress[i]`.

    `untried` gives the steps to force on some robots, for each successor that is still to be made.
    """

    time: float
    here: tuple[int, ...]
    progress: tuple[AgentProgress, ...]
    parent: Configuration | None
    untried: Iterator[dict[int, int]] | None = None

    def trail(self) -> list[Configuration]:
        """The configurations from the start to this one."""
        found = [self]
        while found[-1].parent is not None:
            found.append(found[-1].parent)
        return found[::-1]


class Lacam:
    """The LaCAM search through the joint states of some agents. Agent i starts at node i.

    Of two arrivals at a configuration it keeps the earlier, unless obstacles move.
    """

    def __init__(self, agents: Sequence[Agent], graph: Graph, rng: Random) -> None:
        self._agents, self._rng = agents, rng
        self._pibt = Pibt(graph, [each.radius for each in agents], rng)
        self.tick = float(max(each.longest_step for each in agents))
        self._is_timed = any(each.is_among_traffic for each in agents)
        self._horizon = agents[0].events.horizon
        self._known: dict[object, Configuration] = {}
        self._order, self._is_queue = list(range(len(agents))), False

    def run(self, steps: int, budget: Budget) -> Configuration | None:
        """A configuration in which every robot is done, if that many steps find one."""
        begun = tuple(AgentProgress(each, (), self.tick) for each in self._agents)
        root = self._arrival(Configuration(0.0, tuple(self._order), begun, None))
        if not isinstance(root, Configuration):
            return None
        self._order.sort(key=lambda robot: root.progress[robot].phase.latest[robot])
        stack = [root]
        while stack and (steps := steps - 1):
            budget.check(_WORK_PER_STEP + _WORK_PER_ROBOT * len(self._agents))
            now = stack[-1]
            if self._is_done(now):
                return now
            now.untried = now.untried or self._constraints(now)
            if (forced := next(now.untried, None)) is None:
                stack.pop()
            elif isinstance(reached := self._successor(now, forced), Configuration):
                stack.append(reached)
            elif reached is not None and len(forced) < len(now.here):
                stack.append(self._jump_back(now, reached))
        return None

    def _constraints(self, now: Configuration) -> Iterator[dict[int, int]]:
        """No forced step, then a wait of all, and then every choice for ever more of the robots."""
        yield {}
        yield dict(enumerate(now.here))
        order, choices = list(self._order), []
        for robot in order:
            nodes = list(now.progress[robot].moves[now.here[robot]])
            choices.append(self._rng.sample(nodes, len(nodes)))
            for chosen in product(*choices):
                yield dict(zip(order, chosen, strict=False))

    def _successor(self, now: Configuration, forced: dict[int, int]) -> Configuration | int | None:
        """The configuration after one step, or a robot for which that is too late or not safe.

        If no robot moves, all wait for the next event. None if there is nothing to wait for.
        """
        robots = list(zip(now.progress, now.here, strict=True))
        options: list[Options] = [progress.moves for progress in now.progress]
        if self._is_timed:
            options = [self._safe_options(progress, node, now.time) for progress, node in robots]
        if self._is_queue:
            self._order.sort(key=lambda robot: now.progress[robot].due)
        else:  # One that is where it wants to be drops to the end.
            self._order.sort(key=lambda k: next(iter(options[k][now.here[k]])) == now.here[k])
        to_go = [each.phase.to_go for each in now.progress]
        goes = self._pibt.step(now.here, self._order, options, to_go, forced)
        if goes != now.here:
            steps = zip(robots, goes, strict=True)
            time = now.time + max(progress.moves[node][to] for (progress, node), to in steps)
        else:
            dues = (progress.due for progress, node in robots if progress.phase.exits[node])
            time = min(dues, default=inf)
            if self._is_timed:
                time = min(time, now.time + self.tick, self._horizon)
        if time == inf:
            return None
        for robot, agent in enumerate(self._agents) if self._is_timed else ():
            if not all(agent.is_safe(at[robot], now.time, time) for at in (now.here, goes)):
                return robot
        return self._arrival(Configuration(time, goes, now.progress, now))

    def _safe_options(self, progress: AgentProgress, node: int, time: float) -> Options:
        """A robot's moves, less those that an obstacle is about to make unsafe."""
        for steps in _LOOK_AHEAD, 1:
            safe = {
                each: seconds
                for each, seconds in progress.moves[node].items()
                if progress.agent.is_safe(each, time, time + steps * self.tick)
            }
            if safe:
                return ChainMap({node: safe}, progress.moves)
        return progress.moves

    def _arrival(self, new: Configuration) -> Configuration | int:
        """The configuration once its robots have taken their events, or a robot that is late."""
        made: list[AgentProgress] = []
        for progress, node in zip(new.progress, new.here, strict=True):
            if (further := progress.at(node, new.time)) is None:
                return len(made)
            made.append(further)
        new.progress = tuple(made)
        moment = self._is_timed and round(new.time / self.tick)
        key = new.here, tuple(len(each.past) for each in made), moment
        if key not in self._known or new.time < self._known[key].time:
            self._known[key] = new
        return self._known[key]

    def _jump_back(self, now: Configuration, late: int) -> Configuration:
        """An earlier configuration of the trail. From there, the late robot may go first."""
        rng, trail = self._rng, now.trail()
        self._is_queue = rng.random() < 1 / 3
        if rng.random() < 1 / 2:
            rng.shuffle(self._order)
        self._order.sort(key=lambda robot: robot != late)
        return trail[-int((len(trail) + 1) ** rng.random())]

    def _is_done(self, now: Configuration) -> bool:
        return all(
            progress.due == inf and progress.agent.is_safe(node, now.time, inf)
            for progress, node in zip(now.progress, now.here, strict=True)
        )
