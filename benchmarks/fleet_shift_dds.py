"""The shift of `fleet_shift` over DDS, with every node in a process of its own.

    python -m benchmarks.fleet_shift_dds [SEED]

One robot is paused for a while, one follower is killed, and the fleet node is killed and started
again. It exits with 1 if two robots touched, or an order was refused, lost or picked up twice.
"""

from __future__ import annotations

import signal
import sys
import tempfile
from pathlib import Path
from typing import Any

from std_srvs.srv import Trigger
from stl_rrt_planner.msg import Orders
from stl_rrt_planner.srv import AddOrder

from .fleet_shift import LOOKAHEAD, Audit, deliveries, scenario_text

sys.path.append(str(Path(__file__).parents[1] / "test"))

from fleet_floor import Floor
from ros_harness import Graph

# Seconds into the shift.
_LATE_FROM, _LATE_UNTIL, _KILL, _RESTART, _END = 15.0, 30.0, 35.0, 90.0, 700.0


class Shift:
    """The operator: sends the orders when they are due, causes the faults, and keeps the audit."""

    def __init__(self, floor: Floor, seed: int) -> None:
        self._floor, self._graph, self._start = floor, floor.graph, floor.clock.now
        self._coming = deliveries(seed)
        self.audit = Audit(floor.scenario, self._coming)
        self._books = self._graph.listen(Orders, "orders")
        self.answers: dict[str, Any] = {}
        self._graph.node.create_timer(0.01, self._watch)

    @property
    def elapsed(self) -> float:
        return float(self._floor.clock.now - self._start)

    @property
    def orders(self) -> list[Any]:
        return list(self._books[-1].orders) if self._books else []

    @property
    def holders(self) -> dict[str, str]:
        return {each.id: each.robot for each in self.orders if each.state in ("waiting", "active")}

    @property
    def is_decided(self) -> bool:
        return all(answer.done() for answer in self.answers.values())

    def _watch(self) -> None:
        self.audit.note(self.elapsed, self.holders, self._floor.places)

    def _serve(self, until: Any) -> None:
        client = self._graph.client(AddOrder, "add_order")

        def turn() -> bool:
            if self._coming and self.elapsed >= self._coming[0].time:
                order = self._coming.pop(0)
                request = AddOrder.Request(id=order.id, task=order.task)
                self.answers[order.id] = client.call_async(request)
            return bool(until()) or self.elapsed > _END

        self._graph.until(turn, patience=3600)

    def run(self) -> None:
        floor = self._floor
        for time, service in ((_LATE_FROM, "pause"), (_LATE_UNTIL, "resume")):
            self._serve(lambda time=time: self.elapsed > time)
            self._graph.call(Trigger, f"bo/follower/{service}")
        self._serve(lambda: self.elapsed > _KILL and self.audit.victim(self.holders, floor.places))
        dead = self.audit.victim(self.holders, floor.places)
        floor.followers[dead].stop(signal.SIGKILL)
        print(f"{self.elapsed:.0f} s: {dead} is killed", flush=True)
        self._serve(lambda: self.elapsed > _RESTART and self.is_decided and self.holders)
        floor.restart(**{f"stands_at.{dead}": floor.places[dead].round(3).tolist()})
        print(f"{self.elapsed:.0f} s: the fleet node is back", flush=True)
        self._serve(lambda: not self._coming and self.is_decided and self._are_all_over())

    def _are_all_over(self) -> bool:
        accepted = sum(answer.result().accepted for answer in self.answers.values())
        return len(self.orders) == accepted and not self.holders


def main() -> int:
    with tempfile.TemporaryDirectory() as folder, Graph(echo=False) as graph:
        file, state = Path(folder, "hall.yaml"), Path(folder, "state.json")
        file.write_text(scenario_text())
        floor = Floor(graph, file, state_file=state, lookahead=LOOKAHEAD, wait_limit=6)
        shift = Shift(floor, int(sys.argv[1]) if sys.argv[1:] else 0)
        shift.run()
        faults = [f"{x.id} is {x.state}: {x.message}" for x in shift.orders if x.state != "done"]
        done = len(shift.orders) - len(faults)
        faults += shift.audit.faults()
        print(f"{done} orders done in {shift.elapsed:.0f} s; the least gap was {floor.gap:.2f} m")
        if has_failed := bool(faults) or floor.gap <= 0:
            print(*faults, floor.node.output, sep="\n")
        return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
