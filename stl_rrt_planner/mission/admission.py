"""Whether to accept an order: only with a plan for it and for all that was promised before.

This decides what to ask. Whoever drives the robots turns each `Question` into a request to the
planner, and gives a `Reply`.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from ..errors import InvalidInputError, PlannerError
from ..stl.deadlines import has_deadline, put_back
from ..stl.formula import normal_form
from ..stl.standing import finite_horizon, standing_duties
from ..stl.task import Task
from ..wording import shown, suggestion
from .monitor import TaskMonitor, Term
from .orders import Order, OrderBook, OrderState, open_terms

# Seconds by which a refused order's deadlines are put back at least, to see when it could be done.
_LEAST_DELAY = 300.0


@dataclass(frozen=True, eq=False)
class Question:
    """Whether there is a plan for a `new` order and some `others`.

    Attributes:
        to_drive: A plan is to be taken up at once. Otherwise the present one stays.
        thorough: A quick search has failed, so this one may take longer.
    """

    new: Order
    others: tuple[Order, ...]
    to_drive: bool = False
    thorough: bool = False

    @property
    def terms(self) -> list[Term]:
        return open_terms([*self.others, self.new])


class Reply(NamedTuple):
    """Why there is no plan, or else nothing and the time at which it completes the new order."""

    refusal: str = ""
    eta: float = inf


class Decision(NamedTuple):
    """The answer to a request for an order. `eta` is when it will be done, or could be."""

    accepted: bool
    message: str
    eta: float = inf


@dataclass(frozen=True, eq=False)
class Application:
    """A request for an order, made at `time`. `respond` is called once with the decision."""

    id: str
    task: Task
    time: float
    respond: Callable[[Decision], None]
    priority: int = 0
    robot: str = ""


_Talk = Generator[Question, Reply, Decision]


class Admissions:
    """The requests for orders that await a decision. They are decided one at a time, in order.

    Call `advance` regularly, and `reply` to each `question`.
    """

    def __init__(self, book: OrderBook) -> None:
        self.waiting: deque[Application] = deque()
        self.question: Question | None = None
        self._book = book
        self._talk: _Talk | None = None

    def apply(
        self,
        id: str,
        text: str,
        now: float,
        respond: Callable[[Decision], None],
        priority: int = 0,
        robot: str = "",
    ) -> None:
        """Queue a request, or refuse it at once if it is malformed."""
        try:
            task = self._book.checked(id, text, [each.id for each in self.waiting])
        except PlannerError as error:
            respond(Decision(False, str(error)))
        else:
            self.waiting.append(Application(id, task, now, respond, priority, robot))

    def advance(self, monitor: TaskMonitor, check: Callable[[Task], None]) -> None:
        """Take up the next request, if none is in hand. `check` raises for a task it cannot do."""
        while self.waiting and self._talk is None:
            asked = self.waiting[0]
            try:
                _check_robot(asked.robot, monitor)
                check(asked.task)
            except PlannerError as error:
                self._decide(Decision(False, str(error)))
                continue
            self._talk = _negotiation(self._book, monitor, asked)
            self._resume(None)

    def reply(self, reply: Reply) -> None:
        self._resume(reply)

    def refuse(self, why: str, id: str | None = None) -> bool:
        """Refuse all that wait, or those with an id, and return whether there were any."""
        refused = [each for each in self.waiting if id in (None, each.id)]
        if refused and refused[0] is self.waiting[0]:
            self._talk = self.question = None
        for each in refused:
            self.waiting.remove(each)
            each.respond(Decision(False, why))
        return bool(refused)

    def _resume(self, reply: Reply | None) -> None:
        assert self._talk is not None
        try:
            self.question = next(self._talk) if reply is None else self._talk.send(reply)
        except StopIteration as end:
            self._decide(end.value)

    def _decide(self, decision: Decision) -> None:
        self._talk = self.question = None
        asked = self.waiting.popleft()
        notes = "".join(f". Warning: {warning}" for warning in asked.task.warnings)
        asked.respond(decision._replace(message=decision.message + notes))


def _check_robot(name: str, monitor: TaskMonitor) -> None:
    if name and name not in monitor.trails:
        is_alone = "" in monitor.trails
        hint = "leave it empty for a lone robot" if is_alone else suggestion(name, monitor.trails)
        raise InvalidInputError(f"robot: there is no {shown(name)}; {hint}")


def _negotiation(book: OrderBook, monitor: TaskMonitor, asked: Application) -> _Talk:
    """The questions that decide an order. If it is accepted, it is entered in the book."""

    def draft(task: Task) -> Order:
        return book.draft(monitor, asked.id, task, asked.time, asked.priority, asked.robot)

    new = draft(asked.task)
    others = [order for order in book.open if order.id != new.id]
    equals = [order for order in others if order.priority >= new.priority]
    lower = sorted((each for each in others if each not in equals), key=lambda x: -x.priority)
    kept = others
    lost = new.loss and f"it is too late for this task: {new.loss} whatever the robot does"
    reply = Reply(lost) if lost else (yield from _plan(new, kept))
    if reply.refusal and lower and not lost:
        reply = yield Question(new, tuple(equals), thorough=True)
        if not reply.refusal:
            kept = yield from _with_most_of(lower, new, equals)
            reply = yield from _plan(new, kept)
    if reply.refusal:
        return (yield from _refusal(asked.task, draft, equals, reply.refusal.rstrip(".")))
    displaced = [order for order in others if order not in kept and order.is_open]
    for order in displaced:
        book.end(order, OrderState.DISPLACED, f"it had to make way for {shown(new.id)}")
    verb = "amended" if new.id in book.orders and book.orders[new.id].is_open else "accepted"
    new.eta = reply.eta
    book.enter(new)
    names = ", ".join(shown(order.id) for order in displaced)
    return Decision(True, f"{verb}, and it displaces {names}" if names else verb, reply.eta)


def _plan(new: Order, others: list[Order]) -> Generator[Question, Reply, Reply]:
    reply = yield Question(new, tuple(others), to_drive=True)
    if reply.refusal:
        reply = yield Question(new, tuple(others), to_drive=True, thorough=True)
    return reply


def _with_most_of(
    group: list[Order], new: Order, kept: list[Order]
) -> Generator[Question, Reply, list[Order]]:
    """`kept`, with as many of a group as also fit, its first ones first. Not all of it fits."""
    half = len(group) // 2
    for part in (group[:half], group[half:]) if half else ():
        if (yield Question(new, (*kept, *part))).refusal:
            kept = yield from _with_most_of(part, new, kept)
        else:
            kept = kept + part
    return kept


def _refusal(task: Task, draft: Callable[[Task], Order], others: list[Order], why: str) -> _Talk:
    """A refusal that says when the order could be done, if it ever could."""
    if standing_duties(task.formula) or not has_deadline(task.formula):
        return Decision(False, why)
    work = [finite_horizon(term.formula) for term in open_terms(others)]
    delay = max(_LEAST_DELAY, 2 * finite_horizon(task.formula), *work)
    late = draft(Task.of(put_back(normal_form(task.formula), delay)))
    eta = inf if late.loss else (yield Question(late, tuple(others), thorough=True)).eta
    if eta == inf:
        return Decision(False, f"{why}. Nor was a plan found with deadlines {delay:.0f} s later")
    when = f"It could be done {eta - late.release:.0f} s after it was ordered"
    return Decision(False, f"{why}. {when}", eta)
