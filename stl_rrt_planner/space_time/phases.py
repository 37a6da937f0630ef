"""What is left to do in each phase of a schedule, were nothing to move: the search's heuristic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from ..budget import Budget
from .events import Events
from .lattice import Lattice

_WORK_PER_EDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Phase:
    """The time between two events of a schedule, on a lattice.

    Attributes:
        seconds: By edge, the time to drive it; infinite if it is barred.
        exits: By node, whether the phase may end there.
        to_exit: By node, at most the seconds to the nearest exit.
        to_go: By node, the metres to the schedule's end.
        latest: By node, the time after which some deadline is lost.
    """

    seconds: Sequence[float]
    exits: Sequence[bool]
    to_exit: Sequence[float]
    to_go: Sequence[float]
    latest: Sequence[float]


def phases(lattice: Lattice, events: Events, speed: float, budget: Budget) -> list[Phase]:
    """Work back from the end of the schedule, at this share of the top speed."""
    graph, active = lattice.graph, frozenset[int]()
    to_go = zeros = np.zeros(len(graph.points))
    latest, by_active = zeros + events.horizon, {active: lattice.seconds(active) / speed}
    found = [_phase(by_active[active], zeros > 0, zeros, to_go, latest)]
    for (index, is_end), deadline in zip(events.order[::-1], events.deadlines[::-1], strict=True):
        budget.check(0.3 + _WORK_PER_EDGE * len(graph.heads))
        active = active | {index} if is_end else active - {index}
        if active not in by_active:
            by_active[active] = lattice.seconds(active) / speed
        exits, seconds, to_exit = lattice.meets(index)[0], by_active[active], zeros
        lengths = np.where(seconds < inf, graph.lengths, inf)
        to_go = graph.cost_to_go(lengths, np.where(exits, to_go, inf))
        latest = -graph.cost_to_go(seconds, np.where(exits, -np.minimum(latest, deadline), inf))
        if not is_end and any(events.starts_countdown):  # Else `latest` knows every deadline.
            to_exit = graph.cost_to_go(seconds, np.where(exits, 0.0, inf))
        found.append(_phase(seconds, exits, to_exit, to_go, latest))
    return found[::-1]


def _phase(*arrays: Any) -> Phase:
    """A loop reads a memory view nearly as fast as a list, and it takes no more memory."""
    return Phase(*(each.data for each in arrays))
