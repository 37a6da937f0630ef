"""When a search stops to try to prove its task impossible."""

from __future__ import annotations

from collections.abc import Iterator

from ..budget import Budget
from ..failure import Failure, Kind
from ..infeasibility import prove_infeasible
from ..scenario.problem import Scenario
from .interface import Outcome

# A search has faltered after this much work, or this share of the work allowed.
_FALTERING_WORK, _FALTERING_SHARE = 500, 0.15
# The shares of the work allowed that the quick proof and the thorough one may take.
_QUICK_SHARE, _THOROUGH_SHARE = 0.3, 0.6
# A request with an iteration budget and no clock gives up after this much work.
_MOST_UNTIMED_WORK = 10_000
# The later of these says more about why there is no plan. Any other kind says more still.
_TELLING = {Kind.UNFINISHED: 0, Kind.NO_SCHEDULE: 1, Kind.NO_WAY: 2}
_OTHER_KINDS = 3


def with_proofs(
    search: Iterator[Outcome], scenario: Scenario, budget: Budget, is_untimed: bool
) -> Iterator[Outcome]:
    """A search's outcomes, cut short by a proof that the task is impossible if one is found.

    Most tasks can be done, so the quick proof waits for a failure, and the thorough one until the
    search falters. Each failure is replaced by the most telling one so far.
    """
    tried: set[tuple[bool, bool]] = set()
    reason = Failure(Kind.UNFINISHED)

    def proof(thorough: bool, doors: bool = False) -> Failure | None:
        if {(thorough, doors), (thorough, True)} & tried:
            return None
        tried.add((thorough, doors))
        part = budget.child(budget.share(_THOROUGH_SHARE if thorough else _QUICK_SHARE))
        with budget.stage("refusal"):
            found = prove_infeasible(
                scenario, scenario.margin or 0.0, thorough=thorough, doors=doors, expired=part.tick
            )
        return Failure(Kind.INFEASIBLE, found) if found else None

    for outcome in search:
        if not isinstance(outcome, Failure):
            yield outcome
            yield from search
            return
        reason = max(outcome, reason, key=lambda each: _TELLING.get(each.kind, _OTHER_KINDS))
        is_cut_off = outcome.kind is Kind.NO_WAY
        falters = is_cut_off or budget.work > min(_FALTERING_WORK, budget.share(_FALTERING_SHARE))
        yield reason
        if refuted := proof(False) or (falters and proof(True, doors=is_cut_off)):
            yield refuted
            return
        if is_untimed and budget.work > _MOST_UNTIMED_WORK:
            break
    yield proof(True) or reason
