"""What can be said of a disturbance that no plan was found for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..geometry.shapes import Ball, Box, Polytope, Shape
from ..infeasibility import prove_infeasible
from ..scenario.problem import Scenario

# The proofs need inputs that span a volume, so a disturbance is taken to cancel at most this share.
_MOST_CANCELLED = 0.999
# The share that is withstood is found to within this ratio, unless it is below the least.
_CLOSE_ENOUGH, _LEAST_SHARE = 1.11, 1e-6


def scaled(shape: Shape, factor: float) -> Shape:
    """The shape, scaled about the origin."""
    if isinstance(shape, Ball):
        return Ball(factor * shape.center, factor * shape.radius)
    if isinstance(shape, Box):
        return Box.between(factor * shape.low, factor * shape.high)
    return Polytope(shape.normals, factor * shape.offsets)


def cancelling_proof(scenario: Scenario, expired: Callable[[], bool]) -> str | None:
    """Why no feedback at all withstands the disturbance, or None if that is not proved.

    The disturbance `w = -share * u` leaves the robot with the inputs `(1 - share) * u`. If it is
    within the bound, and those inputs cannot meet the task, then nothing can.
    """
    bound, inputs = scenario.disturbance, scenario.system.input_bounds
    if bound is None:
        return None
    if isinstance(bound, Ball):
        corner = np.linalg.norm(np.abs(inputs.bounds).max(axis=0))
        largest = (
            np.linalg.norm(inputs.center) + inputs.radius if isinstance(inputs, Ball) else corner
        )
        share = float(bound.depth(np.zeros(bound.dimension)) / largest)
    else:
        reach = inputs.support(-bound.normals)
        share = float((bound.offsets[reach > 0] / reach[reach > 0]).min())
    system = replace(scenario.system, input_bounds=scaled(inputs, 1 - min(share, _MOST_CANCELLED)))
    # The battery is judged on the planned motion alone, so a weaker robot says nothing of it.
    weakened = replace(scenario, system=system, disturbance=None, battery=None)
    if share > 0 and prove_infeasible(
        weakened, scenario.margin or 0.0, thorough=True, expired=expired
    ):
        return (
            f"The disturbance is too large: it can cancel {min(share, 1):.0%} of every input, and "
            "what is left cannot meet the task."
        )
    return None


def largest_share(withstands: Callable[[float], bool], expired: Callable[[], bool]) -> float:
    """About the largest share under 1 that `withstands`, in two digits. Zero if none was found."""
    low, high, divisor = 0.0, 1.0, 2.0
    while high > max(_CLOSE_ENOUGH * low, _LEAST_SHARE) and not expired():
        share = float(f"{np.sqrt(low * high) if low else high / divisor:.2g}")
        if not low < share < high:
            break
        low, high = (share, high) if withstands(share) else (low, share)
        divisor *= 2
    return low


def spelled(bound: Shape, share: float) -> str:
    """That share of the bound, as a scenario file would give it."""
    less, percent = scaled(bound, share), f"{100 * share:.2g}% of the bound"
    if isinstance(less, Ball) and not less.center.any():
        return f"a disturbance of {less.radius:.6g}, which is {percent}"
    if isinstance(less, Box) and np.array_equal(less.low, -less.high):
        axes = ", ".join(f"{each:.6g}" for each in less.high)
        return f"a disturbance of [{axes}], which is {percent}"
    return f"a disturbance of {percent}"
