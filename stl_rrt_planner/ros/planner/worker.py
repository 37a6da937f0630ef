"""The node's hold on its worker process: start it, give it a job, and notice when it fails."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

from ...errors import PlannerError
from ...mission.jobs import Answer, Job
from ...scenario.problem import Scenario
from .worker_main import CANCEL

# Seconds. A cold start takes a few; this allows for a small computer that is still booting.
_LONGEST_START = 120.0
# Seconds between looks at whether the job has been cancelled.
_CANCEL_POLL = 0.01
# The matrices are small: more threads only wait on each other.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class WorkerError(PlannerError):
    """The error of a worker process that died or stopped answering. It is gone now."""


class Worker:
    """One worker process, started at once. Its methods block; only `kill` is for other threads."""

    def __init__(self) -> None:
        self._connection, theirs = Pipe()
        self._base: Scenario | None = None
        self._fault = ""
        self.was_warm = False
        paths = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
        # Not multiprocessing, which would import the node's script again and leave a tracker
        # process. The session of its own keeps a terminal's Ctrl-C for the node to act on.
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.worker_main", str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                cwd="/",
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": paths},
                start_new_session=True,
            )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def wait_until_warm(self) -> None:
        self.was_warm = False
        with self._within(_LONGEST_START, f"did not start within {_LONGEST_START:g} s") as link:
            link.recv()
        self.was_warm = True

    def run(
        self, job: Job, report: Callable[[Answer], None], cancel: threading.Event, grace: float
    ) -> Answer:
        """The job's result. The worker may overrun its time limit, or a cancel, by `grace`."""
        allowed = 1.1 * job.scenario.first_plan_limit + grace
        with self._within(allowed, f"gave no answer within {allowed:.3g} s") as link:
            if job.base is not self._base:
                link.send(job.base)
                self._base = job.base
            link.send((job.changes, job.seed, job.stop_at_first, job.padding, job.driving))
            while not cancel.is_set():
                if link.poll(_CANCEL_POLL):
                    answer: Answer = link.recv()
                    if answer.final:
                        return answer
                    report(answer)
            with self._within(grace, f"did not stop within {grace:g} s of a cancel"):
                link.send(CANCEL)
                while not (answer := link.recv()).final:
                    report(answer)
                return answer

    def kill(self, fault: str = "was stopped") -> None:
        self._fault = self._fault or fault
        self._process.kill()
        self._process.wait()

    @contextmanager
    def _within(self, seconds: float, fault: str) -> Iterator[Connection]:
        """The connection, under a watchdog that kills the process after `seconds`.

        Killing the process is what frees a send or a receive that it has left blocked.
        """
        watchdog = threading.Timer(seconds, self.kill, [fault])
        watchdog.start()
        try:
            yield self._connection
        except (EOFError, OSError) as error:
            self.kill("died")
            self._connection.close()
            status = f" with exit status {self._process.returncode}" * (self._fault == "died")
            raise WorkerError(f"the planner's worker process {self._fault}{status}") from error
        finally:
            watchdog.cancel()
