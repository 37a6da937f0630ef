"""What the planner node and the fleet node share: a site, a queue of requests, and a display."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future

from ...mission.jobs import Answer
from ..frames import UnavailableError
from ..heartbeat import publish_heartbeat
from ..runtime import Journal, run
from . import answers
from .display import Display
from .request_queue import RequestQueue
from .site import Site

# DDS drops what overflows this, so it is deep enough for a burst to be refused and not lost.
REQUESTS = QoSProfile(depth=256)
# Seconds between looks at the queue and the worker.
_TICK = 0.2
# Seconds for the last answers to be sent before the process ends.
_FAREWELL = 0.2
# Seconds for which the drawing thread may keep the GIL from a request: a fifth of the default.
_THREAD_SLICE = 0.001


class PlanningNode(Node):
    """A node that plans. A subclass declares its own parameters, and then calls `_open`."""

    def __init__(self, name: str, scenario: str, padding: float) -> None:
        super().__init__(name)
        self._site, self._journal = Site(self, scenario, padding), Journal(self)
        for warning in self._site.base.warnings:
            self._journal.warning(warning)
        # The callbacks are coroutines: while one waits for the worker, the executor goes on.
        self._waiting_group = ReentrantCallbackGroup()

    def _open(self, service: Any, name: str, serve: Callable[[Any, Any], Any]) -> None:
        """Start the worker and serve. It comes last, so that a bad parameter leaves no process."""
        self._queue = RequestQueue(self)
        self._display = Display(self)
        self.create_service(
            service, name, serve, qos_profile=REQUESTS, callback_group=self._waiting_group
        )
        publish_heartbeat(self, name)
        self.create_timer(_TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _close(self) -> None:
        self._queue.close()
        self._display.close()
        # Let the waiting callbacks send their answers, or their clients would wait for ever.
        deadline = time.monotonic() + _FAREWELL
        while self.executor and time.monotonic() < deadline:
            self.executor.spin_once(_FAREWELL / 10)

    def _tick(self) -> None:
        self._queue.tick()
        if self._display.is_blank:
            self._show_site()

    def _show_site(self) -> None:
        # A live map may still be to come.
        with suppress(UnavailableError):
            self._display.show(self._site.scenario())

    def _settle(
        self,
        response: Any,
        answered: Future,
        outcome: Answer | BaseException,
        fill: Callable[[Answer], None],
    ) -> bool:
        """Answer with `fill` and return True, or else with why it or the search failed."""
        try:
            if isinstance(outcome, BaseException):
                raise outcome
            fill(outcome)
        except Exception as error:
            answers.refuse(response, error, self._journal)
            return False
        finally:
            answered.set_result(response)
        return True

    def _log(self, response: Any) -> None:
        """Log an answer after it has been sent. A refusal that recurs is logged once."""

        def log() -> None:
            for warning in response.warnings:
                self._journal.warning(warning)
            line = response.message.partition("\n")[0]
            if response.status == response.SUCCESS:
                self.get_logger().info(line)
            else:
                self._journal.info(line)

        self.executor.create_task(log)


def run_planning_node(make_node: Callable[[], Node]) -> int:
    sys.setswitchinterval(_THREAD_SLICE)
    # Warnings travel in the answers, and reach the node's own log from there.
    logging.getLogger("stl_rrt_planner").setLevel(logging.ERROR)
    return run(make_node)
