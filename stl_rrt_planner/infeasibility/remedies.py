"""The least change to a refuted task that the bounds no longer rule out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from ..constraints.rewriting import map_children
from ..stl.formula import (
    Always,
    And,
    Eventually,
    Formula,
    Until,
    Window,
    children,
    horizon,
    is_temporal,
    normal_form,
)
from .lower_bounds import LowerBounds
from .motion import MotionBounds
from .places import PlaceBound, PlaceBounds
from .proof import ProofEffort, refute
from .seams import seams
from .travel import Travel
from .walls import Walls

# Figures are found to three digits, or to two if each try lays a raster or searches many nodes.
_FINE, _ROUGH = 1e-3, 2e-2
_MANY_NODES = 30
_MOST_HALVINGS = 20
# A margin or radius below this share of the one asked for is no remedy worth naming.
_LEAST_SHARE = 0.1
_MOST_HOLDS_MOVED = 4
_MOST_SEAMS_SHOWN = 3
# A margin of this many slacks is as good as none, but still cuts apart regions that only touch.
_HAIR = 20


@dataclass(frozen=True)
class Remedies:
    """The least changes to a task that would lift its proof of infeasibility.

    `lower_bounds` and `effort` proved that the terms of `task` in `conflict` cannot be met.
    """

    task: Sequence[Formula]
    conflict: Sequence[Formula]
    lower_bounds: LowerBounds
    effort: ProofEffort
    expired: Callable[[], bool]

    def sentences(self, margin: float) -> Iterator[str]:
        places, walls = self.lower_bounds.places, self.lower_bounds.walls
        conditions = dict.fromkeys(_conditions(normal_form(And(tuple(self.conflict)))))
        empty = [part for part in conditions if not places[part].pieces]
        lost = [part for part in conditions if walls and not walls.reaches(places[part])]
        if lost and walls and all(places[part].pieces for part in lost) and walls.enclosure:
            yield from self._narrowest_door(walls, [places[part] for part in lost])
        elif empty or lost:
            yield from self._smaller_radius(lost or empty, margin)
        if not (empty or lost) and (seam := self._seam(list(conditions), margin)):
            yield seam
            return
        if later := self._later_deadlines() or self._later_hold():
            yield later
        yield from self._smaller_margin(empty, margin)

    def _seam(self, conditions: Sequence[Formula], margin: float) -> str | None:
        """Names the seams, if any margin at all refutes the conflict, and 0 does not."""
        places = self.lower_bounds.places
        if margin <= _HAIR * places.slack or self.expired():
            return None
        bare, hair = (PlaceBounds(places.motion, value) for value in (0.0, _HAIR * places.slack))
        if not (names := seams(conditions, hair, bare)):
            return None
        with_none, with_hair = LowerBounds.straight(bare), LowerBounds.straight(hair)
        if self._refuted(self.conflict, with_none) or not self._refuted(self.conflict, with_hair):
            return None
        more = ", or another" if len(names) > _MOST_SEAMS_SHOWN else ""
        return (
            f"The robot would have to cross the seam {', or '.join(names[:_MOST_SEAMS_SHOWN])}"
            f"{more}. Where regions only touch, no point is inside either by the margin of "
            f"{margin:g}: overlap them by more than {2 * margin:g}, or set the margin to 0."
        )

    def _narrowest_door(self, walls: Walls, lost: Sequence[PlaceBound]) -> Iterator[str]:
        """The radius at which a lost place comes within reach, and the door that sets it."""
        enclosure = walls.enclosure
        assert enclosure is not None
        ways = [enclosure.widest_way(place) for place in lost if not enclosure.reaches(place)]
        way = max(filter(None, ways), key=lambda each: each.radius, default=None)
        if way is not None and (len(ways) == 1 or not self.expired()):
            yield f"robot_radius would have to be under {way.radius:.3g}."
            if way.door is not None:
                x, y = way.door.round(2) + 0.0
                yield f"The narrowest point of the widest way is at ({x:.12g}, {y:.12g})."

    def _smaller_radius(self, lost: Sequence[Formula], margin: float) -> Iterator[str]:
        scenario = self.lower_bounds.places.scenario

        def cut_off(radius: float) -> bool:
            motion = MotionBounds(replace(scenario, robot_radius=radius), self.expired)
            places = PlaceBounds(motion, margin)
            if not any(places[part].pieces for part in lost):
                return True
            walls = Walls(Travel(places, inertia=False), self.expired)
            return not any(walls.reaches(places[part]) for part in lost)

        least = _LEAST_SHARE * scenario.robot_radius
        if least and not self.expired() and not cut_off(least) and not self.expired():
            radius = self._edge(cut_off, scenario.robot_radius, least, _ROUGH)
            yield f"robot_radius would have to be under {radius:.3g}."

    def _smaller_margin(self, empty: Sequence[Formula], margin: float) -> Iterator[str]:
        motion = self.lower_bounds.places.motion

        def too_wide(value: float) -> bool:
            places = PlaceBounds(motion, value)
            is_empty = any(not places[part].pieces for part in empty)
            return is_empty and self._refuted(self.conflict, LowerBounds.straight(places))

        def too_deep(value: float) -> bool:
            straight = LowerBounds.straight(PlaceBounds(motion, value))
            return self._refuted(self.conflict, straight) or self._refuted(self.task, straight)

        least = _LEAST_SHARE * margin
        if empty and not too_wide(_HAIR * self.lower_bounds.places.slack) and not self.expired():
            largest = self._edge(too_wide, margin, 0.0)
            yield f"The largest margin that fits is {largest:.3g}, and {margin:g} is asked for."
        elif margin and too_deep(margin) and not too_deep(least) and not self.expired():
            yield f"The margin would have to be under {self._edge(too_deep, margin, least):.3g}."

    def _later_deadlines(self) -> str | None:
        """The delay that the whole task needs, or the conflict, or the sharpest bounds."""

        def needed(parts: Sequence[Formula], lower_bounds: LowerBounds, known: float) -> float:
            formula = normal_form(And(tuple(parts)))
            return self._delay(lambda delay: [_extended(formula, delay)], lower_bounds, known)

        delay = needed(self.task, self.lower_bounds, 0.0)
        if len(self.task) > len(self.conflict):
            delay = needed(self.conflict, self.lower_bounds, delay)
        if not delay:
            return None
        straight, scenario = delay, self.lower_bounds.places.scenario
        hindered = scenario.obstacles or scenario.grid or scenario.system.state_matrix.any()
        if hindered and not self.lower_bounds.walls and not self.expired():
            delay = needed(
                self.task, LowerBounds.sharpest(self.lower_bounds.places, self.expired), delay
            )
        opening = "The" if delay == straight else "Counting inertia and obstacles, the"
        return f"{opening} deadlines would have to be at least {delay:.3g} s later."

    def _later_hold(self) -> str | None:
        def needed(hold: Formula) -> float:
            rest = [term for term in self.conflict if term is not hold]
            return self._delay(
                lambda delay: [*rest, Eventually(Window(0, delay), hold)], self.lower_bounds
            )

        holds = [term for term in self.conflict if isinstance(term, Always)][:_MOST_HOLDS_MOVED]
        if not (delays := {hold: delay for hold in holds if (delay := needed(hold))}):
            return None
        hold = min(delays, key=delays.__getitem__)
        return f"`{hold}` would have to begin at least {delays[hold]:.3g} s later."

    def _delay(
        self,
        delayed: Callable[[float], Sequence[Formula]],
        lower_bounds: LowerBounds,
        known: float = 0.0,
    ) -> float:
        """The longest delay that is still refuted; `known` if none beyond it is, or all are."""

        def too_soon(delay: float) -> bool:
            return self._refuted(delayed(delay), lower_bounds)

        if known and not too_soon(known * (1 + 2 * _FINE)):
            return known
        inside, outside = known, max(2 * known, *map(horizon, self.conflict), 1.0)
        while max(outside, *map(horizon, delayed(outside))) <= lower_bounds.places.motion.followed:
            if not too_soon(outside):
                return known if self.expired() else self._edge(too_soon, inside, outside)
            inside, outside = outside, 2 * outside
        return known

    def _refuted(self, parts: Sequence[Formula], lower_bounds: LowerBounds) -> bool:
        return refute(parts, lower_bounds, self.effort, self.expired) is not None

    def _edge(
        self,
        refuted: Callable[[float], bool],
        inside: float,
        outside: float,
        precision: float = _FINE,
    ) -> float:
        """The refuted value nearest to `outside`."""
        precision = _ROUGH if self.effort.nodes > _MANY_NODES else precision
        for _ in range(_MOST_HALVINGS):
            if self.expired() or abs(outside - inside) <= precision * inside / 2:
                break
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if refuted(middle) else (inside, middle)
        return inside


def _conditions(formula: Formula) -> Iterator[Formula]:
    """The largest parts with no temporal operator."""
    if is_temporal(formula):
        for child in children(formula):
            yield from _conditions(child)
    else:
        yield formula


def _extended(formula: Formula, delay: float) -> Formula:
    """A formula in normal form with every deadline put off."""
    if isinstance(formula, Eventually | Until):
        formula = replace(formula, window=replace(formula.window, end=formula.window.end + delay))
    return map_children(formula, lambda operand: _extended(operand, delay))
