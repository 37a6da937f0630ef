"""Real nodes in their own processes, and a client that talks to them over DDS on loopback."""

import os
import signal
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

import rclpy
from ament_index_python import get_package_prefix
from rclpy.executors import SingleThreadedExecutor

from stl_rrt_planner.ros.runtime import LATCHED

# No test measures time: this only ends one that would otherwise hang.
PATIENCE = 60.0


def isolate():
    """Keep this process and its children on loopback, in a domain away from the default one."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    # /clock and /tf are shared within a domain, so the workers of a run each get their own.
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    number = os.getppid() + int(worker.removeprefix("gw")) if worker else os.getpid()
    os.environ["ROS_DOMAIN_ID"] = str(20 + number % 80)
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


class NodeProcess:
    """One of the package's installed executables."""

    def __init__(self, executable, namespace, parameters):
        program = Path(get_package_prefix("stl_rrt_planner"), "lib", "stl_rrt_planner", executable)
        command = [program, "--ros-args", "-r", f"__ns:={namespace}"]
        for name, value in parameters.items():
            is_file = name == "params_file"
            command += ["--params-file", value] if is_file else ["-p", f"{name}:={value}"]
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(command, stdout=self._log, stderr=subprocess.STDOUT)

    @property
    def output(self):
        return Path(self._log.name).read_text()

    def children(self):
        found = []
        for stat in Path("/proc").glob("[0-9]*/stat"):
            try:
                state, parent = stat.read_text().rpartition(")")[2].split()[:2]
            except OSError:
                continue
            if int(parent) == self.process.pid and state != "Z":
                found.append(int(stat.parent.name))
        return found

    def stop(self, number=signal.SIGINT):
        """Signal the node and return its exit status."""
        self.process.send_signal(number)
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()


class Graph:
    """A namespace of its own, a client `node` in it, and the nodes started there.

    With `echo`, their logs are printed at the end, where pytest shows them for a failed test.
    """

    def __init__(self, echo=True):
        isolate()
        self._echo = echo
        self.namespace = f"/test_{uuid.uuid4().hex[:8]}"
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node("client", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._processes = []
        self._clients = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for started in self._processes:
            started.stop()
            if self._echo:
                print(started.output, end="")
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)

    def start(self, executable, namespace="", **parameters):
        """Start a node in the graph's namespace, or in `namespace` below it."""
        full = f"{self.namespace}/{namespace}".rstrip("/")
        self._processes.append(NodeProcess(executable, full, parameters))
        return self._processes[-1]

    def until(self, condition, what="the condition", patience=PATIENCE):
        """Spin until `condition()` is true, and return it."""
        deadline = time.monotonic() + patience
        while not (result := condition()):
            outputs = (started.output for started in self._processes)
            assert time.monotonic() < deadline, f"gave up on {what}\n" + "".join(outputs)
            self._executor.spin_once(0.02)
        return result

    def result(self, future):
        self.until(future.done, "an answer")
        return future.result()

    def listen(self, kind, topic, qos=LATCHED):
        """A list that fills with the topic's messages while the graph spins."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def client(self, kind, name):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
        self.until(self._clients[name].service_is_ready, name)
        return self._clients[name]

    def call(self, kind, name, **fields):
        return self.result(self.client(kind, name).call_async(kind.Request(**fields)))
