"""The cheapest curve between two poses on an empty floor, for many pairs at once.

A *segment* is a signed distance and a turn: a line, an arc or a turn on the spot. A *curve* is
three segments. A *gear* is the sign of a distance, and 0 stands for either.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..dynamics.vehicle import Vehicle

# Metres and radians under which a segment is round-off.
_NOTHING = 1e-8
# A vehicle that cannot reverse is priced as if it could, at this speed in m/s.
_NO_SPEED = 1e-15
# The twelve words. Eight are arc, line, arc: the side of each arc, and the line's gear. Four are
# three arcs: the outer ones' side, and on which side of their centres the middle circle lies.
_FIRST, _LAST, _GEAR = np.array(np.meshgrid(*[[1.0, -1.0]] * 3)).reshape(3, 8, 1)
_OUTER, _FLANK = np.array(np.meshgrid(*[[1.0, -1.0]] * 2)).reshape(2, 4, 1)


@dataclass(frozen=True, eq=False)
class Prices:
    """What driving costs, in metres of path.

    Attributes:
        second: The price of a second. It may be an array, with one for each curve.
        reverse: What a metre in reverse costs more than one forwards.
        cusp: The price of a change of gear.
        radian: The price of turning.
    """

    vehicle: Vehicle
    second: Array | float
    reverse: float
    cusp: float
    radian: float

    def of(self, distances: Array, turns: Array) -> Array:
        """The price of each segment."""
        metres = np.maximum(distances, -(1 + self.reverse) * distances)
        taken = seconds(self.vehicle, distances, turns)
        return metres + self.radian * np.abs(turns) + self.second * taken


def seconds(vehicle: Vehicle, distances: Array, turns: Array) -> Array:
    """The least time for each segment."""
    backwards = distances / -max(vehicle.max_reverse_speed, _NO_SPEED)
    driving = np.maximum(distances / vehicle.max_speed, backwards)
    return np.maximum(driving, np.abs(turns) / vehicle.max_turn_rate)


def advanced(poses: Array, segments: Array) -> Array:
    """The pose after each segment. The arrays broadcast."""
    half = segments[..., 1] / 2 + 1e-30
    chord, bearing = segments[..., 0] * np.sin(half) / half, poses[..., 2] + half
    ends = np.empty((*bearing.shape, 3))
    ends[..., 0] = poses[..., 0] + chord * np.cos(bearing)
    ends[..., 1] = poses[..., 1] + chord * np.sin(bearing)
    ends[..., 2] = poses[..., 2] + segments[..., 1]
    return ends


def last_gears(curves: Array, gears: Array) -> Array:
    """The gear in which each curve ends, if it is entered in that of `gears`."""
    for distances in curves[..., 0].T:
        gears = np.where(distances == 0, gears, np.sign(distances))
    return gears


def steer(
    starts: Array,
    ends: Array,
    radii: Array | float,
    prices: Prices,
    gears: tuple[Array | float, Array | float] = (0.0, 0.0),
) -> tuple[Array, Array]:
    """The cheapest curve from each start to its end, of shape (pairs, 3, 2), and its price.

    The curves are Reeds and Shepp's words of three segments, which are Dubins's for a vehicle that
    cannot reverse. With a radius of 0 they turn on the spot, drive, and turn again.

    Args:
        starts, ends: Poses, as rows.
        radii: The radius of each pair's arcs.
        prices: What to minimise.
        gears: Those in which the vehicle comes to each start, and goes on from each end.
    """
    radii = radii + np.zeros(len(starts))
    first, last = starts[:, 2], ends[:, 2]
    offset = (ends[:, 0] - starts[:, 0]) + 1j * (ends[:, 1] - starts[:, 1])
    # From each pose to the centre of its left circle.
    from_start, from_end = 1j * radii * np.exp(1j * first), 1j * radii * np.exp(1j * last)
    distances, turns = np.zeros((2, 3, 12, len(starts)))

    centres = offset + _LAST * from_end - _FIRST * from_start
    apart, across = np.abs(centres), radii * (_LAST - _FIRST)
    line = _GEAR * np.sqrt(np.maximum(apart**2 - across**2, 0.0))
    heading = np.where(apart > _NOTHING, np.angle(centres) - np.arctan2(across, line), first)
    exists = [apart >= np.abs(across) - _NOTHING]
    distances[1, :8] = line
    distances[0, :8], turns[0, :8] = _arcs(_FIRST, heading - first, radii, prices)
    distances[2, :8], turns[2, :8] = _arcs(_LAST, last - heading, radii, prices)

    centres = offset + _OUTER * (from_end - from_start)
    apart, bearing = np.abs(centres), np.angle(centres)
    swing = _FLANK * np.arccos(np.minimum(apart / (4 * radii + 1e-300), 1.0)) + _OUTER * np.pi / 2
    exists.append(apart < 4 * radii)
    distances[0, 8:], turns[0, 8:] = _arcs(_OUTER, bearing + swing - first, radii, prices)
    distances[1, 8:], turns[1, 8:] = _arcs(-_OUTER, -2 * swing, radii, prices)
    distances[2, 8:], turns[2, 8:] = _arcs(_OUTER, last - bearing + swing, radii, prices)

    distances[np.abs(distances) < _NOTHING] = 0.0
    costs, gear = prices.of(distances, turns).sum(axis=0), gears[0]
    for following in np.sign(distances):
        costs += prices.cusp * (gear * following < 0)
        gear = np.where(following == 0, gear, following)
    costs = np.where(np.vstack(exists), costs + prices.cusp * (gear * gears[1] < 0), np.inf)
    best, pairs = costs.argmin(axis=0), np.arange(len(starts))
    return np.stack([distances[:, best, pairs].T, turns[:, best, pairs].T], -1), costs[best, pairs]


def _arcs(sides: Array, changes: Array, radii: Array, prices: Prices) -> tuple[Array, Array]:
    """The distances and turns of the cheaper way round a circle: forwards, or in reverse."""
    angles = sides * changes
    angles -= 2 * np.pi * np.floor((angles + _NOTHING) / (2 * np.pi))
    angles[angles < _NOTHING] = 0.0
    if prices.vehicle.max_reverse_speed:
        ahead, back = (prices.of(gear * radii, np.ones(1)) for gear in (1, -1))
        angles -= 2 * np.pi * (angles > 2 * np.pi * back / (ahead + back))
    return radii * angles, sides * angles


def turning_radii(vehicle: Vehicle, count: int, rng: np.random.Generator) -> Array:
    """Radii to steer with: a car's least, or for a differential drive some at random.

    Those run from a turn on the spot, which is shortest, to the radius that it takes at top speed.
    """
    if vehicle.is_car:
        return np.full(count, vehicle.min_turning_radius)
    shares = rng.uniform(-0.25, 1.15, count).clip(0.0, 1.0) ** 2
    return shares * vehicle.max_speed / vehicle.max_turn_rate
