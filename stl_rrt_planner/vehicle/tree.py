"""A tree of poses, which both Hybrid A* and RRT* grow."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Indices
from .path import sampled

# What a node holds. `curve` joins it to its parent, in the direction of driving. `gear` is that at
# the node's end of the curve. `priority` is infinite once Hybrid A* has no more to do with it.
_NODE = np.dtype(
    [
        ("pose", float, 3),
        ("curve", float, (3, 2)),
        ("parent", np.intp),
        ("cost", float),
        ("gear", float),
        ("time", float),
        ("priority", float),
        ("level", np.intp),
    ]
)
# An edge is drawn as about this many chords, and a picture has at most this many edges.
_CHORDS, _MOST_DRAWN = 3, 1500


class PoseTree:
    """A tree of poses that can be reached from a root, or if it grows backwards, lead to one.

    A root is its own parent. A node whose cost is infinite has been cut off.

    Args:
        roots, costs: The roots' poses and costs.
        direction: 1 if it grows forwards, and -1 if backwards.
        lever: The metres that a radian counts as, in finding near nodes.
    """

    def __init__(self, roots: Array, costs: Array, direction: int, lever: float) -> None:
        self.direction, self.root_count, self._lever = direction, len(roots), lever
        self._store = np.zeros(1024, _NODE)
        self._features, self.nodes = np.zeros((5, 1024)), self._store[:0]
        self._origin = roots[0, :2]
        self.add(roots, parent=np.arange(len(roots)), cost=costs)

    def add(self, poses: Array, **fields: Array | Indices | float) -> Indices:
        """Add nodes, and return their numbers."""
        first, end = len(self.nodes), len(self.nodes) + len(poses)
        if end > len(self._store):
            self._store = np.concatenate([self._store, np.zeros(end, _NODE)])
            self._features = np.hstack([self._features, np.zeros((5, end))])
        self.nodes = self._store[:end]
        for name, values in {"pose": poses, **fields}.items():
            self.nodes[name][first:] = values
        features = self._featured(poses)
        self._features[:4, first:end], self._features[4, first:end] = features, (features**2).sum(0)
        return np.arange(first, end)

    def nearest(self, poses: Array, count: int) -> Indices:
        """For each pose, the numbers of up to so many near nodes: shape (poses, count)."""
        features = self._features[:, : len(self.nodes)]
        squares = features[4] - 2 * self._featured(poses).T @ features[:4]
        found, rows = [], np.arange(len(poses))
        for _ in range(min(count, len(self.nodes))):
            found.append(squares.argmin(axis=1))
            squares[rows, found[-1]] = np.inf
        return np.column_stack(found)

    def branch(self, node: int) -> Indices:
        """The nodes from this one to its root, without the root."""
        nodes, parents = [], self.nodes["parent"]
        while node >= self.root_count:
            nodes.append(node)
            node = int(parents[node])
        return np.array(nodes, np.intp)

    def starts(self, nodes: Indices) -> Array:
        """The poses from which the nodes' curves are driven."""
        return self.nodes["pose"][self.nodes["parent"][nodes] if self.direction > 0 else nodes]

    def change_costs(self, nodes: Indices, changes: Array | float) -> None:
        """Add to the costs of these nodes, and of all that hang from them."""
        sums, above = np.zeros(len(self.nodes)), self.nodes["parent"]
        sums[nodes] = changes
        while (above >= self.root_count).any():  # Each round doubles the ancestors summed.
            sums, above = sums + sums[above], above[above]
        self.nodes["cost"] += sums
        self.nodes["priority"] += sums
        self._features[4, np.flatnonzero(np.isinf(sums))] = np.inf

    def segments(self) -> Array:
        """The edges as chords between positions, of shape (chords, 2, 2)."""
        nodes = np.arange(self.root_count, min(len(self.nodes), _MOST_DRAWN))
        curves, starts = self.nodes["curve"][nodes], self.starts(nodes)
        if not (length := np.abs(curves[..., 0]).sum()):
            return np.empty((0, 2, 2))
        samples = sampled(starts, curves, 0.0, length / len(nodes) / _CHORDS)
        is_first = np.append(True, np.diff(samples.owners) > 0)[:, None]
        before = np.where(is_first, starts[samples.owners], np.roll(samples.poses, 1, axis=0))
        return np.stack([before[:, :2], samples.poses[:, :2]], axis=1)

    def _featured(self, poses: Array) -> Array:
        x, y = (poses[:, :2] - self._origin).T
        return np.array(
            [x, y, self._lever * np.cos(poses[:, 2]), self._lever * np.sin(poses[:, 2])]
        )
