"""Which schedules get an attempt, and with which margin."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

from .advice import MORE_TIME, on_finding
from .attempt import Attempt
from .proposers import Proposers
from .search import Search

# With no margin asked for, these shares of the LP's best are tried, each briefly. The LP
# does not see obstacles, so the first may be too much.
_MARGIN_SHARES = (1 / 2, 1 / 8)
# Stands in for the LP's best, as a share of the diameter, for a task with only places to avoid.
_UNBOUNDED_MARGIN = 0.02
# After this many rounds a search has faltered: it gives up a margin, and tries the thorough proof.
_FEW_ROUNDS = 3
# A request with an iteration budget and no clock gives up after this many rounds.
_MOST_UNTIMED_ROUNDS = 8


class Schedules:
    """An attempt for each schedule: any that may work until one has, then any that may be cheaper.

    Iterating raises `InfeasibleError` if the task is proved impossible on the way.
    """

    def __init__(self, search: Search) -> None:
        self._search, self._budget = search, search.budget
        self._proposers: Proposers | None = None

    def why_no_plan(self) -> str:
        """The likeliest cause, and what may help."""
        search, proposers = self._search, self._proposers
        if proposers is not None and proposers.finding is not None:
            return on_finding(proposers.finding, search.scenario, proposers.blocker)
        if search.failure_reason:
            return search.failure_reason
        reason = "The first schedule was still being prepared."
        if proposers is not None and proposers.blocker:
            reason = f"No schedule that meets {proposers.blocker} in time was found yet."
        return f"{reason} {MORE_TIME}."

    def __iter__(self) -> Iterator[Attempt]:
        search = self._search
        search.proofs.set_alarms()
        for margin, most_rounds in self._margins():
            rounds, self._proposers = 1, Proposers(search, margin)
            tries, most = 0, search.request.most_schedules
            for attempt in self._proposers.attempts():
                if attempt is not None:
                    # A first schedule usually works, so the thorough proof does not hold it up.
                    search.proofs.set_alarms(thorough=bool(search.failure_reason))
                    yield attempt
                    if search.incumbent.exists:
                        yield from self._proposers.alternatives()
                        return
                    search.proofs.set_alarms()
                tries += attempt is not None
                if tries >= most or rounds >= most * _FEW_ROUNDS:
                    if margin == (search.scenario.margin or 0.0):
                        return
                    break
                search.proofs.run(thorough=rounds > _FEW_ROUNDS)
                if attempt is None and (rounds := rounds + 1) > most_rounds:
                    break
        search.proofs.run(thorough=True)
        self._budget.check()

    def _margins(self) -> Iterator[tuple[float, float]]:
        """Each margin to try, and the rounds that it gets."""
        scenario, request = self._search.scenario, self._search.request
        if scenario.margin is None:
            best, rounds, self._proposers = 0.0, 1, Proposers(self._search, 0.0)
            for attempt in self._proposers.attempts():
                if attempt is not None:
                    best = attempt.best_margin()
                if attempt is not None or (rounds := rounds + 1) > _FEW_ROUNDS:
                    break
            best = best if best < inf else _UNBOUNDED_MARGIN * scenario.diameter
            for share in _MARGIN_SHARES if best > 0 else ():
                yield share * best, rounds
        untimed = request.max_iterations is not None and request.time_limit is None
        yield scenario.margin or 0.0, _MOST_UNTIMED_ROUNDS if untimed else inf
