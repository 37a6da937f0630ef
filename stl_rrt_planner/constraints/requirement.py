"""A condition with its margin, asked about straight segments of motion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices, Mask
from ..geometry.blockers import TOUCH, Blockers
from ..geometry.shapes import Polytope
from .conditions import Condition

# More than the range of arctan, pi, so that one rank outweighs any difference in robustness.
_RANK = 4.0


@dataclass(frozen=True, eq=False)
class Rows:
    """Half-spaces `normals @ state <= offsets`, each on the segment or point at `owners`."""

    owners: Indices
    normals: Array
    offsets: Array

    @staticmethod
    def on_each(owners: Indices, normals: Array, offsets: Array) -> Rows:
        """The same half-spaces on each of the owners."""
        count = len(owners)
        return Rows(
            owners.repeat(len(offsets)), np.tile(normals, (count, 1)), np.tile(offsets, count)
        )

    @staticmethod
    def joined(parts: Sequence[Rows]) -> Rows:
        return Rows(
            np.concatenate([part.owners for part in parts]),
            np.vstack([part.normals for part in parts]),
            np.concatenate([part.offsets for part in parts]),
        )

    def __getitem__(self, which: Mask | Indices | slice) -> Rows:
        return Rows(self.owners[which], self.normals[which], self.offsets[which])

    def slacks(self, points: Array) -> Array:
        """The slack in each row. `points` has the shape (..., owners, states)."""
        return self.offsets - (points[..., self.owners, :] * self.normals).sum(axis=-1)


class Requirement:
    """A condition that has to hold with robustness `margin`, asked about segments of motion.

    A segment is given by the states at its two ends.
    """

    def __init__(self, condition: Condition, margin: float, position: tuple[int, ...]) -> None:
        self.condition, self.margin, self._position = condition, margin, list(position)
        self.normals, self.offsets = condition.faces[0], condition.faces[1] - margin
        self._spatial = ~np.delete(self.normals, position, axis=1).any(axis=1)
        self.keep_outs = [outside.polytope.grown(margin) for outside in condition.outsides]
        self._blockers = [Blockers.of(*self.keep_outs)] if self.keep_outs else []
        self.choices = [
            [Requirement(option, margin, position) for option in options]
            for options in condition.choices
        ]

    @property
    def is_convex(self) -> bool:
        return not (self.keep_outs or self.choices)

    @cached_property
    def is_target(self) -> bool:
        """Whether it names somewhere to be, and not only places to avoid or speeds to keep."""
        return bool(self._spatial.any()) or any(
            all(option.is_target for option in options) for options in self.choices
        )

    @cached_property
    def cap(self) -> Polytope | None:
        """The faces that involve more than the position, such as a speed limit."""
        if self._spatial.all():
            return None
        return Polytope(self.normals[~self._spatial], self.offsets[~self._spatial])

    def family(self) -> Iterator[Requirement]:
        """Itself and its options, at any depth."""
        yield self
        for options in self.choices:
            for option in options:
                yield from option.family()

    def cells(self, within: Polytope, inset: float) -> Iterator[Polytope]:
        """The convex sets of positions that it names, each shrunk by `inset`. Some may be empty."""
        shapes = [(each.shape, each.normals[0]) for each in self.condition.insides if each.shape]
        for shape, normal in shapes:
            depth = self.margin / float(np.linalg.norm(normal)) + inset
            within = within.intersection(shape.grown(-depth))
        if shapes:
            yield within
        for options in self.choices:
            for option in options:
                yield from option.cells(within, inset)

    def holds(self, starts: Array, ends: Array, *, by_position: bool = False) -> Mask:
        """Whether it holds all along each segment, with one option of each choice.

        `by_position` takes the faces that involve other states as met.
        """
        faces = self._spatial if by_position else slice(None)
        normals, offsets = self.normals[faces].T, self.offsets[faces] + TOUCH
        met = (np.maximum(starts @ normals, ends @ normals) <= offsets).min(axis=1, initial=True)
        for blocker in self._blockers:
            met &= ~blocker.hit(starts[:, self._position], ends[:, self._position])
        for options in self.choices:
            some = np.zeros(len(starts), bool)
            for option in options:
                some |= option.holds(starts, ends, by_position=by_position)
            met &= some
        return met

    def separations(self, starts: Array, ends: Array, distance: float) -> list[Rows]:
        """A convex restriction round each segment, in place of the keep-outs and the choices.

        A keep-out within `distance` of the segment gives a separating plane. A choice gives the
        half-spaces of the option that suits the segment best.
        """
        found = []
        embed = np.eye(starts.shape[1])[self._position]
        for blocker in self._blockers:
            planes = blocker.planes(starts[:, self._position], ends[:, self._position], distance)
            found.append(Rows(planes.segments, -planes.normals @ embed, -planes.offsets))
        for options in self.choices:
            best = np.argmax([option._merit(starts, ends) for option in options], axis=0)
            for index in np.unique(best):
                option, own = options[index], np.flatnonzero(best == index)
                found.append(Rows.on_each(own, option.normals, option.offsets))
                for rows in option.separations(starts[own], ends[own], distance):
                    found.append(Rows(own[rows.owners], rows.normals, rows.offsets))
        return found

    def _merit(self, starts: Array, ends: Array) -> Array:
        """A score of this option on each segment; the highest is chosen.

        An option that holds ranks first, and then one that only a change of speed would mend.
        Within a rank, the more robust wins.
        """
        room = self.condition.robustness(np.array([starts, ends])).min(axis=0) - self.margin
        placed = self.holds(starts, ends, by_position=True)
        return np.arctan(room) + _RANK * placed + _RANK * self.holds(starts, ends)
