"""A tree in state and time, whose nodes lie on layers of equal time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Indices
from .steering import Edges


@dataclass(frozen=True, eq=False)
class Nodes:
    """A tree's nodes, a row for each, the root first.

    Attributes:
        states, times: Where and when each node is.
        parents: The row of its parent; -1 for the root.
        costs: The cost of the branch from the root to it.
    """

    states: Array
    times: Array
    parents: Indices
    costs: Array


class Layer:
    """The nodes of one time. `edges[i]` leads to node i from `parents[i]`, one layer back."""

    def __init__(self, state_size: int) -> None:
        self.size = 0
        self.edges: list[Edges] = []
        self._states, self._parents = np.empty((4, state_size)), np.empty(4, np.intp)
        self._costs, self._edge_costs = np.empty(4), np.empty(4)

    @property
    def states(self) -> Array:
        return self._states[: self.size]

    @property
    def costs(self) -> Array:
        return self._costs[: self.size]

    @property
    def edge_costs(self) -> Array:
        return self._edge_costs[: self.size]

    @property
    def parents(self) -> Indices:
        return self._parents[: self.size]

    def append(self, state: Array) -> int:
        if self.size == len(self._costs):
            room = 2 * self.size
            self._states = np.resize(self._states, (room, len(state)))
            self._costs = np.resize(self._costs, room)
            self._edge_costs = np.resize(self._edge_costs, room)
            self._parents = np.resize(self._parents, room)
        self._states[self.size], self._costs[self.size] = state, 0.0
        self.size += 1
        return self.size - 1


class Tree:
    """RRT*'s tree, in layers of equal time.

    Layer 0 holds the root alone. Every node of the last layer ends a solution.
    """

    def __init__(self, root: Array, layers: int) -> None:
        self.layers = [Layer(len(root)) for _ in range(layers)]
        self.layers[0].append(root)
        self.depth = 0

    @property
    def best_cost(self) -> float:
        return float(self.layers[-1].costs.min(initial=np.inf))

    def add(self, depth: int, parent: int, edge: Edges, cost: float) -> int:
        layer = self.layers[depth]
        node = layer.append(edge.points[0, -1])
        layer.edges.append(edge)
        self._attach(depth, node, parent, cost)
        self.depth = max(self.depth, depth)
        return node

    def rewire(self, depth: int, node: int, parent: int, edge: Edges, cost: float) -> None:
        """Give a node a new parent, and pass the change in cost on to all its descendants."""
        self.layers[depth].edges[node] = edge
        self._attach(depth, node, parent, cost)
        for above, layer in zip(self.layers[depth:], self.layers[depth + 1 :], strict=False):
            costs = above.costs[layer.parents] + layer.edge_costs
            if np.array_equal(costs, layer.costs):
                break
            layer.costs[:] = costs

    def path(self, depth: int, node: int) -> list[Edges]:
        """The edges from the root to a node."""
        edges = []
        for layer in self.layers[depth:0:-1]:
            edges.append(layer.edges[node])
            node = int(layer.parents[node])
        return edges[::-1]

    def nodes(self, times: Array) -> Nodes:
        """A copy of the tree as it is now, given each layer's time."""
        sizes = [layer.size for layer in self.layers]
        firsts = np.cumsum([0, *sizes])
        parents = (
            first + layer.parents for first, layer in zip(firsts, self.layers[1:], strict=False)
        )
        return Nodes(
            np.vstack([layer.states for layer in self.layers]),
            times.repeat(sizes),
            np.concatenate([[-1], *parents]),
            np.concatenate([layer.costs for layer in self.layers]),
        )

    def _attach(self, depth: int, node: int, parent: int, cost: float) -> None:
        layer = self.layers[depth]
        layer.parents[node], layer.edge_costs[node] = parent, cost
        layer.costs[node] = self.layers[depth - 1].costs[parent] + cost
