"""How the open terms stand against the plans in force: what is due when, and what lacks a plan."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from math import inf

from ...stl.progress import Verdict
from ...stl.standing import is_standing
from ...wording import shown
from ..monitor import Term
from ..orders import TASK_ID, Order, OrderState, open_terms
from .attempts import Attempt, Move
from .checks import TEAM
from .orders import FleetOrders, is_errand
from .precedence import Meeting
from .search import Search
from .supervisor import Supervisor, Trouble

# Seconds by which a term may be overdue, once its robots rest, before it gets a new plan.
_GRACE = 1.5
# The pause before a term that was left out is tried again grows up to so many times the first.
_MOST_PAUSES = 4


class Agenda:
    """The terms that each robot's plan serves, with the time at which it meets them.

    Attributes:
        left_out: The terms for which no plan was found, each with the time of its next try.
    """

    def __init__(self, fleet: Supervisor, book: FleetOrders) -> None:
        self._fleet, self._book = fleet, book
        self.left_out: dict[Term, float] = {}
        self._tries: dict[Term, int] = {}
        self._due: dict[str, dict[Term, float]] = {}
        self._meetings: dict[Term, list[Meeting]] = {}

    def enter(self, search: Search, team: Collection[str], now: float) -> None:
        """Note a plan that is taken up. A standing duty is due for another when half is over."""
        self._due |= {name: {} for name in team}
        for term, robot, _ in search.shares:
            share = 0.5 if is_standing(term.formula) else 1.0
            for name in [robot] if robot else self._book.robots_of(term):
                self._due[name][term] = search.zero + share * search.due[term]
        others = (x for x in self._meetings if set(team).isdisjoint(self._book.robots_of(x)))
        self._meetings = {term: self._meetings[term] for term in others} | search.meetings
        still = (term for term in self.left_out if term.is_open and term not in search.due)
        self.left_out = {term: self.left_out[term] for term in still}
        self._tries = {x: n for x, n in self._tries.items() if x.is_open and x not in search.due}
        for term in search.dropped:
            self._tries[term] = tries = self._tries.get(term, 0) + 1
            self.left_out[term] = now + self._fleet.patience.retry_after * min(tries, _MOST_PAUSES)

    def take_back(self, team: Collection[str]) -> None:
        """Let the next plan of these robots try the terms that were left out."""
        others = (x for x in self.left_out if set(team).isdisjoint(self._book.robots_of(x)))
        self.left_out = {term: self.left_out[term] for term in others}

    def work(self, attempt: Attempt, team: Collection[str]) -> Iterator[tuple[Order, Term, str]]:
        """The open terms that fall to an attempt's team, each with its robot or the `TEAM`."""
        orders = self._book.open if attempt.orders is None else attempt.orders
        for order in (*orders, *filter(None, [attempt.new])):
            for term in open_terms([order]):
                robots = self._book.robots_of(term)
                if attempt.move is not None and term in attempt.move.terms:
                    yield order, term, attempt.move.robot
                elif robots and set(team).issuperset(robots) and term not in self.left_out:
                    yield order, term, TEAM if TEAM in term.progress else robots[0]

    @property
    def meetings(self) -> list[Meeting]:
        return [each for term, found in self._meetings.items() if term.is_open for each in found]

    def _planned(self, name: str) -> dict[Term, float]:
        return self._due.get(name, {}) if self._fleet.members[name].track is not None else {}

    def _expected(self, term: Term) -> float:
        """When a term will be met if nothing more goes wrong. Infinite without a plan for it."""
        members, robots = self._fleet.members, self._book.robots_of(term)
        times = (self._planned(name).get(term, inf) + members[name].delay for name in robots)
        return max(times, default=inf)

    def troubles(self, now: float) -> Iterator[Trouble]:
        """The reasons why robots' plans no longer fit their work."""
        members, present = self._fleet.members, set(self._fleet.present)
        for name in self._fleet.present:
            ended = (x for x in self._planned(name) if not x.is_open and is_errand(x))
            if any(x.verdict is not Verdict.MET for x in ended) and not members[name].rests:
                yield Trouble(f"some of {name}'s work has ended", {name})
        for term in filter(is_errand, open_terms(self._book.open)):
            if not (robots := self._book.robots_of(term)) or not present.issuperset(robots):
                continue
            if now < self.left_out.get(term, now):
                continue
            who, due = " and ".join(robots), self._expected(term)
            if any(members[name].track is None for name in robots):
                yield Trouble(f"{who} can take part again", robots)
            elif any(members[name].stop < inf for name in robots):
                yield Trouble(f"the way of {who} is barred", robots)
            elif is_standing(term.formula) and now > due:
                yield Trouble(f"the duties of {who} are planned further ahead", robots)
            elif all(members[name].rests for name in robots) and not now < due + _GRACE < inf:
                yield Trouble(f"the plan of {who} has ended with a term still open", robots)

    def movable(self) -> Iterator[tuple[Move, str]]:
        """The work that could pass to another robot, each with the robot that has it, if any."""
        for order in self._book.open:
            free = tuple(x for x in open_terms([order]) if not x.robot and TEAM not in x.progress)
            for terms in [(x,) for x in free] if order.id == TASK_ID else filter(None, [free]):
                yield Move(order, terms), "".join(self._book.robots_of(terms[0]))

    def orphans(self) -> Iterator[tuple[str, Move]]:
        """The work that needs another robot, and why. A load stays with its carrier."""
        for move, name in self.movable():
            what = str(move.terms[0]) if move.order.id == TASK_ID else shown(move.order.id)
            if not name:
                yield f"{what} has no robot", move
            elif self._fleet.is_given_up(name) and not self.is_carried(move.order):
                yield f"{name} is {self._fleet.absence(name)}, and has {what}", move
            elif self.left_out.keys() & move.terms and not self.is_carried(move.order):
                yield f"{name} has no plan for {what}", move

    def is_carried(self, order: Order) -> bool:
        """Whether an order's load is aboard its robot, or may be for all that is known."""
        if (member := self._fleet.members.get(order.robot)) is None:
            return False
        is_unseen = self._fleet.absence(order.robot) == "lost"
        return self._book.is_begun(order, member.way() if is_unseen else None)

    def forecast(self, now: float) -> None:
        """Fill in each open order's `state`, `eta`, `slack` and `message`."""
        soonest: dict[str, Order] = {}
        for order in self._book.open:
            terms, notes = open_terms([order]), [order.loss]
            errands = [term for term in terms if is_errand(term)]
            robots = dict.fromkeys(x for term in errands for x in self._book.robots_of(term))
            order.eta = max([now, *map(self._expected, errands or terms)])
            order.slack = min(map(self._slack, robots), default=inf)
            risks = [f"{x} is {why}" for x in robots if (why := self._fleet.absence(x))]
            if risks or (errands and order.eta == inf):
                order.eta, order.slack = inf, 0.0
                notes.append(f"at risk: {', '.join(risks) or 'it has no plan at present'}")
            if order.is_standing:
                order.eta = inf
                notes.append(f"{order.misses} missed so far" if order.misses else "")
            order.message = "; ".join(filter(None, notes))
            is_queued = errands and order.robot and not order.is_standing
            is_waiting = is_queued and not self._book.is_begun(order)
            order.state = OrderState.WAITING if is_waiting else OrderState.ACTIVE
            if is_queued and order.eta < getattr(soonest.get(order.robot), "eta", inf):
                soonest[order.robot] = order
        for order in soonest.values():
            order.state = OrderState.ACTIVE

    def _slack(self, name: str) -> float:
        member = self._fleet.members[name]
        return 0.0 if member.track is None else max(member.track.slack - member.delay, 0.0)
