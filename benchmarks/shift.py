"""A simulated shift in the clinic: orders, a standing duty, people, a battery, and restarts.

python -m benchmarks.shift [--hours H] [--seed N]
"""

from __future__ import annotations

import argparse
import gc
import sys
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from itertools import permutations
from math import inf
from pathlib import Path
from statistics import median

import numpy as np

from stl_rrt_planner import load_scenario
from stl_rrt_planner.control.base import Command
from stl_rrt_planner.mission.orders import Order
from stl_rrt_planner.stl.parser import parse_task
from stl_rrt_planner.stl.robustness import robustness
from stl_rrt_planner.stl.signal import Signal

from .lockstep import LockStep
from .report import markdown_table

ORDERS_PER_HOUR, KILLS_PER_HOUR, PEOPLE = 25, 1.25, 2
PICKUPS, DROPS, DUTY = ("pharmacy", "lab"), ("ward", "desk"), "G F[0,600] dock"
# Seconds: for a pickup and for the drop after it, to load, and for which the executive is down.
TO_PICKUP, TO_DROP, LOADING, DOWN = 400, 300, 8.0, 5.0
# To save time, a step is long while the robot has nothing to do, and the scanner is simulated only
# within so many metres of a person or a shut door, or while it has something to forget.
_STEP, _IDLE_STEP, _SCAN_WITHIN = 0.2, 1.0, 1.2


@dataclass
class Outcome:
    """What a shift came to. Orders are judged on the true poses."""

    asked: int = 0
    accepted: int = 0
    on_time: int = 0
    lost: int = 0
    false_claims: int = 0
    repeated_pickups: int = 0
    missed_rounds: int = 0
    kills: int = 0
    contacts: int = 0
    lowest_charge: float = 1.0
    memory: list[tuple[float, int]] = field(default_factory=list)


def delivery(rng: np.random.Generator) -> str:
    return f"F[0,{TO_PICKUP}] ({rng.choice(PICKUPS)} & F[0,{TO_DROP}] {rng.choice(DROPS)})"


class Shift(LockStep):
    """The robot of `config/shift.yaml`, with staff who confirm its pickups."""

    def __init__(self, seed: int, people: int = PEOPLE) -> None:
        scenario = replace(load_scenario("shift"), confirm=PICKUPS)
        super().__init__(scenario, seed=seed, step=_STEP)
        self.floor.add_strollers(people, scenario.start, *scenario.workspace.bounds)
        self.outcome, self.open = Outcome(), dict[str, Order]()
        self._pickups, self._waited = Counter[str](), 0.0
        self._rows: deque[list[float]] = deque(maxlen=round(1.5 * (TO_PICKUP + TO_DROP) / _STEP))

    def run_until(self, end: float) -> None:
        while self.now < end:
            self.step()

    def step(self) -> None:
        self.period, self.sees = _IDLE_STEP if self._is_idle() else _STEP, self._has_company()
        self._rows.append([self.now, *self.robot.truth.position])
        super().step()
        assert self.battery
        self.outcome.lowest_charge = min(self.outcome.lowest_charge, self.battery.level)
        stop = self.executive.shift.confirmation
        self._waited = self._waited + self.period if stop.awaited and not self.is_down else 0.0
        if self._waited >= LOADING:
            self._pickups.update(stop.awaited)
            stop.confirm()
        self._settle()

    def _is_idle(self) -> bool:
        mission = self.executive.running
        if mission is None or mission.navigator is None or self.executive.shift.admissions.waiting:
            return False
        tracker = mission.navigator.drive.tracker
        stays = tracker.due(self.now + 2 * _IDLE_STEP) <= tracker.progress + 0.02
        return stays and self.command == Command() and mission.request is None

    def _has_company(self) -> bool:
        place, mission = self.robot.truth.position, self.executive.running
        if mission is None or self.period == _IDLE_STEP:
            return False
        gaps = [float(np.hypot(*(person.position - place))) for person in self.floor.people]
        gaps += [-float(door.area.depth(place)) for door in self.floor.doors.values()]
        return min(gaps, default=inf) < _SCAN_WITHIN or bool(len(mission.around.layer.points))

    def _settle(self) -> None:
        """Count each accepted order that has ended, or that the executive no longer knows."""
        book, outcome = self.executive.shift.book, self.outcome
        for id in [id for id in self.open if id not in book.orders or not book.orders[id].is_open]:
            order, is_lost = self.open.pop(id), id not in book.orders
            rows = np.array([row for row in self._rows if row[0] >= order.release])
            driven = Signal(rows[:, 0], rows[:, 1:], ("x", "y"), (0, 1), self.scenario.regions)
            is_met = robustness(parse_task(order.task), driven) >= 0
            is_claimed = not is_lost and book.orders[id].state == "done"
            outcome.lost += is_lost
            outcome.on_time += is_met and is_claimed
            outcome.false_claims += is_claimed and not is_met
            outcome.repeated_pickups += self._pickups.pop(id, 0) > 1


def _memory() -> tuple[float, int]:
    """The process's resident megabytes, and the number of Python's blocks that are in use."""
    gc.collect()
    kilobytes = Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0]
    return int(kilobytes) / 1024, sys.getallocatedblocks()


def run_shift(hours: float, seed: int) -> Outcome:
    """Orders and kills come at random times. The shift lasts until the last order has ended."""
    rng, robot = np.random.default_rng(seed), Shift(seed)
    outcome, length = robot.outcome, 3600 * hours
    events = [(time, "order") for time in rng.uniform(0, length, round(ORDERS_PER_HOUR * hours))]
    events += [
        (time, "kill") for time in rng.uniform(0, length, max(round(KILLS_PER_HOUR * hours), 1))
    ]
    events += [(time, "hour") for time in np.arange(3600, length + 1, 3600)]
    assert robot.order("duty", DUTY).accepted
    for moment, kind in sorted(events):
        robot.run_until(moment)
        if kind == "order":
            outcome.asked += 1
            if robot.order(id := f"order{outcome.asked}", delivery(rng)).accepted:
                outcome.accepted += 1
                robot.open[id] = robot.executive.shift.book.orders[id]
        elif kind == "kill":
            saved, robot.is_down, outcome.kills = robot.saved(), True, outcome.kills + 1
            robot.run_until(robot.now + DOWN)
            robot.restart(saved)
        else:
            outcome.memory.append(_memory())
    while robot.open:
        robot.step()
    outcome.contacts = robot.robot.contacts
    outcome.missed_rounds = robot.executive.shift.book.orders["duty"].misses
    return outcome


def answer_times(seed: int) -> Iterator[float]:
    """The processor's seconds for each answer to a request, while 20 different orders are open."""
    robot = Shift(seed, people=0)
    places = robot.scenario.regions
    tasks = [f"F[0,1200] ({pickup} & F[0,900] {drop})" for pickup, drop in permutations(places, 2)]
    # The robot is paused, so that no order is done meanwhile.
    robot.executive.is_paused = True
    for id, task in [("duty", DUTY), *zip(tasks, tasks, strict=True)]:
        assert robot.order(id, task).accepted
    for place in places:
        began = time.process_time()
        assert robot.order(place, f"F[0,900] G[0,5] {place}").accepted
        yield time.process_time() - began
        robot.executive.cancel(place)


def shift_table(hours: float, seed: int = 0) -> str:
    # The planner imports these on first use, which would read as growth.
    for name in ("highspy", "osqp", "shapely"):
        import_module(name)
    began = time.process_time()
    outcome = run_shift(hours, seed)
    minutes = (time.process_time() - began) / 60
    megabytes, blocks = zip(*outcome.memory or [_memory()], strict=True)
    rows = [
        ("Hours", float(hours)),
        ("Orders asked for", outcome.asked),
        ("Accepted", outcome.accepted),
        ("Done on time, by the true poses", outcome.on_time),
        ("Reported done, but not by the true poses", outcome.false_claims),
        ("Lost", outcome.lost),
        ("Picked up twice", outcome.repeated_pickups),
        ("Missed rounds of the duty", outcome.missed_rounds),
        ("Kills of the executive", outcome.kills),
        ("Steps in contact", outcome.contacts),
        ("Lowest charge", outcome.lowest_charge),
        ("Resident MB after each hour", ", ".join(f"{each:.0f}" for each in megabytes)),
        ("Python's blocks in use after the first hour", blocks[0]),
        ("The same after the last", blocks[-1]),
        ("Median answer with 20 orders open, CPU s", median(answer_times(seed))),
        ("CPU minutes for the shift", minutes),
    ]
    return markdown_table(["", "Measured"], rows)


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.shift", description=__doc__)
    parser.add_argument("--hours", type=float, default=8.0)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    print(shift_table(options.hours, options.seed))


if __name__ == "__main__":
    main(sys.argv[1:])
