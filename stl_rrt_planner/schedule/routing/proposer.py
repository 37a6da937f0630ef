"""Schedules for one round: the routing model orders it, and the best-first search times it."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..best_first.moves import TravelTimeScale
from ..best_first.search import BestFirstSearch
from ..partial import PartialSchedule
from .annealing import NO_GAIN, Annealing
from .layout import Layout

# The search that is bound to an order gets this many moves for each stop.
_MOVES_PER_STOP = 4
# A round of more stops than this gets up to so many runs at once, to find a punctual tour.
_SHORT_ROUND, _FIRST_RUNS = 12, 8
# Planning an order takes about as long as a run, so one has to gain this share to interrupt them.
_WORTH_PLANNING = 0.005
# The model is faithful if the terms that it leaves out add no more than this to a tour's length.
_FAITHFUL = 1.02


class RoundProposer:
    """The source of one round's schedules, on one roadmap.

    `search_from(root, pace)` makes the best-first search that completes a partial schedule.
    That search checks every window exactly, and fits in the terms that the model leaves out. So the
    model may be rough without making a schedule wrong.
    """

    def __init__(
        self,
        layout: Layout,
        search_from: Callable[[PartialSchedule, TravelTimeScale], BestFirstSearch],
        rng: np.random.Generator,
    ) -> None:
        self._layout, self._search_from, self._rng = layout, search_from, rng
        self._annealings: dict[TravelTimeScale, Annealing] = {}
        # The model's cost of the latest tour that gave a schedule.
        self._planned: float | None = None
        self.blocker, self.is_faithful, self._is_hinted = "", False, False

    def propose(self, pace: TravelTimeScale) -> PartialSchedule | None:
        """A schedule at this pace. Each call searches further."""
        is_first, is_new = not self._annealings, pace not in self._annealings
        annealing = self._annealing(pace)
        if not is_new:
            annealing.run(until_punctual=bool(annealing.best.late))
        elif annealing.best.late or not self._is_hinted:
            annealing.descend()
        # The best-first search has the next turn. On a long round that is slow, and rarely helps.
        for _ in range(_FIRST_RUNS * is_first * (annealing.model.size > _SHORT_ROUND)):
            if annealing.best.late:
                if annealing.idle_runs < _FIRST_RUNS // 2:
                    annealing.run(until_punctual=True)
            elif (partial := self._timed(annealing, pace)) or not annealing.best.late:
                return partial
        return self._timed(annealing, pace)

    def improvements(self, pace: TravelTimeScale) -> Iterator[PartialSchedule]:
        """Schedules of ever cheaper tours, until the annealing settles."""
        annealing = self._annealing(pace)
        while not annealing.is_settled:
            annealing.run()
            best, planned = annealing.best, self._planned
            enough = NO_GAIN if annealing.idle_runs else _WORTH_PLANNING
            is_better = planned is None or best.cost < planned * (1 - enough)
            if is_better and (partial := self._timed(annealing, pace)):
                yield partial

    def _annealing(self, pace: TravelTimeScale) -> Annealing:
        if pace not in self._annealings:
            model = self._layout.model(pace)
            start = next((each.best.spots for each in self._annealings.values()), None)
            if start is None and (start := self._layout.hinted(model)) is not None:
                self._is_hinted = True
            self._annealings[pace] = Annealing(model, self._rng, self._layout.budget, start)
        return self._annealings[pace]

    def _timed(self, annealing: Annealing, pace: TravelTimeScale) -> PartialSchedule | None:
        """The best tour's schedule. A late one gets its chance too, as the model may be wrong."""
        layout, model, (late, cost, tour) = self._layout, annealing.model, annealing.best
        if late == np.inf:  # Some stop would have to come before itself.
            return None
        for root in layout.itinerary(model, tour).with_immediate_responses():
            search = self._search_from(root, pace)
            found = next(search.search(_MOVES_PER_STOP * model.size), None)
            self.blocker = search.blocker
            if found is not None:
                break
        if found is not None:
            self._planned, self.is_faithful = cost, found.length <= layout.length(tour) * _FAITHFUL
        elif not late:
            annealing.restart(layout.corrected(model, tour, pace), tour)
        return found
