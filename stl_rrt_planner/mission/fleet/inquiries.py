"""What a fleet asks its planner next: new plans for robots in trouble, and then new orders."""

from __future__ import annotations

from typing import NamedTuple

from ..admission import Question, Reply
from ..orders import TASK_ID, open_terms
from .agenda import Agenda
from .attempts import Attempt, Move, Result, Strategies, Strategy
from .checks import TEAM
from .orders import FleetOrders
from .supervisor import Supervisor


class _Inquiry(NamedTuple):
    """The searches for one purpose: to answer a `question`, or else to deal with some `causes`."""

    strategy: Strategy
    question: Question | None = None
    causes: tuple[str, ...] = ()


class Inquiries:
    """The fleet's searches, one at a time. Call `update` regularly, and `settle` each `attempt`."""

    def __init__(self, fleet: Supervisor, book: FleetOrders, agenda: Agenda) -> None:
        self._fleet, self._book, self._agenda = fleet, book, agenda
        self.strategies = Strategies(fleet, book)
        self.attempt: Attempt | None = None
        self._inquiry: _Inquiry | None = None
        self._retry_at: dict[str, float] = {}

    @property
    def trouble(self) -> str:
        """Why a new plan is being sought, unless that is for a new order."""
        return self._inquiry.causes[0] if self._inquiry and self._inquiry.causes else ""

    def update(self, now: float) -> None:
        """Drop an inquiry whose request was withdrawn, and begin the next if none is in hand."""
        if self._inquiry and self._inquiry.question not in (None, self._book.admissions.question):
            self.drop()
        if self._inquiry is None:
            self._inquiry = self._repair(now) or self._rescue(now) or self._admission(now)
            if self._inquiry is not None:
                self.settle(None, now)

    def settle(self, result: Result | None, now: float) -> str:
        """Go on to the next attempt. Returns any trouble that is left without a plan, and why."""
        assert self._inquiry is not None
        strategy, question, causes = self._inquiry
        try:
            self.attempt = next(strategy) if result is None else strategy.send(result)
        except StopIteration as end:
            refusal, eta = end.value.refusal, end.value.eta
        else:
            return ""
        self.drop()
        if question is not None:
            self._book.admissions.reply(Reply(refusal, eta))
        for key in map(_cause_key, causes):
            self._retry_at.pop(key, None)
            if refusal:
                self._retry_at[key] = now + self._fleet.patience.retry_after
        return f"{causes[0]}, and there is no new plan: {refusal}" if causes and refusal else ""

    def drop(self) -> None:
        """Give up the inquiry that is in hand."""
        self._inquiry = self.attempt = None

    def _is_due(self, cause: str, now: float) -> bool:
        return now >= self._retry_at.get(_cause_key(cause), now)

    def _repair(self, now: float) -> _Inquiry | None:
        """One plan for all new trouble, or else for one that is due for another try."""
        present = set(self._fleet.present)
        found = [*self._fleet.troubles(), *self._agenda.troubles(now)]
        due = [x for x in found if self._is_due(x.cause, now) and present.intersection(x.robots)]
        if not (due := [x for x in due if _cause_key(x.cause) not in self._retry_at] or due[:1]):
            return None
        team = {name for trouble in due for name in trouble.robots}
        self._agenda.take_back(team)
        return _Inquiry(self.strategies.repair(team), causes=tuple(x.cause for x in due))

    def _rescue(self, now: float) -> _Inquiry | None:
        """Another robot for work that its own cannot do."""
        for cause, move in self._agenda.orphans():
            term, names = move.terms[0], self._fleet.present
            if move.order.id == TASK_ID:
                names = [name for name in names if name in term.progress]
            names = [name for name in names if name not in self._book.robots_of(term)]
            if names and self._is_due(cause, now):
                ranked = self.strategies.ranked(move.terms, names, now)
                attempt = Attempt(frozenset(), move=move, thorough=True)
                return _Inquiry(self.strategies.placement(attempt, ranked), causes=(cause,))
        return None

    def _admission(self, now: float) -> _Inquiry | None:
        if (question := self._book.admissions.question) is None:
            return None
        new, asked = question.new, open_terms([question.new])
        if not asked:
            self._book.admissions.reply(Reply(eta=now))
            return None
        free = tuple(term for term in asked if not term.robot and TEAM not in term.progress)
        team = frozenset(
            x for term in asked if term not in free for x in self._book.robots_of(term)
        )
        move = Move(new, free) if free else None
        attempt = Attempt(team, question.others, new, move, question.to_drive, question.thorough)
        ranked = self.strategies.ranked(free, self._fleet.present, now)
        # With nobody in touch yet, the search waits for them, and then says who is missing.
        names = [new.robot] if new.robot else ranked or self._fleet.unknown()[:1]
        return _Inquiry(self.strategies.placement(attempt, names), question)


def _cause_key(cause: str) -> str:
    """A cause without the follower's own words, whose figures change."""
    return cause.partition(":")[0]
