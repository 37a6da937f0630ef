"""A dispatcher's state as plain data and back, so that a fleet can go on after a restart.

No plan is taken up again. Of each robot's, the next few metres are kept: they tell what it has done
while nobody was listening.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InvalidInputError, UnsupportedError
from ...stl.task import Task
from ..orders import OrderState, open_terms
from ..snapshot import Data, book_data, orders_from
from .checks import TEAM, check_order
from .dispatcher import Dispatcher
from .member import SupervisedRobot
from .precedence import Track

# Metres by which a permit may have grown since the last save.
_GROWTH = 1.5


def dispatcher_data(dispatcher: Dispatcher) -> Data:
    book, members = dispatcher.book, dispatcher.fleet.members
    book.judge()
    tracks = {name: each.last_track for name, each in members.items()}
    return {
        "zero": dispatcher.zero,
        "orders": book_data(book),
        "holders": book.holders,
        "uncertainty": book.monitor.uncertainty,
        "robots": {name: _member_data(members[name], x) for name, x in tracks.items() if x},
    }


def restore_dispatcher(dispatcher: Dispatcher, data: Data, changes: Mapping[str, Any]) -> None:
    """Put a new dispatcher in the saved state. If the data is bad, nothing is changed."""
    book, members = dispatcher.book, dispatcher.fleet.members
    orders, zero, unsure = orders_from(data["orders"]), float(data["zero"]), data["uncertainty"]
    holders = {str(id): str(name) for id, name in dict(data["holders"]).items()}
    saved = {name: _member(each) for name, each in dict(data["robots"]).items()}
    book.monitor.uncertainty, book.orders, book.holders = float(unsure), orders, holders
    for name in saved.keys() & members.keys():
        saved[name].told = members[name].told
        members[name] = saved[name]
    if book.open:
        dispatcher.start(changes, zero)
    for order in book.open:
        try:
            for term in open_terms([order]):
                for name in term.progress:
                    check_order(book.scenario, Task.of(term.formula), "" if name == TEAM else name)
        except (InvalidInputError, UnsupportedError) as error:
            book.end(order, OrderState.CANCELLED, f"the site has changed: {error}")


def _member_data(member: SupervisedRobot, track: Track) -> Data:
    ends = np.array([member.reached, max(member.granted, member.reached) + _GROWTH])
    part = track.between(*track.times_at(ends, leaving=False))
    return {
        "plan": member.plan,
        "seen_at": member.seen_at,
        "stopped": member.is_stopped,
        "ahead": np.column_stack([part.times, part.positions]).tolist(),
    }


def _member(data: Data) -> SupervisedRobot:
    member, rows = SupervisedRobot(), np.array(data["ahead"], float).reshape(-1, 3)
    member.plan, member.seen_at = float(data["plan"]), float(data["seen_at"])
    if len(rows) < 2 or not np.isfinite([*rows.flat, member.plan, member.seen_at]).all():
        raise ValueError("a robot's way ahead is not two or more rows of finite numbers")
    member.last_track = Track(rows[:, 0], rows[:, 1:], 0.0)
    member.granted, member.is_stopped = member.last_track.length, bool(data["stopped"])
    return member
