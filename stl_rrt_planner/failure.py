"""Why a search has no plan, as a value that a caller can act on."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto


class Kind(Enum):
    """What went wrong. Only `INFEASIBLE` is a proof."""

    INFEASIBLE = auto()  # No plan exists, and `detail` is the proof.
    UNSUPPORTED = auto()  # The method cannot express the request.
    INVALID_INPUT = auto()
    UNFINISHED = auto()  # The budget ended the search before anything had failed.
    NO_SCHEDULE = auto()  # No order of visits was found that meets `term` in time.
    NO_WAY = auto()  # Even the finest roadmap has no way to a place that `term` needs.
    NO_MOTION = auto()  # No motion with inputs held for `time` seconds meets `term`, or the task.
    NO_CLEAR_MOTION = auto()  # Nor does one that misses the obstacles.
    NO_BOUNDED_MOTION = auto()  # None even stays within the bounds until the horizon.
    TIMING = auto()  # The dynamics cannot keep a schedule's times.
    NEAR_MISS = auto()  # A motion along the route misses by so little that shorter steps may do.
    STALLED = auto()  # The motion got no further than `time`.
    FAR_MISS = auto()  # It misses by so much that no other timing of the same order will do.
    REJECTED = auto()  # The certificate rejected a motion, and `detail` is its fault.
    NOT_FOUND = auto()  # Any other way of finding nothing, and `detail` says all.


@dataclass(frozen=True)
class Failure:
    """One reason why there is no plan. `planning.advice.sentence` puts it into words.

    Attributes:
        kind: What went wrong.
        detail: Whole sentences, for the kinds that carry their own explanation.
        term: The part of the task that was not met, as the user would write it.
        time: When the motion failed, in seconds.
        place: The position of the obstacle that stopped it, if one did.
        robot: Whose failure it is, in a fleet.
    """

    kind: Kind
    detail: str = ""
    term: str = ""
    time: float | None = None
    place: tuple[float, ...] | None = None
    robot: str = ""

    @property
    def is_proof(self) -> bool:
        """Whether the scenario that was planned has no plan. It says nothing of any other."""
        return self.kind is Kind.INFEASIBLE

    @property
    def is_final(self) -> bool:
        """Whether more work on the same scenario cannot help."""
        return self.kind in (Kind.INFEASIBLE, Kind.UNSUPPORTED, Kind.INVALID_INPUT)
