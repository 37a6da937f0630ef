"""How one request is to be planned."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ..result import Plan


@dataclass(frozen=True)
class Request:
    """How to plan: the arguments of `plan` other than the scenario."""

    seed: int = 0
    time_limit: float | None = None
    stop_at_first: bool = False
    max_iterations: int | None = None
    encoding: str | None = None
    objective: str | None = None
    on_plan: Callable[[Plan], None] | None = None
    cancelled: Callable[[], bool] | None = None
    on_progress: Callable[[str], None] | None = None
    method: str | None = None

    @property
    def is_untimed(self) -> bool:
        """Whether no clock ends the search, which then has to give up by itself."""
        return self.max_iterations is not None and self.time_limit is None
