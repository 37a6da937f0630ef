"""An executive's state as plain data and back, so that it can go on after a restart.

The functions that read raise `KeyError`, `TypeError`, `ValueError` or `InvalidInputError` for data
that they did not write.
"""

from __future__ import annotations

from dataclasses import replace
from math import isfinite
from typing import Any

from ..stl.formula import Formula
from ..stl.parser import parse_task
from ..stl.progress import Progress, Verdict
from .executive import Executive
from .monitor import Term
from .orders import Order, OrderBook, OrderState, open_terms

Data = dict[str, Any]


def executive_data(executive: Executive) -> Data:
    shift, stop = executive.shift, executive.shift.confirmation
    # A fleet's robot must never take up its part alone.
    is_supervised = executive.mission is not None and executive.mission.first.supervised
    return {
        "paused": executive.is_paused,
        "margin": executive.margin,
        "battery": shift.battery.level,
        "stop": [stop.region, sorted(stop.awaited), sorted(stop.confirmed)],
        "orders": [] if is_supervised else book_data(shift.book),
    }


def restore_executive(executive: Executive, data: Data) -> None:
    """Put a new executive in the saved state. If the data is bad, nothing is changed."""
    shift, stop = executive.shift, executive.shift.confirmation
    orders, margin, paused = orders_from(data["orders"]), _number(data["margin"]), data["paused"]
    level = None if data["battery"] is None else _number(data["battery"])
    region, awaited, confirmed = data["stop"]
    stop.region, stop.awaited, stop.confirmed = str(region), set(awaited), set(confirmed)
    shift.book.orders, shift.battery.level = orders, level
    executive.is_paused, executive.margin = bool(paused), margin


def milestones(book: OrderBook) -> object:
    """A value that changes when an order does, or a visit is made: then a save cannot wait."""
    progress = (each for term in open_terms(book.open) for each in term.progress.values())
    latest = [times[-1][0] for each in progress for times in each.truths.values() if times]
    return [(order, order.misses) for order in book.open], latest


def book_data(book: OrderBook) -> list[Data]:
    return [
        {
            **{key: getattr(order, key) for key in ("id", "task", "release", "priority", "robot")},
            "state": order.state.value,
            "message": order.message,
            "terms": [_term_data(term) for term in order.terms],
        }
        for order in book.orders.values()
    ]


def orders_from(data: list[Data]) -> dict[str, Order]:
    """The orders of a book, by id."""
    orders = {}
    for saved in data:
        id, release = str(saved["id"]), _number(saved["release"])
        orders[id] = Order(
            id,
            str(saved["task"]),
            release,
            tuple(_term(each, release) for each in saved["terms"]),
            int(saved["priority"]),
            str(saved["robot"]),
            OrderState(saved["state"]),
            str(saved["message"]),
        )
    return orders


def _term_data(term: Term) -> Data:
    return {
        "id": term.id,
        "formula": str(term.formula),
        "robot": term.robot,
        "verdict": term.verdict.value,
        "misses": term.misses,
        "open": term.is_open,
        "progress": {
            name: {
                "first": each.first,
                "time": each.time,
                "truths": {str(literal): times for literal, times in each.truths.items()},
            }
            for name, each in term.progress.items()
        },
    }


def _term(data: Data, release: float) -> Term:
    formula = parse_task(str(data["formula"]))
    progress = {
        name: _progress(each, formula, release) for name, each in dict(data["progress"]).items()
    }
    if not progress:
        raise ValueError("a term has no progress")
    state = Verdict(data["verdict"]), int(data["misses"]), bool(data["open"])
    return Term(str(data["id"]), formula, str(data["robot"]), progress, *state)


def _progress(data: Data, formula: Formula, release: float) -> Progress:
    blank = replace(Progress.of(formula, release), first=_number(data["first"]))
    truths = {
        literal: [(_number(start), _number(end)) for start, end in data["truths"][str(literal)]]
        for literal in blank.truths
    }
    return blank.knowing(truths, _number(data["time"]))


def _number(value: Any) -> float:
    if not isfinite(number := float(value)):
        raise ValueError(f"{number} is not a finite number")
    return number
