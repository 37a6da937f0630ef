"""What to put off when no plan serves every term, so that one lost cause costs no others."""

from __future__ import annotations

from math import inf

from ..stl.formula import Eventually, Formula, Region, Window
from ..stl.remainder import disjunction
from .monitor import Term
from .orders import Order
from .outlook import Outlook
from .route import Route

# A term is less urgent than another if it has this many more seconds in hand.
_LESS_URGENT = 5.0
# Seconds in which to reach a charger: long enough for any floor.
_TO_CHARGER = 900.0


def can_wait(outlook: Outlook, slack: float) -> set[Term]:
    """While the way is blocked: the terms that need driving, and are not the most urgent.

    A term that was to be met after the blockage may lie on this side, and be due before it clears.
    """
    if slack == inf:
        return set()
    tracker, pose = outlook.drive.tracker, outlook.pose
    late = outlook.met_by(tracker.forecast(pose, slack + _LESS_URGENT))
    return late - outlook.met_by(tracker.forecast(pose, stop_at=tracker.progress))


def leaves_time(errand: Outlook, blocked: Outlook) -> bool:
    """Whether the terms that an errand puts off can wait for it and for the way back."""
    drive, pose = errand.drive, errand.pose
    in_hand = blocked.slack(set(blocked.terms) - set(errand.terms))
    return drive.done_at(pose) - pose.time + drive.time_left <= in_hand


def least_important(outlook: Outlook, orders: list[Order], turn: int) -> set[Term]:
    """The terms to do without, of those that the present plan misses. Each `turn` tries others.

    Orders are left out one at a time, and then more and more of them: the lowest priority first,
    and of those the one whose time is up first. A rule is never left out.
    """
    missed = visiting(outlook) - outlook.met_by(outlook.forecast)
    late = [order for order in orders if missed.intersection(order.terms)]
    late.sort(key=lambda x: (x.priority, min(map(outlook.time_left, missed.intersection(x.terms)))))
    choices = [[order] for order in late] + [late[:count] for count in range(2, len(late))]
    chosen = choices[turn % len(choices)] if choices else []
    return {term for order in chosen for term in order.terms} & missed


def visiting(outlook: Outlook) -> set[Term]:
    """The terms that ask for a visit, as opposed to the rules."""
    return {term for term in outlook.terms if term.progress[""].visits}


def recharging(route: Route) -> Formula:
    """The errand of a robot whose battery will not last for its work: any charger."""
    chargers = () if route.battery is None else route.battery.chargers
    return Eventually(Window(0.0, _TO_CHARGER), disjunction(map(Region, chargers)))
