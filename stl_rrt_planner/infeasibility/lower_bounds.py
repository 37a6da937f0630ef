"""Turns travel bounds into links between the times of claims, each with its explanation."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from math import inf

from ..solvers.dbm import ZERO
from ..stl.formula import Constant
from .needs import Disjunction, MinimumGap, NecessaryConditions, RequiredVisit, TimeSet
from .places import PlaceBound, PlaceBounds
from .timing import TemporalNetwork
from .travel import Travel
from .walls import Walls

# Only this many holds are tried as fences, alone and together.
_MOST_FENCES = 6


class LowerBounds:
    """Lower bounds on the travel time that claims need. Without `walls`, ways are straight."""

    def __init__(self, travel: Travel, walls: Walls | None = None) -> None:
        self.places, self._travel, self.walls = travel.places, travel, walls
        self._legs: dict[tuple[PlaceBound, PlaceBound], float] = {}

    @staticmethod
    def straight(places: PlaceBounds) -> LowerBounds:
        """The bounds for straight lines at top speed, which are the quickest to find."""
        return LowerBounds(Travel(places, inertia=False))

    @staticmethod
    def sharpest(
        places: PlaceBounds, expired: Callable[[], bool], exact: bool = False
    ) -> LowerBounds:
        """The bounds that count inertia and walls, and if `exact` the widths of doors."""
        travel = Travel(places, inertia=True)
        walls = Walls(travel, expired, exact)
        # The cells say nothing about a start that lies in a seam between obstacles.
        return LowerBounds(travel, None if walls.buries(places.start) else walls)

    def leg(self, origin: PlaceBound, goal: PlaceBound) -> float:
        """The least seconds from one place to the other: positive only if they do not meet."""
        if (origin, goal) not in self._legs:
            seconds = self._travel.leg(origin, goal)
            if self.walls and seconds:
                seconds = max(seconds, self.walls.seconds(origin, goal))
            self._legs[origin, goal] = seconds
        return self._legs[origin, goal]

    def arrival(
        self, claim: RequiredVisit, network: TemporalNetwork
    ) -> tuple[MinimumGap, Callable[[], str]]:
        """How soon a claim can begin, and what to say if that is too late."""
        place, due, start = claim.place, claim.span.due, self.places.start

        def never(why: str) -> tuple[MinimumGap, Callable[[], str]]:
            return MinimumGap(ZERO, due, inf), lambda: f"{place.name} {why}"

        if not place.pieces:
            return never(place.flaw)
        straight = self._travel.leg(start, place)
        if straight and due == ZERO:
            return never("must hold at the start, and does not")
        if straight == inf:
            return never("lies where the system cannot move from its start")
        grid = self.places.scenario.grid
        masked = " (the keep-out mask counts too)" if grid and grid.keep_out else ""
        if self.walls and self.walls.buries(place):
            covered = "is covered by obstacles or blocked cells, with robot_radius round them"
            return never(covered + masked)
        if self.walls and not self.walls.reaches(place):
            return never("is walled off from the start" + masked)
        bounds = [
            (straight, "is {} s away at top speed"),
            (self._travel.times(place)[0][0], "is at least {} s away for this system"),
        ]
        if self.walls:
            round_walls = self.walls.seconds(start, place)
            bounds.append((round_walls, "is at least {} s away round the obstacles"))
        seconds, words = max(bounds, key=lambda bound: bound[0])

        def why() -> str:
            latest = network.latest(due)
            closes = "its window closes at" if due.clock else "it is due at"
            shown = _distinct(seconds, latest)
            return f"{place.name} {words.format(shown[0])}; {closes} {shown[1]} s"

        return MinimumGap(ZERO, due, seconds), why

    def choices(
        self, claim: RequiredVisit, others: list[RequiredVisit], network: TemporalNetwork
    ) -> Iterator[Disjunction]:
        """What follows from adding a claim to the others."""
        if not claim.span.patience:
            yield from self._absences(claim)
        for other in others:
            if order := self._order(other, claim):
                yield order
        if self.walls:
            claims = [*others, claim]
            holds = [hold for hold in claims if _is_fence(hold)][:_MOST_FENCES]
            holds.sort(key=lambda hold: -network.latest(hold.span.last))
            groups = [[hold] for hold in holds] + [holds[:n] for n in range(2, len(holds) + 1)]
            for group in groups:
                for visit in claims if claim in group else [claim]:
                    if not _is_fence(visit):
                        yield self._fenced(visit, group, self.walls)

    def _order(self, first: RequiredVisit, second: RequiredVisit) -> Disjunction | None:
        """Claims on places that do not meet come one after the other, or one in a patrol's gap."""
        patience = max(first.span.patience, second.span.patience)
        if first.place is second.place or min(first.span.patience, second.span.patience):
            return None
        if not (there := self.leg(first.place, second.place)):
            return None
        back = self.leg(second.place, first.place)
        names = first.place.name, second.place.name
        why = f"from {names[0]} to {names[1]} {_takes(there)}, and back {_takes(back)}"
        if max(there, back) < inf and f"{there:.3g}" == f"{back:.3g}":
            why = f"{names[0]} and {names[1]} are at least {there:.3g} s apart"
        if patience:
            patrol, stay = (0, second) if first.span.patience else (1, first)
            away = there + stay.span.length + back
            if away <= patience:
                return None
            why += f", and {names[patrol]} may not be left for more than {patience:.6g} s"
        else:
            why += ", which the windows allow in neither order"
        links = _before(first.span, second.span, there), _before(second.span, first.span, back)
        return Disjunction([NecessaryConditions([link]) for link in links], why)

    def _absences(self, claim: RequiredVisit) -> Iterator[Disjunction]:
        """A claim lies before or after each stretch in which its place is out of reach."""
        span, condition = claim.span, claim.place.condition
        where = "within its bounds" if condition == Constant(True) else f"in `{condition}`"
        for (_, leaves), (returns, _) in pairwise(self._travel.times(claim.place)):
            links = MinimumGap(span.last, ZERO, -leaves), MinimumGap(ZERO, span.first, returns)
            why = f"whatever its inputs, the system is not {where} just after {leaves:.3g} s"
            yield Disjunction([NecessaryConditions([link]) for link in links], why)

    def _fenced(
        self, visit: RequiredVisit, holds: list[RequiredVisit], walls: Walls
    ) -> Disjunction:
        """A visit takes the way that holds from time zero leave, or waits for one to end."""
        held, due = tuple(hold.place for hold in holds), visit.span.due
        detour = walls.seconds(self.places.start, visit.place, held)
        rest = walls.seconds_beyond(visit.place, held)
        links = [
            MinimumGap(ZERO, due, detour),
            *(MinimumGap(hold.span.last, due, rest) for hold in holds),
        ]
        names = " and ".join(place.name for place in held)
        way = "cut off" if detour == inf else f"at least {detour:.3g} s away"
        why = (
            f"{visit.place.name} is {way} while the robot keeps to {names}, "
            "and its window closes too soon to wait"
        )
        return Disjunction([NecessaryConditions([link]) for link in links], why)


def _is_fence(claim: RequiredVisit) -> bool:
    """Whether a claim confines the robot from time zero on."""
    span = claim.span
    lasts = span.first == ZERO != span.last and not span.patience
    return lasts and claim.place.condition != Constant(True)


def _before(first: TimeSet, second: TimeSet, seconds: float) -> MinimumGap:
    return MinimumGap(first.last, second.due, seconds)


def _takes(seconds: float) -> str:
    return "is impossible" if seconds == inf else f"takes at least {seconds:.3g} s"


def _distinct(first: float, second: float) -> tuple[str, str]:
    """Both numbers, with as few digits as tell them apart."""
    for digits in range(2, 7):
        shown = round(first, digits), round(second, digits) + 0.0
        if shown[0] != shown[1]:
            break
    return f"{shown[0]:.12g}", f"{shown[1]:.12g}"
