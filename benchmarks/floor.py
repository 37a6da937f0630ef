"""A floor of square cells, and walks on it of which no two ever come within a cell."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import binary_dilation, label

from stl_rrt_planner.arrays import Array, Mask

from .world import Spelled, box

FLOORS = ("open", "pillars", "rooms", "shelves", "corridor")
_STEPS = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
# The chance that a walker who is held up steps aside, and that one who has arrived sets off again.
_YIELDING, _RESTLESS = 0.6, 0.25


class Floor:
    """`free[x, y]` says which cells are open. They are connected, and `cell` metres wide."""

    def __init__(self, rng: np.random.Generator, kind: str) -> None:
        self._rng, self.cell = rng, round(float(rng.uniform(0.5, 2)), 1)
        parts = label(_layout(rng, kind))[0]
        self.free = parts == np.bincount(parts[parts > 0]).argmax()

    def walls(self) -> list[Spelled]:
        """The closed cells, as one box for each run along x."""
        edges = np.argwhere(np.diff(np.pad(~self.free, ((1, 1), (0, 0))), axis=0).T).reshape(-1, 4)
        return [
            box(self.cell * np.array([x, y]), self.cell * np.array([end, y + 1]))
            for y, x, _, end in edges
        ]

    def walks(self, count: int) -> Array:
        """The middles of each walker's cells, tick by tick: shape (walkers, ticks, 2).

        Each heads for one random cell after another, and steps only where no other is or goes.
        """
        rng, cells = self._rng, np.argwhere(self.free)
        here = rng.choice(cells, count, replace=False)
        fields, history = [self._distances(rng.choice(cells)) for _ in here], [here]
        for _ in range(int(sum(self.free.shape) * rng.uniform(1, 2))):
            taken, here = set(map(tuple, here)), here.copy()
            for index in rng.permutation(count):
                field, own = fields[index], here[index]
                options = [
                    each
                    for each in rng.permutation(own + _STEPS)
                    if field[tuple(each + 1)] < np.inf
                ]
                options = [each for each in options if tuple(each) not in taken]
                nearer = [
                    each for each in options if field[tuple(each + 1)] < field[tuple(own + 1)]
                ]
                if not field[tuple(own + 1)] and rng.random() > _RESTLESS:
                    continue
                if not field[tuple(own + 1)]:
                    fields[index] = self._distances(rng.choice(cells))
                elif steps := nearer or options * (rng.random() < _YIELDING):
                    here[index] = steps[0]
                    taken.add(tuple(steps[0]))
            history.append(here)
        return (self.cell * (np.stack([*history, here], axis=1) + 0.5)).round(3)

    def _distances(self, target: Array) -> Array:
        """The steps from each cell to the target, with a closed border of one cell all round."""
        free = np.pad(self.free, 1)
        field = np.full(free.shape, np.inf)
        field[tuple(target + 1)] = steps = 0
        while (fresh := binary_dilation(field < np.inf) & free & (field == np.inf)).any():
            field[fresh] = steps = steps + 1
        return field


def _layout(rng: np.random.Generator, kind: str) -> Mask:
    free = np.ones(rng.integers(7, 16, 2), bool)
    if kind == "pillars":
        free &= rng.random(free.shape) > 0.2
    elif kind == "rooms":  # Four, with one door in each half of both walls.
        for plan in free, free.T:
            middle, across = len(plan) // 2, plan.shape[1] // 2
            plan[middle] = False
            plan[middle, [rng.integers(across), rng.integers(across + 1, plan.shape[1])]] = True
    elif kind == "shelves":
        free[1:-1, 1:-1:2] = False
        free[len(free) // 2] = True
    elif kind == "corridor":  # One cell wide, with a few bays.
        free = np.zeros((rng.integers(9, 16), 3), bool)
        free[:, 1] = True
        free[rng.choice(len(free), 3, replace=False), rng.choice([0, 2], 3)] = True
    return free
