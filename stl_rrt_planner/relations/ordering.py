"""Which moments of a fleet's plan must stay in order between robots that run late."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..dynamics.motion import Trajectory
from ..dynamics.polyline import divided
from ..scenario.problem import Scenario
from ..scenario.relations import named_robots
from ..stl.formula import normal_form, terms
from ..stl.signal import Signal
from .team import Team, TeamTerm
from .witness import WitnessFinder

# A curved step is followed by this many chords.
_CHORDS = 4


class EventOrder(NamedTuple):
    """A wait of one robot for another, which holds however late either runs.

    Robot `then` goes no further than its time `passes` until `first` is at its time `reached`.
    Both are times of the plan. The order serves the shared `term`.
    """

    first: str
    reached: float
    then: str
    passes: float
    term: str


def event_orders(
    fleet: Scenario, trajectories: Mapping[str, Trajectory], margin: float = 0.0
) -> list[EventOrder]:
    """The orders that keep a plan's hand-overs and meetings. They keep no distance or deadline.

    When a term has one robot arrive, each other robot waits for that at the next thing that the
    same term asks of it. The plan itself obeys every order, so they cannot deadlock.
    """
    across = [term for term in terms(fleet.formula) if named_robots(fleet, term)]
    if not across:
        return []
    team, readings = Team(fleet), {0: 0.0}
    level, orders = margin - 2 * fleet.tolerance, []
    finder = WitnessFinder(joint_signal(team, trajectories), level, readings)
    for term in across:
        witness = finder.witness(TeamTerm(str(term), normal_form(term)))
        stays = [
            (robot, readings[start.clock] + start.offset, readings[end.clock] + end.offset)
            for condition, start, end, _ in witness.holds
            for robot in team.robots_in(condition)
        ]
        orders += [
            EventOrder(first, arrival, then, max(arrival, start), str(term))
            for (first, arrival, _), (then, start, end) in permutations(stays, 2)
            if first != then and 0 < arrival <= end
        ]
    return list(dict.fromkeys(orders))


def joint_signal(team: Team, trajectories: Mapping[str, Trajectory]) -> Signal:
    """The robots' motions side by side, as chords."""
    knots: Array = np.unique(np.concatenate([each.times for each in trajectories.values()]))
    times = divided(knots, np.full(len(knots) - 1, _CHORDS))
    states = {
        name: trajectories[name].states_at(world.system, times)
        for name, world in team.worlds.items()
    }
    return team.signal(times, states)
