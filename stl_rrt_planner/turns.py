"""Several searches that share one budget by taking turns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from .budget import Budget

_Item = TypeVar("_Item")


@dataclass(eq=False)
class Contender(Generic[_Item]):
    """A search that yields one item for each turn of its work.

    Attributes:
        items: The search.
        weight: Its share of the work, against the others'.
        sits_out: How many turns the others get before it joins them.
        next_work: Gives the work that its next turn takes at least.
        used: The work that it has had, over its weight.
    """

    items: Iterator[_Item]
    weight: float = 1.0
    sits_out: int = 0
    next_work: Callable[[], float] = float
    used: float = 0.0


def take_turns(
    contenders: Sequence[Contender[_Item]], budget: Budget
) -> Iterator[tuple[int, _Item]]:
    """The items of all the searches, each with its search's number. The least served goes next.

    The work that the caller does with an item counts towards that item's search.
    """
    left, turns = list(contenders), 0
    while left:
        ready = [each for each in left if each.sits_out <= turns] or left[:1]
        chosen = ready[0]
        if len(ready) > 1:
            chosen = min(ready, key=lambda each: each.used + each.next_work() / each.weight)
        before = budget.work
        budget.check()
        for item in chosen.items:
            yield contenders.index(chosen), item
            turns += 1
            break
        else:
            left.remove(chosen)
        chosen.used += (budget.work - before) / chosen.weight
