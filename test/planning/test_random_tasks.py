"""Randomly nested tasks that a known drive carries out are all planned."""

import numpy as np
import pytest
from small_room import CART, REGIONS, WALKER, planned, room

from stl_rrt_planner.stl.robustness import Monitor
from stl_rrt_planner.stl.signal import Signal

NAMES = list(REGIONS)


def formula(rng, depth):
    region = rng.choice(NAMES)
    if not depth:
        return rng.choice([region, region, f"!{region}"])
    start = rng.integers(30) * (rng.random() < 0.4)
    window = f"[{start},{start + rng.integers(3, 50)}]"
    first, second = formula(rng, depth - 1), formula(rng, rng.integers(depth))
    return rng.choice(
        [
            f"F{window} {first}",
            f"G{window} {first}",
            f"({second} U{window} {first})",
            f"({first} | {second})",
            f"G{window} ({region} -> {first})",
            f"F{window} ({region} & {first})",
        ]
    )


def drive(rng):
    """From region to region at under half of top speed, with a rest in each."""
    times, points = [0.0], [np.ones(2)]
    for name in rng.choice(NAMES, 8):
        stop = REGIONS[name].largest_ball().center
        arrival = times[-1] + 4 + 2 * np.linalg.norm(stop - points[-1])
        times += [arrival, arrival + rng.uniform(2, 12)]
        points += [stop, stop]
    return Signal(np.array(times), np.array(points), ("x", "y"), (0, 1), REGIONS)


@pytest.mark.parametrize("seed", range(60))
def test_a_task_that_a_drive_carries_out_is_planned(seed):
    rng = np.random.default_rng(seed)
    witness, terms = drive(rng), []
    while len(terms) < 4:
        term = formula(rng, rng.integers(1, 4))
        if Monitor(room(term).formula, witness).holds(0.2):
            terms.append(term)
    planned(room(" & ".join(terms), [WALKER, CART][seed % 2]))
