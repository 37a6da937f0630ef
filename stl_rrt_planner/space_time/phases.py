"""What is left to do in each phase of a schedule, were nothing to move: the search's heuristic."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

import numpy as np

from ..budget import Budget
from .events import Events
from .lattice import Lattice


@dataclass(frozen=True, eq=False)
class Phase:
    """`seconds` is by edge, and the rest are by node. They are lists, which a loop reads faster.

    The phase may end at its `exits`, the nearest of which is at least `to_exit` seconds away. The
    schedule's end is `to_go` metres away, and after the time `latest` some deadline is lost.
    """

    seconds: list[float]
    exits: list[bool]
    to_exit: list[float]
    to_go: list[float]
    latest: list[float]


def phases(lattice: Lattice, events: Events, speed: float, budget: Budget) -> list[Phase]:
    """Work back from the end of the schedule, at this share of the top speed."""
    size, active = len(lattice.points), frozenset[int]()
    to_go, latest, zeros = np.zeros(size), np.full(size, events.horizon), [0.0] * size
    listed = {active: (lattice.seconds(active) / speed).tolist()}
    found = [Phase(listed[active], [], zeros, zeros, latest.tolist())]
    for (index, is_end), deadline in zip(events.order[::-1], events.deadlines[::-1], strict=True):
        budget.check()
        active = active | {index} if is_end else active - {index}
        exits, seconds = lattice.meets(index)[0], lattice.seconds(active) / speed
        lengths, to_exit = np.where(seconds < inf, lattice.lengths, inf), zeros
        to_go = lattice.cost_to_go(lengths, np.where(exits, to_go, inf))
        latest = -lattice.cost_to_go(seconds, np.where(exits, -np.minimum(latest, deadline), inf))
        if not is_end and any(events.starts_countdown):  # Else `latest` knows every deadline.
            to_exit = lattice.cost_to_go(seconds, np.where(exits, 0.0, inf)).tolist()
        if active not in listed:
            listed[active] = seconds.tolist()
        found.append(
            Phase(listed[active], exits.tolist(), to_exit, to_go.tolist(), latest.tolist())
        )
    return found[::-1]
