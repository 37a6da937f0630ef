"""Which columns of a table hold the time, the position and the other states."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

from ...dynamics.system import LinearSystem
from ...errors import InvalidInputError
from ...warning import warn
from ...wording import shown, suggestion
from .headings import Column, Words, columns_of, vectors, words_of
from .rows import Row, is_date, is_number
from .time_columns import Clock, clocks_of, is_px4, usual_unit
from .track import LOCATED, NOT_THE_ROBOT

_POSITIONS = ("position", "pos", "translation", "point", "pose", "location", "p", "t", "odom")
_ORIENTATIONS = ("orientation", "rotation", "quaternion", "quat", "q")
_YAWS = ("yaw", "theta", "heading", "psi")
_VELOCITIES = ("velocity", "vel", "v")
# EuRoC's name for the sensor's place, or its rate, in the reference frame.
_EUROC = ("rs", "r")
# The widths of `ros2 topic echo --csv`, by the number of frames named: a point, a pose, a pose
# with covariance, a transform and an odometry, each also with its arrays left out.
_ECHO_WIDTHS = {1: (6, 10, 11, 46), 2: (11, 19, 89)}
_WHOLE = re.compile(r"[0-9]+([.,]0+)?")
# By an odometry's width, the column at which its twist begins.
_ECHO_TWIST = {19: 12, 89: 47}
# The widths of TUM, VINS and EuRoC. Each has a time, a position and a unit quaternion first.
_POSE_WIDTHS = (8, 11, 17)
# KITTI's row is a pose as a matrix, whose rotation has rows of unit length.
_KITTI_WIDTH = 12
# Logs round their numbers, so a squared length this near to 1 is a unit length.
_UNIT_ROUND_OFF = 0.01
_GEODETIC = frozenset(("lat", "latitude"))
_USE_COLUMNS = "or choose them with --columns"


@dataclass(frozen=True)
class Layout:
    """A table's layout: which of its columns hold what.

    `clocks` has the likeliest first. `orientation` is a quaternion (x, y, z, w), and `velocity` is
    in the robot's frame if it `is_twist`. `frames` name the frame of the position, and then the
    robot's. `is_guess` is set if only the number of columns said what is where.
    """

    clocks: tuple[Clock, ...]
    position: list[Column]
    states: dict[str, Column] = field(default_factory=dict)
    velocity: list[Column] = field(default_factory=list)
    is_twist: bool = False
    orientation: list[Column] = field(default_factory=list)
    frames: list[Column] = field(default_factory=list)
    is_guess: bool = False


def is_header(row: Row, system: LinearSystem, chosen: str | None) -> bool:
    """Whether a row names a time and a state, or one of the `chosen` columns."""
    if row.numbers >= len(row.cells) - 1:
        return False
    columns = columns_of(row)
    if chosen is not None:
        names = [name for name in _chosen_names(chosen) if not name.isdecimal()]
        if names:
            return any(_chosen_by_name(row, columns, name) for name in names)
    states = any(_named_after_state(columns, name, system) for name in system.state_names)
    return bool(states or vectors(columns)) and bool(clocks_of(row, columns, system, None))


def named_layout(header: Row, units: Row | None, system: LinearSystem, topic: str | None) -> Layout:
    """Find the states by their own names, or else the one vector that is a position."""
    columns, wanted = columns_of(header, units), _expected_columns(system)
    found, axes = vectors(columns), [system.state_names[at] for at in system.position]
    states: dict[str, Column] = {}
    words: Words = ()
    for name in system.state_names if topic is None else ():
        if len(twins := _named_after_state(columns, name, system)) > 1 and name in axes:
            problem = f"more than one column is named {name}"
            raise header.error(f"{problem}; head the columns {wanted}, {_USE_COLUMNS}")
        states |= {name: twins[0]} if len(twins) == 1 else {}
    if all(name in states for name in axes):
        position = [states[name] for name in axes]
    elif places := _position_vector(header, found, len(axes), topic):
        words, position = places
    else:
        missing = next(name for name in axes if name not in states)
        raise header.error(
            f"no column is named {missing}; head the columns {wanted}, {_USE_COLUMNS}"
        )
    _warn_of_axes(header, position, words, found)
    if not (clocks := clocks_of(header, columns, system, words)):
        raise header.error(
            f"no column is the time of {position[0].name}; choose one with --columns"
        )
    frames = [
        column
        for ending in (("frame", "id"), ("child", "frame", "id"))
        for column in columns
        if column.is_field(ending, words)
    ]
    if "yaw" in system.state_names and (yaw := _yaw(columns, words)):
        states = {"yaw": yaw} | states
    orientation = _orientation(found, words)
    velocity, is_twist = _velocity(found, words, bool(orientation))
    return Layout(clocks, position, states, velocity, is_twist, orientation, frames)


def _warn_of_axes(
    header: Row, position: list[Column], place: Words, found: dict[Words, list[Column]]
) -> None:
    """Warn where the headings show that the position may not be in the scenario's frame."""
    if is_px4(header) and position[1:]:
        swapped = [position[1].name, position[0].name, *(f"-{z.name}" for z in position[2:])]
        warn(
            f"{header.source}: PX4's axes point north, east and down, and are read as they stand; "
            f"for east, north and up, give --columns timestamp,{','.join(swapped)}"
        )
    if "odom" in place and any(
        w[:1] == ("tf",) and w[-2:] == ("odom", "translation") for w in found
    ):
        warn(
            f"{header.source}: the position is in the odometry's frame, and a table's tf is not "
            "applied; check the bag itself"
        )


def chosen_layout(
    first: Row, header: Row | None, units: Row | None, system: LinearSystem, chosen: str
) -> Layout:
    """The columns of `--columns`: names or numbers, `a+b` for a split time, `-a` to negate."""
    names, axes = [name.strip() for name in chosen.split(",")], len(system.position)
    if len(names) - 1 not in (axes, system.state_size) or names[0].count("+") > 1:
        raise InvalidInputError(f"--columns: name those that hold {_expected_columns(system)}")
    known = columns_of(header, units) if header else _numbered(first)

    def column(name: str) -> Column:
        bare, sign = name.removeprefix("-"), -1.0 if name.startswith("-") else 1.0
        if bare.isdecimal() and len(bare) < 9 and 0 < int(bare) <= len(known):
            return replace(known[int(bare) - 1], sign=sign)
        if header and len(found := _chosen_by_name(header, known, bare)) == 1:
            return replace(found[0], sign=sign)
        hint = f"number them from 1 to {len(known)}"
        if header and not bare.isdecimal() and not found:
            hint = suggestion(bare, [column.name for column in known])
        raise (header or first).error(f"--columns: there is no single column {shown(bare)}; {hint}")

    times = tuple(column(name.strip()) for name in names[0].split("+"))
    values = [column(name) for name in names[1:]]
    if len({column.at for column in (*times, *values)}) < len(times) + len(values):
        raise InvalidInputError("--columns: a column is named twice")
    layout = _in_order(
        Clock(times, usual_unit(header, times[0]) if header else None), values, system
    )
    if len(values) == system.state_size:
        return layout
    # States are found by name only beside a position that is: else they may be in other axes.
    named = {name: _named_after_state(known, name, system) for name in system.state_names}
    if [named[system.state_names[at]] for at in system.position] != [[c] for c in values]:
        return layout
    states = {name: one[0] for name, one in named.items() if len(one) == 1}
    return replace(layout, states=states, orientation=_orientation(vectors(known), ()))


def unnamed_layout(titles: list[Row], first: Row, system: LinearSystem) -> Layout:
    """Tell a table without a header by its width: ours, `ros2 topic echo`'s, TUM's or EuRoC's."""
    columns, cells, axes = _numbered(first), first.cells, len(system.position)
    width, wanted = len(cells), _expected_columns(system)
    frames = columns[2 : 4 if width in _ECHO_WIDTHS[2] and _is_name(cells[3]) else 3]
    is_stamped = all(map(_WHOLE.fullmatch, cells[:2]))
    if is_stamped and width in _ECHO_WIDTHS.get(len(frames), ()) and _is_name(cells[2]):
        start, twist = 2 + len(frames), _ECHO_TWIST.get(width)
        return Layout(
            (Clock((columns[0], columns[1])),),
            columns[start : start + axes],
            velocity=columns[twist : twist + 3] if twist else [],
            is_twist=True,
            orientation=columns[start + 3 : start + 7],
            frames=frames,
        )
    # Columns that have other names may be in any order, so none is guessed.
    for title in titles:
        if len(title.cells) == width:
            if _GEODETIC.intersection(word for cell in title.cells for word in words_of(cell)):
                raise title.error(
                    "latitude and longitude are not read; give positions in metres, in the "
                    "scenario's frame"
                )
            names = shown(",".join(title.cells))
            raise title.error(f"head the columns {wanted}, {_USE_COLUMNS}; found {names}")
    clock = Clock((columns[0],))
    if width - 1 in (axes, system.state_size):
        return replace(_in_order(clock, columns[1:], system), is_guess=True)
    if width in _POSE_WIDTHS and _has_unit_length(cells[4:8]):
        # TUM's quaternion ends with w, and the others' begin with it.
        turn = columns[4:8] if width == _POSE_WIDTHS[0] else [*columns[5:8], columns[4]]
        return Layout((clock,), columns[1 : 1 + axes], velocity=columns[8:11], orientation=turn)
    if width == _KITTI_WIDTH and _has_unit_length(cells[:3]):
        raise first.error(
            "these look like KITTI's poses, which have no time; put the times in a first column, "
            "and give --columns 1,5,13 for the ground plane"
        )
    raise first.error(
        f"there are {width} columns and no header; give {wanted}, {_USE_COLUMNS}, such as "
        f"--columns {','.join(map(str, range(1, axes + 2)))}"
    )


def _in_order(clock: Clock, values: list[Column], system: LinearSystem) -> Layout:
    """The layout for columns that are the position, or else the whole state, in its order."""
    if len(values) < system.state_size:
        return Layout((clock,), values)
    states = dict(zip(system.state_names, values, strict=True))
    return Layout((clock,), [values[at] for at in system.position], states)


def _expected_columns(system: LinearSystem) -> str:
    axes = tuple(system.state_names[at] for at in system.position)
    layouts = dict.fromkeys([system.state_names, axes])
    return " or ".join(",".join(("time", *names)) for names in layouts)


def _numbered(row: Row) -> list[Column]:
    return [Column(at, f"column {at + 1}") for at in range(len(row.cells))]


def _is_name(cell: str) -> bool:
    return not is_number(cell) and not is_date(cell)


def _has_unit_length(cells: list[str]) -> bool:
    if not all(map(is_number, cells)):
        return False
    parts = [float(cell.replace(",", ".").replace("−", "-")) for cell in cells]
    return abs(sum(part * part for part in parts) - 1) < _UNIT_ROUND_OFF


def _chosen_names(chosen: str) -> list[str]:
    return [name.strip().removeprefix("-") for name in chosen.replace("+", ",").split(",")]


def _chosen_by_name(header: Row, columns: list[Column], name: str) -> list[Column]:
    """The columns that a user means by a name: as it stands, or else in any case."""
    exact = [column for column in columns if name in (column.name, header.cells[column.at])]
    return exact or [column for column in columns if column.name.casefold() == name.casefold()]


def _named_after_state(columns: list[Column], state: str, system: LinearSystem) -> list[Column]:
    """The columns named after a state. Case matters only where it tells two states apart."""
    exact = sum(name.casefold() == state.casefold() for name in system.state_names) > 1
    fold = str if exact else str.casefold
    plain = [column for column in columns if fold(column.name) == fold(state)]
    united = [c for c in columns if c.unit and c.words == words_of(state)]
    return plain or [c for c in united if fold(c.name).startswith(fold(state))]


def _position_vector(
    header: Row, found: dict[Words, list[Column]], axes: int, topic: str | None
) -> tuple[Words, list[Column]] | None:
    """The vector that is the robot's position. Where several could be, the user must say."""
    whole = {words: columns[:axes] for words, columns in found.items() if len(columns) >= axes}
    places = [w for w in whole if w and _is_position(w)]
    names = ", ".join(whole[words][0].name for words in places[:6]) or "no other position"
    if topic is None:
        places = [w for w in places if w[0] != "tf" and not NOT_THE_ROBOT.intersection(w)]
    else:
        start = words_of(topic)
        places = [start] if start in whole else [w for w in places if w[: len(start)] == start]
        # Of /odom and /odom/filtered, the shorter is meant.
        places = [w for w in places if len(w) == min(map(len, places))]
        if not places:
            raise header.error(f"no position is under --topic {shown(topic)}; there is {names}")
    if len(places) > 1:
        raise header.error(
            f"there are several positions: {names}; choose with --topic or --columns"
        )
    return (places[0], whole[places[0]]) if places else None


def _is_position(words: Words) -> bool:
    return words[-1] in _POSITIONS or words == ("p", *_EUROC) or LOCATED.issuperset(words)


def _stems(place: Words) -> list[Words]:
    """As `robot_vx` goes with `robot_x`, `odom/velocity/x` goes with `odom/position/x`."""
    return [place] if place and LOCATED.issuperset(place) else [place, place[:-1]]


def _velocity(
    found: dict[Words, list[Column]], place: Words, has_orientation: bool
) -> tuple[list[Column], bool]:
    """The velocity that goes with a position, and whether it is in the robot's frame."""
    names = [(*stem, word) for stem in _stems(place) for word in _VELOCITIES]
    for words in [("v", *_EUROC)] if place == ("p", *_EUROC) else names:
        if words in found:
            return found[words][:3], False
    twist = (*("twist" if word == "pose" else word for word in place[:-1]), "linear")
    return (found.get(twist, []), True) if has_orientation else ([], False)


def _orientation(found: dict[Words, list[Column]], place: Words) -> list[Column]:
    names = [(*stem, word) for stem in _stems(place) for word in _ORIENTATIONS] + [("q", "rs")]
    return next((found[words] for words in names if len(found.get(words, ())) == 4), [])


def _yaw(columns: list[Column], place: Words) -> Column | None:
    """The angle that goes with a position. PlotJuggler puts one in each orientation."""
    stems = [(*stem, *part) for stem in _stems(place) for part in ((), ("orientation",))]
    by_words = {column.words: column for column in columns}
    names = ((*stem, word) for word in _YAWS for stem in stems)
    return next((by_words[words] for words in names if words in by_words), None)
