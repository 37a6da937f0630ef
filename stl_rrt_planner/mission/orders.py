"""The book of orders: what was promised, and what has become of it. For one robot or many."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import Enum
from math import inf

from ..errors import InvalidInputError
from ..scenario.limits import MAX_NAME_LENGTH
from ..stl.formula import terms
from ..stl.progress import Verdict
from ..stl.standing import is_standing
from ..stl.task import Task
from ..wording import shown, suggestion
from .monitor import TaskMonitor, Term

MAX_OPEN_ORDERS = 100
# So many of the orders that have ended are remembered.
ENDED_ORDERS_KEPT = 50
# The id of a task that came as a plan or a goal, and not as an order.
TASK_ID = "task"


class OrderState(str, Enum):
    """Where an order stands. The first two are open."""

    WAITING = "waiting"
    ACTIVE = "active"
    DONE = "done"
    MISSED = "missed"
    DISPLACED = "displaced"
    CANCELLED = "cancelled"


@dataclass(eq=False)
class Order:
    """A task with an id, whose windows count from its `release`.

    Attributes:
        robot: In a fleet, who has it.
        eta: When the present plan completes it. Infinite if that never does.
        slack: The longest hold-up, in seconds, after which it can still be met.
    """

    id: str
    task: str
    release: float
    terms: tuple[Term, ...]
    priority: int = 0
    robot: str = ""
    state: OrderState = OrderState.WAITING
    message: str = ""
    eta: float = inf
    slack: float = inf

    @property
    def is_open(self) -> bool:
        return self.state in (OrderState.WAITING, OrderState.ACTIVE)

    @property
    def is_standing(self) -> bool:
        return any(is_standing(term.formula) for term in self.terms)

    @property
    def has_visits(self) -> bool:
        """Whether it asks for a place to be reached, and not only for rules to be kept."""
        return any(each.visits for term in self.terms for each in term.progress.values())

    @property
    def is_begun(self) -> bool:
        """Whether a robot has been to one of its places since its release."""
        progress = (each for term in self.terms for each in term.progress.values())
        return any(each.truths[place] for each in progress for place in each.visits)

    @property
    def misses(self) -> int:
        return sum(term.misses for term in self.terms)

    @property
    def loss(self) -> str:
        """Which of its terms are violated, in words, or nothing."""
        lost = [str(term) for term in self.terms if term.verdict is Verdict.VIOLATED]
        verb = "is" if len(lost) == 1 else "are"
        return f"{' and '.join(lost)} {verb} violated" if lost else ""


def open_terms(orders: Iterable[Order]) -> list[Term]:
    return [term for order in orders for term in order.terms if term.is_open]


class OrderBook:
    """The open orders and the latest that have ended, by id.

    Attributes:
        carry_on: Whether an order goes on with its other terms once one is violated.
        last_ended: The order that ended last.
    """

    def __init__(self, carry_on: bool) -> None:
        self.carry_on = carry_on
        self.orders: dict[str, Order] = {}
        self.last_ended: Order | None = None

    @property
    def open(self) -> list[Order]:
        return [order for order in self.orders.values() if order.is_open]

    def checked(self, id: str, text: str, coming: Collection[str] = ()) -> Task:
        """A request's task, or `InvalidInputError`. The ids that are `coming` count as open."""
        if not id.strip() or len(id) > MAX_NAME_LENGTH:
            raise InvalidInputError(
                f"id: give the order one, of up to {MAX_NAME_LENGTH} characters"
            )
        if len({id, *coming, *(order.id for order in self.open)}) > MAX_OPEN_ORDERS:
            raise InvalidInputError(
                f"the limit is {MAX_OPEN_ORDERS} open orders; cancel one, or wait until one is done"
            )
        return Task.parsed(text)

    def _amendable(self, id: str) -> Order | None:
        """The order that a request with this id would amend. A cancelled one's id is free again."""
        old = self.orders.get(id)
        return None if old is None or old.state is OrderState.CANCELLED else old

    def draft(
        self,
        monitor: TaskMonitor,
        id: str,
        task: Task,
        now: float,
        priority: int = 0,
        robot: str = "",
    ) -> Order:
        """An order that is not yet in the book. With a known id, it amends that order."""
        old = self._amendable(id)
        release, former = (now, ()) if old is None else (old.release, old.terms)
        parts = tuple(
            monitor.term(f"{id}/{number}", formula, release, robot, former)
            for number, formula in enumerate(terms(task.formula))
        )
        order = Order(id, str(task), release, parts, priority, robot)
        monitor.judge(open_terms([order]), {})
        return order

    def enter(self, order: Order) -> None:
        """Accept an order, in place of any with its id."""
        if (old := self.orders.get(order.id)) is not None:
            _close_terms(old)
            if not old.is_open:
                del self.orders[order.id]
        self.orders[order.id] = order

    def cancel(self, id: str) -> None:
        """Raises `InvalidInputError` unless there is such an order, and it is open."""
        if (order := self.orders.get(id)) is None:
            hint = suggestion(id, (each.id for each in self.open))
            raise InvalidInputError(f"there is no order {shown(id)}; {hint}")
        if not order.is_open:
            raise InvalidInputError(f"the order {shown(id)} is {order.state.value} already")
        self.end(order, OrderState.CANCELLED, "it was cancelled")

    def end(self, order: Order, state: OrderState, why: str) -> None:
        if not order.is_open:
            return
        order.state, order.message, order.eta, order.slack = state, why, inf, inf
        _close_terms(order)
        self.last_ended = self.orders[order.id] = self.orders.pop(order.id)
        ended = [id for id, each in self.orders.items() if not each.is_open]
        for id in ended[:-ENDED_ORDERS_KEPT]:
            del self.orders[id]

    def settle(self, cause: str = "", held: Collection[str] = ()) -> None:
        """End the orders whose terms are decided, but for the ids that are `held` open.

        `cause` is what hinders the work at present, and so the likely reason for a miss.
        """
        for order in self.open:
            is_decided, loss = not any(term.is_open for term in order.terms), order.loss
            if loss and (is_decided or not (self.carry_on or order.is_standing)):
                self.end(order, OrderState.MISSED, f"{loss}; {cause}" if cause else loss)
            elif is_decided and order.id not in held:
                self.end(order, OrderState.DONE, "every term is met")


def _close_terms(order: Order) -> None:
    for term in order.terms:
        term.is_open = False
