"""The worker process. It searches outside the node, whose GIL stays free, and needs no ROS."""

from __future__ import annotations

import gc
import logging
import select
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

import numpy as np

from ...dynamics.models import double_integrator
from ...geometry.shapes import Ball, Box
from ...mission.jobs import Job, solve
from ...planner import plan
from ...scenario.problem import Scenario

READY, CANCEL = "ready", "cancel"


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
