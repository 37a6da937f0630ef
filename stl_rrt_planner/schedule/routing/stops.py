"""Finds the round in a task: the terms that each come down to one stay at one place."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from math import ceil, inf

from ...constraints.tightened import TightenedProblem
from ...scenario.operations import Job
from ...solvers.dbm import ROUND_OFF, ZERO
from ..partial import Choice, Hold, Item, PartialSchedule, Patrol, Visit
from ..parts import allows_rest
from .jobs import stays_of

# With fewer stops the best-first search tries about every order that is worth trying.
FEWEST_STOPS = 7
# That search knows nothing of the battery, which can change the best order of as few as these.
_FEWEST_WITH_BATTERY = 2
_MOST_BRANCHES = 8


@dataclass(frozen=True)
class Option:
    """One way to make a stop: begin `hold` between the seconds `opens` and `closes`."""

    hold: Hold
    opens: float
    closes: float

    @property
    def dwell(self) -> float:
        return self.hold.end.offset - self.hold.start.offset


@dataclass(frozen=True, eq=False)
class RoundStop:
    """One stay of a round, with the `options` of where and when, and the `load` that it adds.

    If it comes `after` another stop, it begins from `least` to `most` seconds after that one.
    """

    options: tuple[Option, ...]
    after: RoundStop | None = None
    least: float = 0.0
    most: float = inf
    load: float = 0.0

    @property
    def term(self) -> str:
        return self.options[0].hold.part.term


@dataclass(frozen=True, eq=False)
class Round:
    """The stops among the items of `root`, and the other holds, which may bar the way to them.

    With a `patrol`, the `returns` are more stops, at its place, than any tour should need.
    """

    root: PartialSchedule
    stops: tuple[RoundStop, ...]
    rules: tuple[Hold, ...]
    patrol: Patrol | None = None
    returns: tuple[RoundStop, ...] = ()


def rounds_in(problem: TightenedProblem, root: PartialSchedule) -> list[Round]:
    """The long round of a task, or one for each branch if the task is a choice among rounds."""
    scenario = problem.scenario
    fewest = _FEWEST_WITH_BATTERY if scenario.battery else FEWEST_STOPS
    fewest = 1 if scenario.jobs or scenario.itinerary else fewest
    if sum(item.part.most_places for item in root.pending) < fewest:
        return []
    rounds = (each for each in islice(_branches(root), _MOST_BRANCHES) if len(each.stops) >= fewest)
    return [_patrolled(problem, _loaded(each, scenario.jobs)) for each in rounds]


def _loaded(round_: Round, jobs: Mapping[str, Job]) -> Round:
    """With each job's drop listed straight after its pickup, and bound to follow it."""
    by_term, pairs = {stop.term: stop for stop in round_.stops}, {}
    for name, job in jobs.items():
        pickup, drop = (stay.term for stay in stays_of(name, job))
        pairs[pickup] = first = replace(by_term[pickup], load=job.load)
        pairs[drop] = replace(by_term[drop], after=first, least=job.service, load=-job.load)
    others = (stop for stop in round_.stops if stop.term not in pairs)
    return replace(round_, stops=(*others, *pairs.values()))


def _patrolled(problem: TightenedProblem, round_: Round) -> Round:
    """With its patrol, if it has just one, and that is of a place at which the robot may stay."""
    root = round_.root
    patrols = [item for item in root.pending if isinstance(item, Patrol)]
    if len(patrols) != 1 or (patrol := patrols[0]).start.clock or patrol.end.clock:
        return round_
    visited = root.visit(patrol, True, True)
    hold, *others = visited.pending[len(root.pending) :] if visited else [None]
    if others or not isinstance(hold, Hold) or hold.start.offset:
        return round_
    if not (hold.requirement.is_target and allows_rest(problem, [hold.requirement])):
        return round_
    # Of two trips in a row that take no more than the gap between them, one will do.
    most = 2 * ceil((patrol.end.offset - patrol.start.offset) / patrol.gap) + 3
    options = (Option(hold, 0.0, root.horizon),)
    returns = tuple(RoundStop(options) for _ in range(min(most, len(round_.stops) + 1)))
    return replace(round_, patrol=patrol, returns=returns)


def _branches(root: PartialSchedule) -> Iterator[Round]:
    """A choice that is no stop may still hide one, as a weak until does. It is tried both ways."""
    root = _unwrapped(root)
    bare = _without(root, *root.pending)
    stops, rules, resolved = [], [], root
    for item in root.pending:
        stops += (found := _stops(bare, item))
        if not found and isinstance(item, Hold):
            rules.append(item)
        if not found and isinstance(item, Choice) and item.start == item.end:
            if item.part.most_places >= FEWEST_STOPS:
                for option in _without(root, item).choices(item):
                    yield from _branches(option)
                return
            resolved = _with_a_stop(resolved, item)
    if resolved is not root:
        yield from _branches(resolved)
    yield Round(root, tuple(stops), tuple(rules))


def _unwrapped(root: PartialSchedule) -> PartialSchedule:
    """With the visits inside an outer `F`. Of several patrols, a short one gets a single visit."""
    for item in root.pending:
        is_outer = item.part.most_places >= FEWEST_STOPS and not item.part.binds_at_once
        if isinstance(item, Visit) and is_outer:
            return _unwrapped(_without(root, item).opened(item))
    twin, patrols = root.fork(), sum(isinstance(item, Patrol) for item in root.pending)
    for number, item in enumerate(twin.pending):
        is_short = item.end.clock == item.start.clock and item.end.offset <= item.start.offset
        if isinstance(item, Patrol) and is_short and patrols > 1:
            twin.pending[number] = Visit(item.part, item.end, item.start)
    return twin


def _with_a_stop(root: PartialSchedule, choice: Choice) -> PartialSchedule:
    """With the first option of a choice that makes a stop, or unchanged if none does."""
    rest = _without(root, choice)
    for twin in rest.choices(choice):
        bare = _without(twin, *twin.pending)
        if any(_stops(bare, item) for item in twin.pending[len(rest.pending) :]):
            return twin
    return root


def _without(root: PartialSchedule, *items: Item) -> PartialSchedule:
    twin, gone = root.fork(), set(map(id, items))
    twin.pending = [item for item in twin.pending if id(item) not in gone]
    return twin


def _stops(bare: PartialSchedule, item: Item, after: RoundStop | None = None) -> list[RoundStop]:
    """The stop that an item asks for, and those that it sets off; or none, if it is no stop."""
    ways, options, leasts, mosts = list(bare.unfolded(item)), [], [], []
    for twin, hold in ways:
        if not (isinstance(hold, Hold) and hold.requirement.is_target):
            return []
        lead = twin.dbm.lead
        is_stay = hold.start.clock == hold.end.clock and not twin.has_come(hold.start)
        if not is_stay or (twin.pending and len(ways) > 1):
            return []
        options.append(Option(hold, -lead(ZERO, hold.start), lead(hold.start, ZERO)))
        before = after.options[0].hold.start if after else ZERO
        leasts.append(-lead(before, hold.start))
        mosts.append(lead(hold.start, before))
    if min(leasts) < -ROUND_OFF:
        return []
    stops = [stop := RoundStop(tuple(options), after, min(leasts), max(mosts))]
    later = ways[0][0].pending
    for each in later:
        stops += _stops(_without(ways[0][0], *later), each, stop)
    return stops
