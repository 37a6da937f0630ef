"""A partial schedule: where the robot has stopped so far, and what the task still asks.

Times stay symbolic. The difference bound matrix holds all that the task's windows and the travel
times imply, so the search chooses only branches, order and places.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

from ..constraints.requirement import Requirement
from ..navigation.roadmap import Leg
from ..solvers.dbm import ROUND_OFF, ZERO, DifferenceBoundMatrix, Time
from ..stl.formula import Always, And, Or, Until
from .parts import Part


class Hold(NamedTuple):
    """An item that asks for `requirement` to be met from `start` to `end`.

    If `part` is an `Or`, the robot may break off, and meet one of its other options meanwhile.
    """

    part: Part
    start: Time
    end: Time
    requirement: Requirement


class Choice(NamedTuple):
    """An item that asks for some option of an `Or` to hold from `start` to `end`.

    `spent` is the option that just did.
    """

    part: Part
    start: Time
    end: Time
    spent: Part | None = None


class Patrol(NamedTuple):
    """An item that asks for repeated visits.

    `part` is to hold by `start`, then every `gap` seconds, until it has done so after `end`.
    """

    part: Part
    start: Time
    end: Time
    gap: float
    is_repeat: bool = False


class Visit(NamedTuple):
    """An item that asks for `part` to hold at some time from `start` to `end`.

    That time gets its clock only when the visit is made, which keeps a long tour's matrix small.
    """

    part: Part
    start: Time
    end: Time


class Call(NamedTuple):
    """The next stop of a round whose order is given: begin the leaf `part` at `node`, by `end`.

    The calls that come after it are in `then`, and take at least `onward` metres from `node`.
    If it is a patrol's visit, `ends_patrol` says whether it is the last.
    """

    part: Part
    start: Time
    end: Time
    node: int
    onward: float
    then: Call | None
    ends_patrol: bool = False


Item = Hold | Choice | Patrol | Visit | Call


class TemporalConstraint(NamedTuple):
    """The constraint that the time `first` is no later than `second`.

    It is `for_task` if the task demands it, and not merely the route.
    """

    first: Time
    second: Time
    for_task: bool


class Stop(NamedTuple):
    """An arrival along `leg` at `time`, at least `seconds` after the stop before."""

    time: Time
    leg: Leg
    seconds: float


class PartialSchedule:
    """A node of the search: the stops made so far, and the items that are still `pending`.

    Methods change it in place, and return False if that leaves it impossible.

    An `active` hold has been begun: the route keeps to its requirement until it is released.
    A `reserved` item belongs to a round, and is left alone until a `Call` asks for it.
    One that `is_prompt` gives a response only when that is set off, and then before anything else.
    """

    def __init__(self, task: Part, horizon: float) -> None:
        self.node, self.now, self.length, self.depth = 0, ZERO, 0.0, 0
        self.pending: list[Item] = []
        self.active: list[Hold] = []
        self.reserved: tuple[Item, ...] = ()
        self._round: frozenset[Part] = frozenset()
        self.dbm, self.clocks, self.horizon = DifferenceBoundMatrix(), 1, horizon
        # Options could take turns for ever, so between further turns the robot has to move.
        self._has_switched = False
        self.is_prompt = False
        self._trail: tuple[Any, ...] = ()
        self.require(task, ZERO, ZERO)

    def fork(self) -> PartialSchedule:
        twin = object.__new__(PartialSchedule)
        twin.__dict__.update(self.__dict__)
        twin.pending, twin.active, twin.dbm = self.pending[:], self.active[:], self.dbm.copy()
        return twin

    def with_immediate_responses(self) -> list[PartialSchedule]:
        """Itself, and if it has responses, a prompt twin. That has fewer ways, and no backlog."""
        if not any(item.part.has_response for item in self.pending):
            return [self]
        twin = self.fork()
        twin.is_prompt = True
        return [self, twin]

    def history(self) -> list[TemporalConstraint | Stop | Hold]:
        events, trail = [], self._trail
        while trail:
            trail, event = trail
            events.append(event)
        return events[::-1]

    def with_history(
        self, events: Sequence[TemporalConstraint | Stop | Hold], active: list[Hold], clocks: int
    ) -> PartialSchedule:
        """A complete schedule with other events, to be given its times and searched no further."""
        twin = self.fork()
        twin.active, twin.clocks, twin._trail = active, clocks, ()
        twin.length = sum(event.leg.length for event in events if isinstance(event, Stop))
        for event in events:
            twin._trail = twin._trail, event
        return twin

    def has_come(self, time: Time) -> bool:
        """Whether a time cannot be later than the present stop."""
        return self.dbm.lead(time, self.now) <= ROUND_OFF

    def is_serving(self, item: Item) -> bool:
        """Whether it is a patrol for which staying longer does as much as a new visit."""
        if not (isinstance(item, Patrol) and item.is_repeat):
            return False
        stays = (hold.start.clock != hold.end.clock == item.start.clock for hold in self.active)
        return any(stays) and len(list(item.part.requirements())) == 1

    def require(self, part: Part, start: Time, end: Time) -> None:
        """Add the items that make `part` true at every time from `start` to `end`."""
        first, last = part.window.start, part.window.end
        if part.requirement is not None:
            self.pending.append(Hold(part, start, end, part.requirement))
        elif part.operator is And:
            for operand in part.parts:
                self.require(operand, start, end)
        elif part.operator is Or:
            self.pending.append(Choice(part, start, end))
        elif part.operator is Always:
            self.require(part.parts[0], start.plus(first), end.plus(last))
        else:
            goal, when = part.parts[-1], end.plus(first)
            if first == last:
                self.require(goal, start.plus(first), when)
            else:
                if start != end:
                    self.pending.append(Patrol(goal, start.plus(last), when, last - first))
                if part.operator is Until:
                    when = self._clock(when, last - first)
                    self.require(goal, when, when)
                elif start == end:
                    self.pending.append(Visit(goal, when, end.plus(last)))
            if part.operator is Until:
                self.require(part.parts[0], start, when)

    def choices(self, choice: Choice) -> Iterator[PartialSchedule]:
        """A partial schedule for each way to meet a choice that has been taken off this one."""
        plain = choice.part.parts[0].requirement
        if plain is not None:
            twin = self.fork()
            part = choice.part.parts[0] if choice.start == choice.end else choice.part
            twin.pending.append(Hold(part, choice.start, choice.end, plain))
            yield twin
        if not self._waits_for_trigger(choice.part, choice.start, choice.end):
            yield from self.detours(*choice)

    def detours(
        self, either: Part, start: Time, end: Time, spent: Part | None = None
    ) -> Iterator[PartialSchedule]:
        """Meet a temporal option from `start`: to the end, or until another takes over."""
        plain = either.parts[0].requirement
        for option in either.parts[plain is not None :]:
            if option is spent:
                continue
            if not self._waits_for_trigger(either, start, end):
                twin = self.fork()
                twin.require(option, start, end)
                yield twin
            if start != end and not (spent and self._has_switched):
                twin = self.fork()
                twin._has_switched |= spent is not None
                switch = twin._clock(start, inf)
                if twin.order(switch, end, for_task=True):
                    twin.require(option, start, switch)
                    rest = (
                        Hold(either, switch, end, plain)
                        if plain
                        else Choice(either, switch, end, option)
                    )
                    twin.pending.append(rest)
                    yield twin

    def opened(self, visit: Visit) -> PartialSchedule:
        """With the parts of a visit that has been taken off this partial schedule."""
        twin = self.fork()
        when = twin._clock(visit.start, visit.end.offset - visit.start.offset)
        twin.require(visit.part, when, when)
        return twin

    def unfolded(self, item: Item) -> Iterator[tuple[PartialSchedule, Item]]:
        """For each option of an item that has been taken off, the first thing that it asks for.

        That is a hold if the item comes down to one place at a time. The rest of it is pending.
        """
        if isinstance(item, Visit):
            twins = [self.opened(item)]
        elif isinstance(item, Choice) and item.start == item.end:
            twins = list(self.choices(item))
        else:
            yield self, item
            return
        for twin in twins:
            first = min(
                twin.pending[len(self.pending) :],
                key=lambda each: (
                    not any(need.is_target for need in each.part.requirements()),
                    isinstance(each, Visit),
                    each.start.offset,
                ),
            )
            twin.pending.remove(first)
            yield from twin.unfolded(first)

    def following(self, call: Call, leaves: frozenset[Part]) -> PartialSchedule:
        """Bound to a round's order from its first call on. `leaves` are all its stops' options."""
        twin = self.fork()
        twin._round = leaves
        twin._reserve()
        twin.pending.append(call)
        return twin

    def called(self, call: Call) -> tuple[PartialSchedule, Hold] | None:
        """With a pending hold in the place of a call, if there is still time for that."""
        rest = self.fork()
        rest.pending.remove(call)
        item = next(each for each in rest.reserved if call.part in each.part.leaves)
        rest.reserved = tuple(each for each in rest.reserved if each is not item)
        if isinstance(item, Patrol):
            if (twin := rest.visit(item, True, call.ends_patrol)) is None:
                return None
            hold = twin.pending.pop()
        else:
            twin, hold = next(way for way in rest.unfolded(item) if way[1].part is call.part)
        assert isinstance(hold, Hold)
        twin._reserve()
        twin.pending.append(hold)
        return (twin, hold) if twin.order(hold.start, call.end) else None

    def visit(self, patrol: Patrol, lingers: bool, is_last: bool) -> PartialSchedule | None:
        """With the next visit of a patrol that has been taken off, if there is time for one."""
        twin = self.fork()
        arrival = departure = twin._clock(ZERO, inf)
        if lingers:
            departure = twin._clock(arrival, inf)
        links = [(arrival, patrol.start), (departure, patrol.end)]
        if is_last:
            links[1:] = (patrol.end, departure), (departure, patrol.end.plus(patrol.gap))
        if not patrol.is_repeat:  # A stay that ends before the first window opens is no use.
            links.append((patrol.start.plus(-patrol.gap), departure))
        if not all(twin.order(*link, for_task=True) for link in links):
            return None
        twin.require(patrol.part, arrival, departure)
        if not is_last:
            again = patrol._replace(start=departure.plus(patrol.gap), is_repeat=True)
            twin.pending.insert(0, again)
        return twin

    def travel(self, node: int, leg: Leg, seconds: float) -> bool:
        """Stop next at `node`."""
        earliest, self.now = self.now.plus(seconds), Time(self.clocks)
        self.dbm.add(self.clocks, earliest, inf)
        self.clocks += 1
        self.node, self.length = node, self.length + leg.length
        self._has_switched &= not leg.length
        self._trail = self._trail, Stop(self.now, leg, seconds)
        return self.dbm.order(self.now, ZERO.plus(self.horizon))

    def confine(self, hold: Hold, opens: float, closes: float) -> bool:
        """Keep a hold between these seconds."""
        is_late_enough = not opens or self.order(ZERO.plus(opens), hold.start)
        return is_late_enough and (closes == inf or self.order(hold.end, ZERO.plus(closes)))

    def begin(self, hold: Hold) -> bool:
        """Take up a pending hold at this stop. A mere visit is over at once."""
        self.pending.remove(hold)
        self.active.append(hold)
        return self.order(self.now, hold.start) and (hold.start != hold.end or self.release(hold))

    def release(self, hold: Hold) -> bool:
        """Stay at this stop until an active hold is over."""
        self.break_off(hold, hold.end)
        return self.order(hold.end, self.now)

    def break_off(self, hold: Hold, end: Time) -> None:
        self.active.remove(hold)
        self._trail = self._trail, hold._replace(end=end)

    def order(self, first: Time, second: Time, for_task: bool = False) -> bool:
        self._trail = self._trail, TemporalConstraint(first, second, for_task)
        return self.dbm.order(first, second)

    def signature(self) -> tuple[Any, ...]:
        """Drop the clocks that no longer matter. Equal signatures have comparable matrices."""
        slots = {0: 0}
        slots.setdefault(self.now.clock, 1)
        items = []
        for group in self.pending, self.active:
            group.sort(key=lambda item: item.part.index)
            for item in group:
                first = slots.setdefault(item.start.clock, len(slots))
                last = slots.setdefault(item.end.clock, len(slots))
                kind = type(item), isinstance(item, Choice) and item.spent
                items.append((item.part, *kind, first, item.start.offset, last, item.end.offset))
        for item in self.reserved:
            slots.setdefault(item.start.clock, len(slots))
        self.dbm = self.dbm.only(list(slots))
        return self.node, len(self.active), len(slots), *items

    def _waits_for_trigger(self, either: Part, start: Time, end: Time) -> bool:
        """Whether a response is given only once it is set off, and never ahead or to the end."""
        return self.is_prompt and bool(either.parts[0].requirement) and start != end

    def _reserve(self) -> None:
        own = [item for item in self.pending if not self._round.isdisjoint(item.part.leaves)]
        self.pending = [item for item in self.pending if self._round.isdisjoint(item.part.leaves)]
        self.reserved += tuple(own)

    def _clock(self, earliest: Time, width: float) -> Time:
        time = Time(self.clocks)
        self.clocks += 1
        self.dbm.add(time.clock, earliest, width)
        self._trail = self._trail, TemporalConstraint(earliest, time, True)
        if width < inf:
            self._trail = self._trail, TemporalConstraint(time, earliest.plus(width), True)
        return time
