"""A complete schedule's events, as the stays to recharge need them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeGuard

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import NegativeCycleError, johnson

from ...navigation.roadmap import Leg, Roadmap
from ...solvers.dbm import ROUND_OFF, ZERO, DifferenceBoundMatrix, Time
from ..best_first.moves import STEADY
from ..obligation import BATTERY_TERM
from ..partial import Hold, PartialSchedule, Stop, TemporalConstraint

Event = TemporalConstraint | Stop | Hold


def closed_history(
    complete: PartialSchedule, roadmap: Roadmap
) -> tuple[list[Event], list[Hold], int]:
    """The events with one more stop, at which the robot is free to leave its last place.

    Returns them, the holds that last beyond that stop, and the number of clocks. Stays to recharge
    that the schedule already has are left out.
    """
    events, node = _without_recharging(complete, roadmap)
    active = [hold for hold in complete.active if not _is_stay(hold)]
    now, ground = Time(complete.clocks), roadmap.ground(hold.requirement for hold in active)
    events.append(Stop(now, ground.leg(node, node), 0.0))
    for hold in active:
        if hold.requirement.is_target:
            events += [hold, TemporalConstraint(hold.end, now, False)]
    return events, [hold for hold in active if not hold.requirement.is_target], now.clock + 1


def _without_recharging(complete: PartialSchedule, roadmap: Roadmap) -> tuple[list[Event], int]:
    """The events less those of the stays to recharge, and the node at which they end.

    The robot stays where it is instead of going to a charger. That takes no longer, so every time
    that fitted still does.
    """
    events = complete.history()
    stays = [each for each in [*events, *complete.active] if _is_stay(each)]
    if not stays:
        return events, complete.node
    gone = {time.clock for stay in stays for time in (stay.start, stay.end)} - {0}
    links = [each for each in events if isinstance(each, TemporalConstraint) and not each.for_task]
    # Such a link ties a stop to the start or the end of a hold.
    at_charger = {time for link in links if not _is_kept(link, gone) for time in link[:2]}
    chargers = {stay.requirement for stay in stays}
    kept, node, is_moved = list[Event](), 0, False
    for event in events:
        if isinstance(event, Stop):
            ground = roadmap.ground(needs := event.leg.requirements - chargers)
            target = end_of(event.leg, roadmap)
            is_idle = event.time in at_charger or (is_moved and not event.leg.length)
            is_idle &= all(roadmap.where(each).nodes[node] for each in needs)
            if is_idle or (is_moved and ground.distances_from(node)[target] < np.inf):
                leg = ground.leg(node, node if is_idle else target)
                event = Stop(event.time, leg, STEADY.seconds(leg))
            node, is_moved = (node, True) if is_idle else (target, False)
        if _is_kept(event, gone):
            kept.append(event)
    for clock in gone:  # The solvers need every clock to be bounded.
        kept.append(TemporalConstraint(ZERO, Time(clock), True))
        kept.append(TemporalConstraint(Time(clock), ZERO.plus(complete.horizon), True))
    return kept, node


def end_of(leg: Leg, roadmap: Roadmap) -> int:
    """The node at which a leg ends."""
    return int(((roadmap.points - leg.points[-1]) ** 2).sum(axis=1).argmin())


def _is_stay(event: Event) -> TypeGuard[Hold]:
    return isinstance(event, Hold) and event.part.term == BATTERY_TERM and event.start != event.end


def _is_kept(event: Event, gone: set[int]) -> bool:
    if isinstance(event, TemporalConstraint):
        return gone.isdisjoint((event.first.clock, event.second.clock))
    return not _is_stay(event)


def time_bounds(
    events: Sequence[Event], clocks: int, horizon: float
) -> DifferenceBoundMatrix | None:
    """All that the events imply about the times of the stops. None if no times fit."""
    stops = [event for event in events if isinstance(event, Stop)]
    times = [ZERO, *(stop.time for stop in stops)]
    links = [event[:2] for event in events if isinstance(event, TemporalConstraint)]
    links += [
        (left.plus(stop.seconds), stop.time) for left, stop in zip(times, stops, strict=False)
    ]
    links.append((times[-1], ZERO.plus(horizon)))
    most: dict[tuple[int, int], float] = {}
    for first, second in links:
        key, room = (first.clock, second.clock), second.offset - first.offset + ROUND_OFF
        most[key] = min(room, most.get(key, room))
    graph = csr_matrix((list(most.values()), tuple(np.transpose(list(most)))), (clocks, clocks))
    kept = [time.clock for time in times]
    try:
        return DifferenceBoundMatrix(kept, johnson(graph, indices=kept)[:, kept])
    except NegativeCycleError:
        return None
