"""What the operator is told of a lone robot's open orders: their state, time, slack and risks."""

from __future__ import annotations

from math import inf

from ..control.base import Pose
from ..control.path import TimedPath
from .navigator import Navigator
from .orders import Order, OrderState, open_terms
from .shift import Shift

# A slack takes a search, so each update measures that of so many orders, in turn.
_SLACKS_PER_UPDATE = 3


class OrderForecaster:
    """Fills in each open order's `state`, `eta`, `slack` and `message` from the present plan."""

    def __init__(self) -> None:
        self._measured: dict[Order, float] = {}

    def update(self, shift: Shift, navigator: Navigator, pose: Pose) -> None:
        outlook, ahead = navigator.outlook(pose, without=()), _expected(shift, navigator, pose)
        done, met, on_time = outlook.completions(ahead), outlook.met_by(ahead), []
        for order in shift.book.open:
            terms, notes = open_terms([order]), [order.loss]
            order.eta = max((done[term] for term in terms), default=pose.time)
            if order.is_standing and order.misses:
                notes.append(f"{order.misses} missed so far")
            if order.id in shift.confirmation.awaited:
                notes.append(f"waiting in {shift.confirmation.region} until confirm is called")
            if met.issuperset(terms):
                on_time.append(order)
            else:
                trouble, order.slack = navigator.trouble, 0.0
                notes.append(f"at risk: {trouble.cause if trouble else 'it has been put off'}")
            order.message = "; ".join(filter(None, notes))
        on_time.sort(key=lambda order: self._measured.get(order, -inf))
        for order in on_time[:_SLACKS_PER_UPDATE]:
            order.slack, self._measured[order] = outlook.slack(order.terms), pose.time
        self._measured = {order: time for order, time in self._measured.items() if order in on_time}
        _mark_active(shift.book.open)


def _expected(shift: Shift, navigator: Navigator, pose: Pose) -> TimedPath:
    """The robot's motion to come. It ends at a blockage round which no way has been found."""
    drive, trouble, stop_at = navigator.drive, navigator.trouble, inf
    if trouble is not None and trouble.kind.needs_detour and navigator.is_stuck:
        gate = shift.gates.barrier(drive)
        stop_at = min(drive.stop_at, inf if gate is None else gate.wait_at)
    return drive.tracker.forecast(pose, stop_at=stop_at)


def _mark_active(orders: list[Order]) -> None:
    """An order is active from its first visit on, and while it is the next to be done."""
    errands = [order for order in orders if order.has_visits and not order.is_standing]
    soonest = min(errands, key=lambda order: order.eta, default=None)
    for order in orders:
        is_waiting = order in errands and order is not soonest and not order.is_begun
        order.state = OrderState.WAITING if is_waiting else OrderState.ACTIVE
