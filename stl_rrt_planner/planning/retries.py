"""What to try next when a candidate fails. This table holds every retry of one schedule."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from ..constraints.tightened import TightenedProblem
from ..encoding.knots import DETAILS
from ..failure import Failure, Kind
from ..schedule.candidate import Candidate
from ..space_time import routes_through_traffic

# After the certificate has rejected a motion, the next try is tightened this many times as much.
_RETIGHTENING = 5.0
# The patience of the search among moving obstacles, for each unit of a candidate's effort.
_PATIENCE = 40


class Variants:
    """The variants of one candidate, of which `current` is the one to try. None ends them."""

    def __init__(self, candidate: Candidate) -> None:
        self._routes = _routes(candidate)
        self.current = next(self._routes, None)

    def after(self, failure: Failure) -> None:
        """Move on from a variant that has failed. Each kind ends with another route, if any."""
        remedy = _REMEDIES.get(failure.kind)
        variant = self.current and remedy and remedy(self.current)
        is_left = variant is not None and variant.detail < DETAILS
        self.current = variant if is_left else next(self._routes, None)


def _routes(candidate: Candidate) -> Iterator[Candidate]:
    """The candidate on each route that may miss the moving obstacles, or as it is."""
    if candidate.motion is not None:
        return iter([candidate])
    patience = _PATIENCE * candidate.effort
    routes = routes_through_traffic(candidate.problem, candidate.schedule, patience)
    return (replace(candidate, schedule=route) for route in routes)


def _with_shorter_steps(candidate: Candidate) -> Candidate | None:
    """A scheduler's own motion is exact on its grid, so that scheduler refines the grid itself."""
    return None if candidate.motion else replace(candidate, detail=candidate.detail + 1, effort=0)


def _tightened_further(candidate: Candidate) -> Candidate:
    old = candidate.problem
    scale = old.tightening_scale * _RETIGHTENING
    problem = TightenedProblem(old.scenario, old.margin, old.budget, scale)
    return replace(candidate, problem=problem, detail=candidate.detail + 1, effort=0)


# Any other kind goes back to the scheduler, which corrects its pace, refines its roadmap or grid,
# and after a far miss rules the order out.
_REMEDIES: dict[Kind, Callable[[Candidate], Candidate | None]] = {
    Kind.NEAR_MISS: _with_shorter_steps,
    Kind.REJECTED: _tightened_further,
}
