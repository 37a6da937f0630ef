"""One motion as seen from another that moves too."""

from __future__ import annotations

from collections.abc import Sequence

from .arcs import Arcs
from .propagators import Relative


def relative(
    own: Arcs, position: Sequence[int], other: Arcs, other_position: Sequence[int]
) -> Arcs:
    """Arcs whose first states are `own`'s position less `other`'s. Both have the same clock.

    The states of both follow, so the arcs can be split. `own`'s spread goes with them.
    """
    sizes = own.table.shape[2], other.table.shape[2]
    flow = Relative((own.flow, other.flow), sizes, (position, other_position))
    return Arcs(flow, own.clock, flow.table([own.table, other.table]), own.spread)
