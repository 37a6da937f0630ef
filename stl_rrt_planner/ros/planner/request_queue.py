"""The policy for concurrent requests: one at a time, in order, from a bounded queue.

All of this runs on the executor's thread, but for the calls that wait on the worker. Those run
on one background thread, and post their results back.
"""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rclpy.node import Node

from ...errors import PlannerError
from ...mission.jobs import Answer, Job
from ...scenario.limits import MAX_QUEUED_REQUESTS
from ..frames import UnavailableError
from ..parameters import declare, value
from ..runtime import Journal
from .worker import Worker

Search = Callable[[Job, Callable[[Job], Answer]], Answer]


class CancelledError(PlannerError):
    """The error of a request that was withdrawn, or whose node stopped, before its answer."""


@dataclass(eq=False)
class Ticket:
    """A request on its way through the queue.

    When its turn comes, `prepare` takes what the executor's thread holds, and returns a function
    that does the slower rest of making the job. `on_done` is called exactly once. If `prepare`
    finds the robot's input unavailable, it is tried again for a short while. `search` is given the
    job and a function that runs one, and may run several.
    """

    prepare: Callable[[Ticket], Callable[[], Job]]
    on_better: Callable[[Ticket], None]
    on_done: Callable[[Ticket, Answer | BaseException], None]
    search: Search = field(default=lambda job, run: run(job))
    cancel: threading.Event = field(default_factory=threading.Event)
    first_tried: float | None = None
    began: float | None = None
    job: Job | None = None
    best: Answer | None = None
    plans_found: int = 0


class RequestQueue:
    """A planning node's requests, which its worker process plans one at a time."""

    def __init__(self, node: Node) -> None:
        self._most = declare(
            node,
            "max_queued_requests",
            8,
            "How many requests may wait behind the one being planned; a further one is refused",
            between=(0, MAX_QUEUED_REQUESTS),
            read_only=True,
        )
        self._grace = declare(
            node,
            "worker_grace",
            5.0,
            "Seconds past a time limit or a cancel after which the worker counts as hung",
            between=(0.1, 3600.0),
            read_only=True,
        )
        declare(
            node,
            "input_wait",
            3.0,
            "Seconds for which a request waits for a map, a pose or a follower that is missing",
            between=(0.0, 3600.0),
        )
        self._node, self._logger, self._journal = node, node.get_logger(), Journal(node)
        self._tickets: deque[Ticket] = deque()
        self._posted: deque[Callable[[], None]] = deque()
        self._wake = node.create_guard_condition(self._run_posted)
        self._thread = ThreadPoolExecutor(1)
        self._busy = self._closed = False
        self._unshown: Ticket | None = None
        self._worker = Worker()
        self._in_background(self._worker.wait_until_warm, self._started)

    @property
    def pending(self) -> int:
        """How many requests are being planned or are waiting."""
        return len(self._tickets)

    @property
    def has_worker(self) -> bool:
        return self._worker.alive

    def submit(self, ticket: Ticket) -> None:
        if self._closed:
            ticket.on_done(ticket, UnavailableError("the planner is shutting down"))
        elif len(self._tickets) > self._most:
            full = f"max_queued_requests is {self._most}, and the queue is full; ask again later"
            ticket.on_done(ticket, UnavailableError(f"the planner is busy: {full}"))
        else:
            self._tickets.append(ticket)
            self._advance()

    def ahead_of(self, ticket: Ticket) -> int:
        return self._tickets.index(ticket)

    def cancel(self, ticket: Ticket) -> None:
        ticket.cancel.set()
        if ticket.began is None:
            self._finish(ticket, CancelledError("cancelled before its search began"))

    def tick(self) -> None:
        """Try a request again that waits for its input, and replace a worker that has died."""
        # A worker that never got warm is left until the next request.
        if self._worker.was_warm and not (self._worker.alive or self._busy or self._closed):
            self._logger.warning("the worker process has ended; starting another")
            self._start_worker()
        self._advance()

    def close(self) -> None:
        """End the worker, and answer every request that is left."""
        self._closed = True
        self._worker.kill()
        self._thread.shutdown()
        for ticket in list(self._tickets):
            self._finish(ticket, CancelledError("the planner was shut down"))

    def _advance(self) -> None:
        while self._tickets and not (self._busy or self._closed):
            if not self._worker.alive:
                self._start_worker()
                return
            ticket = self._tickets[0]
            ticket.first_tried = ticket.first_tried or time.monotonic()
            try:
                make_job = ticket.prepare(ticket)
            except Exception as error:
                in_time = time.monotonic() - ticket.first_tried < value(self._node, "input_wait")
                if isinstance(error, UnavailableError) and in_time:
                    return
                self._finish(ticket, error)
            else:
                ticket.began = time.monotonic()
                self._in_background(
                    partial(self._work, ticket, make_job), partial(self._finish, ticket)
                )

    def _start_worker(self) -> None:
        """Requests wait for this, so that none takes the robot's pose long before its search."""
        try:
            self._worker = Worker()
        except OSError as error:
            # Out of memory or processes: go on as for a worker that dies while starting.
            self._journal.error(f"cannot start a worker process: {error}")
        self._in_background(self._worker.wait_until_warm, self._started)

    def _started(self, error: BaseException | None) -> None:
        if error is None:
            self._logger.info("ready to plan")
        elif self._tickets:
            # One try for each request: a worker that can never start must not be tried for ever.
            self._finish(self._tickets[0], error)
        else:
            self._journal.error(str(error))

    def _work(self, ticket: Ticket, make_job: Callable[[], Job]) -> Answer:
        def report(answer: Answer) -> None:
            ticket.best = answer
            ticket.plans_found += 1
            self._unshown = ticket
            self._post(self._show_best)

        ticket.job = make_job()
        run = partial(self._worker.run, report=report, cancel=ticket.cancel, grace=self._grace)
        return ticket.search(ticket.job, run)

    def _show_best(self) -> None:
        """Of plans that come faster than they can be published, only the last is."""
        ticket, self._unshown = self._unshown, None
        if ticket is not None and ticket in self._tickets:
            ticket.on_better(ticket)

    def _finish(self, ticket: Ticket, outcome: Answer | BaseException) -> None:
        if ticket in self._tickets:
            self._tickets.remove(ticket)
            ticket.on_done(ticket, outcome)

    def _in_background(self, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Run `work`, and then `then` here with its result or its exception."""

        def resume(future: Future[Any]) -> None:
            self._busy = False
            then(future.exception() or future.result())
            self._advance()

        self._busy = True
        self._thread.submit(work).add_done_callback(lambda done: self._post(partial(resume, done)))

    def _post(self, callback: Callable[[], None]) -> None:
        self._posted.append(callback)
        self._wake.trigger()

    def _run_posted(self) -> None:
        if self._posted and not self._closed:
            self._posted.popleft()()
        # One at a time, so that the node's other callbacks get their turn in between.
        if self._posted and not self._closed:
            self._wake.trigger()
