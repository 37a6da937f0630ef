"""Terms of each kind that a witness satisfies, with windows fitted to its times."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import ceil, floor, log10
from typing import TypeVar

import numpy as np

from stl_rrt_planner.arrays import Array, Mask

from .witness import Stop
from .world import Spelled, World, box, depth

Item = TypeVar("Item")


class TaskWriter:
    """Each public method returns the terms of one kind of task, and adds the regions they name."""

    def __init__(self, rng: np.random.Generator, world: World, margin: float) -> None:
        self._rng, self._world, self._margin = rng, world, margin
        self._stops, self._end = world.witness.stops, world.witness.time
        self._tick = 10.0 ** floor(log10(world.witness.step))
        # Covers the margin, the rounding of shapes and the motion between samples.
        self._pad = margin + 0.008 * world.size
        self.regions: dict[str, Spelled] = {}

    def deadlines(self) -> list[str]:
        return [f"F{self._round(stop)} {self._place(stop)}" for stop in self._stops]

    def tour(self) -> list[str]:
        window = self._window(0, self._stops[-1].arrival)
        return list(dict.fromkeys(f"F{window} {self._place(stop)}" for stop in self._stops))

    def dwell(self) -> list[str]:
        return [
            self._held(stop, self._place(stop))
            if self._rng.random() < 0.3
            else f"F{self._round(stop)} {self._stay(stop)}"
            for stop in self._stops
        ]

    def patrol(self) -> list[str]:
        terms = []
        for name in dict.fromkeys(self._place(stop) for stop in self._stops):
            waits = self._waits(name)
            last = self._world.times[np.isfinite(waits)][-1]
            period = waits[np.isfinite(waits)].max()
            terms.append(
                f"G{self._window(0, last - period, True)} F{self._window(0, period)} {name}"
            )
        return terms

    def sequence(self) -> list[str]:
        text = ""
        befores = [0.0, *(stop.arrival for stop in self._stops)]
        for stop, before in reversed(list(zip(self._stops, befores, strict=False))):
            leg, stay = stop.arrival - before, self._rng.random() < 0.3
            window = self._window(leg * self._pick([0, 0, self._rng.random()]), leg)
            here = self._stay(stop) if stay else self._place(stop)
            text = f"F{window} ({here} & {text})" if text else f"F{window} {here}"
        return [text]

    def until(self) -> list[str]:
        terms = []
        for stop in self._stops[:-1]:
            before, goal = self._during(0, stop.arrival), self._place(stop)
            if self._rng.random() < 0.25:
                hold = self._name("area", self._around(before))
            else:
                hold = self._barred(before, self._during(stop.departure, self._end))
            terms.append(f"({hold} U{self._round(stop)} {goal})")
        return terms + self.deadlines()[-1:]

    def keep_out(self) -> list[str]:
        terms = self._pick([self.deadlines, self.tour])()
        for _ in range(self._rng.integers(1, 4)):
            first = self._pick([0, self._rng.uniform(0, 0.6 * self._end)])
            last = first + self._rng.uniform(0.2, 0.8) * (self._end - first)
            closed = self._during(first, last)
            terms.append(f"G{self._window(first, last, True)} {self._barred(closed, ~closed)}")
        return terms

    def choice(self) -> list[str]:
        terms = []
        for stop in self._stops:
            name, window = self._place(stop), self._round(stop)
            dwell = self._window(0, stop.departure - stop.arrival, True)
            form = self._rng.integers(3)
            if form == 0:
                terms.append(f"F{window} {self._either(name, self._decoy())}")
            elif form == 1:
                held = self._either(f"G{dwell} {name}", f"G{dwell} {self._decoy()}")
                terms.append(f"F{window} {held}")
            else:
                terms.append(self._either(f"F{window} {name}", self._tempting()))
        if self._rng.random() < 0.4:
            return [self._either(" & ".join(terms), f"{self._tempting()} & {self._tempting()}")]
        return terms

    def union(self) -> list[str]:
        index = int(self._rng.integers(len(self._stops)))
        first, last = self._stops[index - 1].arrival if index else 0.0, self._stops[index].departure
        cuts = np.linspace(first, last, self._rng.integers(3, 6))
        step = self._world.witness.step
        lanes = [
            self._name("lane", self._around(self._during(start - step, end + step)))
            for start, end in pairwise(cuts)
        ]
        return [*self.deadlines(), f"G{self._window(first, last, True)} ({' | '.join(lanes)})"]

    def inequality(self) -> list[str]:
        witness, terms = self._world.witness, []
        names = witness.system.state_names
        for stop in self._stops:
            at_stop = self._during(stop.departure, stop.departure)
            leg = self._during(0.6 * stop.arrival, stop.arrival)
            form, name = self._rng.integers(4 if witness.second_order else 2), self._place(stop)
            speeds = names[witness.dimension :]
            if form == 2:
                terms.append(f"F{self._round(stop)} ({name} & {self._within(speeds, at_stop)})")
                continue
            terms.append(f"F{self._round(stop)} {name}")
            if form == 0:
                window = self._window(0.6 * stop.arrival, stop.arrival, True)
                terms.append(f"G{window} ({self._bound(self._weights(), leg)})")
            elif form == 1:
                terms.append(f"F{self._round(stop)} ({self._bound(self._weights(), at_stop)})")
            else:
                inside = depth(self.regions[name], self._world.path) > -self._pad
                slow = self._within([self._pick(speeds)], inside)
                terms.append(f"G{self._window(0, self._end, True)} ({name} -> ({slow}))")
        return terms

    def response(self) -> list[str]:
        index = int(self._rng.integers(len(self._stops) - 1))
        trigger, answer = (self._place(stop) for stop in self._stops[index : index + 2])
        waits, times = self._waits(answer), self._world.times
        triggered = depth(self.regions[trigger], self._world.path) > -self._pad
        delay = waits[triggered & np.isfinite(waits)].max() + self._world.witness.step
        watched = self._window(0, times[np.isfinite(waits)][-1], True)
        others = [term for term in self.deadlines() if not term.endswith(f" {answer}")]
        return [*others, f"G{watched} ({trigger} -> F{self._window(0, delay)} {answer})"]

    def mixed(self) -> list[str]:
        kinds = self._rng.choice([kind for kind in ROOM_KINDS if kind != "mixed"], 3, replace=False)
        groups = [ROOM_KINDS[kind](self) for kind in kinds]
        return [str(term) for group in groups for term in self._rng.permutation(group)[:2]]

    def _pick(self, options: Sequence[Item]) -> Item:
        return options[int(self._rng.integers(len(options)))]

    def _either(self, *options: str) -> str:
        return "(" + " | ".join(self._rng.permutation(options)) + ")"

    def _window(self, first: float, last: float, inwards: bool = False) -> str:
        lower, upper = (ceil, floor) if inwards else (floor, ceil)
        ticks = [lower(round(first / self._tick, 6)), upper(round(last / self._tick, 6))]
        return f"[{ticks[0] * self._tick:.8g},{max(ticks) * self._tick:.8g}]"

    def _round(self, stop: Stop) -> str:
        """A window round the arrival: a deadline, a slot or a wide one."""
        early = self._pick([0, 0, self._rng.uniform(0.5, 0.9), self._rng.uniform(0.9, 1)])
        return self._window(stop.arrival * early, stop.arrival * self._pick([1, 1, 1.1]))

    def _held(self, stop: Stop, text: str) -> str:
        if stop.departure == stop.arrival:
            return f"F{self._window(stop.arrival, stop.arrival)} {text}"
        return f"G{self._window(stop.arrival, stop.departure, True)} {text}"

    def _stay(self, stop: Stop) -> str:
        return f"G{self._window(0, stop.departure - stop.arrival, True)} {self._place(stop)}"

    def _during(self, first: float, last: float) -> Mask:
        times = self._world.times
        return (first - times[1] / 2 <= times) & (times <= last + times[1] / 2)

    def _name(self, stem: str, shape: Spelled) -> str:
        name = f"{stem}{len(self.regions)}"
        self.regions[name] = shape
        return name

    def _place(self, stop: Stop) -> str:
        """The region of a stop. The witness is inside it, off centre, on every visit."""
        name, size = f"stop{stop.place}", self._world.size
        if name not in self.regions:
            visits = [each for each in self._stops if each.place == stop.place]
            there = np.any([self._during(each.arrival, each.departure) for each in visits], axis=0)
            points = self._world.path[there]
            center = points.mean(axis=0) + size * self._rng.uniform(-0.012, 0.012, points.shape[1])
            reach = np.linalg.norm(points - center, axis=1).max() + self._margin
            radius = reach + size * self._rng.uniform(0.002, 0.03)
            self.regions[name] = self._world.blob(center, radius)
        return name

    def _decoy(self) -> str:
        """A region anywhere: it may be nearer than the witness's, walled in or in an obstacle."""
        radius = self._world.size * self._rng.uniform(0.02, 0.05)
        return self._name("other", self._world.blob(self._world.witness.random_point(), radius))

    def _tempting(self) -> str:
        return f"F{self._window(0, self._end * self._rng.uniform(0.02, 0.5))} {self._decoy()}"

    def _around(self, samples: Mask) -> Spelled:
        points, pad = self._world.path[samples], self._pad * self._rng.uniform(1, 4)
        return box(points.min(axis=0) - pad, points.max(axis=0) + pad)

    def _barred(self, avoided: Mask, used: Mask) -> str:
        """`!region`, for a region that the witness keeps out of at some times and needs at others.

        It is a door if one will do, else a blob on the witness's way or on a shortcut.
        """
        world, points = self._world, self._world.path[avoided]
        doors = [door for door in world.doors if depth(door, points).max() < -self._pad]
        if doors and self._rng.random() < 0.7:
            return "!" + self._name("door", self._pick(doors))
        for _ in range(20):
            on_way = used.any() and self._rng.random() < 0.6
            center = self._rng.choice(world.path[used]) if on_way else world.shortcut_point()
            if shape := world.clear_blob(center, points, self._pad):
                return "!" + self._name("zone", shape)
        return "true"

    def _waits(self, name: str) -> Array:
        """For each sample, the seconds until the witness is next inside a region by the margin."""
        times, inside = self._world.times, depth(self.regions[name], self._world.path)
        entries = np.where(inside >= self._margin, times, np.inf)
        return np.minimum.accumulate(entries[::-1])[::-1] - times

    def _weights(self) -> dict[str, float]:
        options = [{"x": 1.0}, {"y": 1.0}, {"x": 1.0, "y": -1.0}, {"x": 2.0, "y": 0.5}]
        return self._pick(options + [{"vx": 1.0}, {"vy": 1.0}] * self._world.witness.second_order)

    def _bound(self, weights: dict[str, float], samples: Mask, sign: int = 0) -> str:
        """An inequality that holds at the samples, with a little more than the margin to spare."""
        names, sign = self._world.witness.system.state_names, sign or self._pick([1, -1])
        values = self._world.states @ [sign * weights.get(name, 0.0) for name in names]
        bound = values[samples].max() + self._margin + np.ptp(values) * self._rng.uniform(0.02, 0.1)
        spelled = (f"{weight:g}*{name}".replace("1*", "") for name, weight in weights.items())
        side = " + ".join(spelled).replace("+ -", "- ")
        return f"{side} {'<=' if sign > 0 else '>='} {sign * bound:.3f}"

    def _within(self, names: Sequence[str], samples: Mask) -> str:
        return " & ".join(
            self._bound({name: 1}, samples, sign) for name in names for sign in (1, -1)
        )


ROOM_KINDS: dict[str, Callable[[TaskWriter], list[str]]] = {
    name: method for name, method in vars(TaskWriter).items() if not name.startswith("_")
}
