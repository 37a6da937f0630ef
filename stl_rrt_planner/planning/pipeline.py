"""The stages of a search, in order. Start reading here."""

from __future__ import annotations

from collections.abc import Iterator

from .attempt import Attempt
from .schedules import Schedules
from .search import Search


def run_stages(search: Search, schedules: Schedules) -> Iterator[None]:
    """Take schedules down the pipeline. Each better plan goes to `search.incumbent`.

    A stage that fails leaves its reason in `search`. One that runs out of time raises.
    """
    best: Attempt | None = None
    for attempt in schedules:  # 1. The schedule: what to meet, and from when to when.
        for schedule in attempt.on_ever_finer_grids():
            attempt.encode(schedule)  # 2. The LP, and the time-varying polytope.
            if attempt.grow_tree() and attempt.certify():  # 3. RRT* inside the polytope.
                break
        else:
            continue  # The next schedule.
        yield
        for fit in attempt.refinements():  # 4. Sequential convex programming.
            attempt.certify(fit)  # 5. The certificate: nothing else makes a plan.
            yield
        if best is None or search.incumbent.tree is attempt.tree:
            best = attempt
        # The next schedule, now among those that may be cheaper.

    if best is not None:
        for _ in best.better_branches():  # Stages 3 to 5 again, until the cost settles.
            best.certify()
            yield
            for fit in best.refinements():
                best.certify(fit)
                yield
