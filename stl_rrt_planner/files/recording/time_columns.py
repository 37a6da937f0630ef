"""Which columns of a table hold the time."""

from __future__ import annotations

from dataclasses import dataclass

from ...dynamics.system import LinearSystem
from .clock import UNIT_WORDS
from .headings import Column, Words, words_of
from .rows import Row

# The likeliest first.
_PLAIN_NAMES = ("time", "t", "times", "stamp", "timestamp", "seconds")
_TIME_NAMES = (
    *(*_PLAIN_NAMES, "timeboot", "simtime", "rostime", "walltime"),
    *("elapsed", "elapsedtime", "datetime", "sec", "secs", "millis", "micros", "ts"),
)
_SECONDS, _NANOSECONDS = ("sec", "secs"), ("nanosec", "nanosecs", "nsec", "nsecs")
# Headings that only PX4's logs have.
_PX4 = frozenset(("timestamp_sample", "xy_valid", "ref_timestamp", "yawspeed"))


@dataclass(frozen=True)
class Clock:
    """A column of times, or one of seconds and one of nanoseconds.

    `usual` is the unit in which the tool that names a column so writes it.
    """

    columns: tuple[Column, ...]
    usual: str | None = None

    @property
    def name(self) -> str:
        return "+".join(column.name for column in self.columns)

    @property
    def is_stamp(self) -> bool:
        """Whether it is a message's own stamp, so that any other clock is the time of receipt."""
        return self.columns[0].words[-2:] == ("header", "stamp")

    @property
    def is_certain(self) -> bool:
        """Whether it is the robot's own clock, whatever others say: a stamp, or a simulation's."""
        return self.is_stamp or "".join(self.columns[0].words) == "simtime"

    @property
    def stated(self) -> str | None:
        """The unit that the heading gives."""
        first = self.columns[0]
        return "s" if self.columns[1:] else UNIT_WORDS.get(first.unit or "".join(first.words))


def clocks_of(
    header: Row, columns: list[Column], system: LinearSystem, place: Words | None
) -> tuple[Clock, ...]:
    """Every clock that may be that of the vector `place` (of any, if None), the likeliest first."""
    states = {name.casefold() for name in system.state_names}
    free = [column for column in columns if column.words and column.name.casefold() not in states]
    seconds, nanos = (
        {words[:-1]: column for column in free if (words := words_of(column.name))[-1] in endings}
        for endings in (_SECONDS, _NANOSECONDS)
    )
    pairs = {seconds[stem].at: nanos[stem] for stem in seconds.keys() & nanos.keys()}
    parts = {column.at for column in pairs.values()}
    free = [column for column in free if column.at not in parts]
    stamps = [
        column
        for column in free
        if column.words[-2:] == ("header", "stamp")
        and (place is None or column.is_field(("stamp",), place))
    ]
    times = [column for column in free if "".join(column.words) in _TIME_NAMES]
    times.sort(key=lambda column: _TIME_NAMES.index("".join(column.words)))
    # Any other heading that speaks of time will do, if it is the only one.
    others = [c for c in free if c.unit in UNIT_WORDS or {"time", "timestamp"} & set(c.words)]
    if not times and not stamps and len(others) == 1:
        times = others
    ranked = stamps[:1] + times
    if place == ():
        # Beside a plain x and y, a plain `time` is meant, whatever else the table holds.
        ranked.sort(key=lambda column: column.name.casefold() not in _PLAIN_NAMES)
    if place is not None and ranked[1:] and ranked[0].name.lower() == ranked[1].name.lower():
        raise header.error(f"more than one column is named {ranked[0].name}; choose with --columns")
    return tuple(
        Clock((column, pairs[column.at]))
        if column.at in pairs
        else Clock((column,), usual_unit(header, column))
        for column in ranked
    )


def is_px4(header: Row) -> bool:
    return not _PX4.isdisjoint(header.cells)


def usual_unit(header: Row, column: Column) -> str | None:
    """`rostopic echo -p` writes nanoseconds, though MATLAB's users also start a header with %."""
    if is_px4(header) and column.words[:1] == ("timestamp",):
        return "us"
    is_rostopic = header.cells[column.at].lower() == "%time" or column.words[:1] == ("field",)
    return "ns" if is_rostopic else None
