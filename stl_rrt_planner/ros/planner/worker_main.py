"""The worker process. It searches outside the node, whose GIL stays free, and needs no ROS."""

from __future__ import annotations

import gc
import logging
import select
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection

import numpy as np

from ...dynamics.models import double_integrator
from ...geometry.shapes import Ball, Box
from ...planner import plan
from ...result import Plan
from ...scenario.problem import Scenario
from .jobs import CANCEL, READY, Answer, Job
from .padding import with_padding
from .reference import sample_reference

# More would be slow to send and to draw, and no clearer.
_TREE_SEGMENTS = 2_000


def serve(connection: Connection) -> None:
    """Answer jobs until the node closes the connection or dies."""

    def cancelled() -> bool:
        # During a job the node sends nothing but a cancel, and its death reads the same.
        return bool(select.select([connection], [], [], 0)[0])

    # Warnings travel in the answer, and the node logs them.
    logging.getLogger("stl_rrt_planner").setLevel(logging.ERROR)
    _warm_up()
    # So that no search pays for a collection that walks the imported modules.
    gc.freeze()
    connection.send(READY)
    base = None
    while True:
        message = connection.recv()
        if isinstance(message, Scenario):
            base = message
        elif message != CANCEL and base is not None:
            connection.send(solve(Job(base, *message), connection.send, cancelled))


def solve(job: Job, report: Callable[[Answer], None], cancelled: Callable[[], bool]) -> Answer:
    """Plan the job, and `report` each better plan on the way."""
    scenario = job.scenario
    padded, paddings = with_padding(scenario, job.padding)
    least = min(paddings.values())

    def pack(found: Plan, final: bool, name: str = "") -> Answer:
        reference = None
        if found.trajectory is not None:
            system = scenario.robots[name].system if name else scenario.system
            reference = sample_reference(system, found.trajectory)
        if found.tree is not None:
            found = replace(found, tree=found.tree[: 0 if name else _TREE_SEGMENTS])
        robots = {name: pack(own, final, name) for name, own in found.robots.items()}
        return Answer(found, reference, paddings.get(name, least), final, robots)

    result = plan(
        padded,
        seed=job.seed,
        stop_at_first=job.stop_at_first,
        on_plan=None if job.stop_at_first else lambda found: report(pack(found, final=False)),
        cancelled=cancelled,
    )
    note = ""
    if result.status == "success" and least < job.padding:
        note = f" (the start has room for {least:.3g} m of the {job.padding:g} m of padding)"
    elif result.status in ("infeasible", "no_plan") and least:
        note = f" (with {least:.3g} m of padding added to robot_radius)"
    return pack(replace(result, message=result.message + note), final=True)


def _warm_up() -> None:
    """Pay for the imports and the first calls of both encodings before any request does."""
    scenario = Scenario(
        system=double_integrator(2, max_speed=1.0, max_accel=1.0),
        workspace=Box.between([0, 0], [4, 4]),
        start=np.array([0.5, 0.5, 0.0, 0.0]),
        task="F[0,200] goal",
        regions={"goal": Box.between([2.5, 2.5], [4, 4])},
        obstacles=(Ball(np.array([1.5, 1.5]), 0.3),),
    )
    for encoding in ("reachable", "invariant"):
        plan(scenario, encoding=encoding, stop_at_first=True, time_limit=10.0)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        serve(Connection(int(sys.argv[1])))
