"""Random tasks that can be done: each is written round a trajectory that was driven first.

Nothing here calls the planner. The certificate has passed the witness of every case.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml

from stl_rrt_planner.certificate import certify
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.files.scenario_file import load_scenario
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.stl.formula import horizon
from stl_rrt_planner.stl.parser import parse_task

from . import rounds_maker
from .maps_made import box_maze
from .restless import RESTLESS_KINDS, Restless
from .tasks import ROOM_KINDS, TaskWriter
from .witness import Witness
from .world import World

# The least and the most places, and of laps round them.
_PLACES = {"tour": (4, 10), "patrol": (2, 3), "mixed": (3, 5)}
_USUAL_PLACES = (2, 4)
_LAPS = {"patrol": (2, 5), "response": (1, 3)}
# Nearly every draft passes the certificate, so this many failures mean a fault.
_DRAFTS = 20
# This share of the cases leaves the margin to the planner.
_WITHOUT_MARGIN = 0.2

_MAKERS = {"maze": box_maze, "round": rounds_maker.make}
KINDS = (*ROOM_KINDS, *RESTLESS_KINDS, *_MAKERS)
# A scenario's keys, its witness, and the name of its model.
Draft = tuple[dict[str, Any], Trajectory, str]


@dataclass(frozen=True, eq=False)
class Case:
    """A scenario, as an object and as the text of its file, and a trajectory that satisfies it."""

    seed: int
    kind: str
    model: str
    scenario: Scenario
    text: str
    witness: Trajectory


def kind_of(seed: int) -> str:
    """Consecutive seeds go through the kinds in turn."""
    return KINDS[seed % len(KINDS)]


def generate(seed: int) -> Case:
    kind, rng = kind_of(seed), np.random.default_rng(seed)
    for _ in range(_DRAFTS):
        keys, witness, model = _draft(rng, kind)
        margin = keys["margin"]
        if rng.random() < _WITHOUT_MARGIN:
            del keys["margin"]
        text = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, width=100)
        scenario = scenario_from(text)
        verdict = certify(scenario, witness, margin)
        if verdict.valid:
            heading = (
                f"# Generated: seed {seed}, {kind}. A plan of {verdict.length:.2f} m exists.\n"
            )
            return Case(seed, kind, model, scenario, heading + text, witness)
    raise RuntimeError(f"seed {seed}: no draft passed the certificate: {verdict.faults}")


def scenario_from(text: str) -> Scenario:
    """Read a scenario's text as a user's file is read."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "generated.yaml"
        path.write_text(text)
        return load_scenario(path)


def _draft(rng: np.random.Generator, kind: str) -> Draft:
    if kind in RESTLESS_KINDS:
        restless = Restless(rng)
        return restless.keys(RESTLESS_KINDS[kind](restless)), restless.witness, restless.model
    if kind in _MAKERS:
        keys, witness = _MAKERS[kind](rng)
        return keys, witness, f"{keys['system']['model']} 2-D"
    return _in_a_room(rng, kind)


def _in_a_room(rng: np.random.Generator, kind: str) -> Draft:
    witness = Witness(rng)
    _drive(rng, witness, kind)
    world = World(rng, witness)
    margin = round(witness.size * rng.uniform(0.002, 0.008), 3)
    writer = TaskWriter(rng, world, margin)
    task = " & ".join(rng.permutation(ROOM_KINDS[kind](writer)))
    witness.wait_until(horizon(parse_task(task)) + witness.step)
    keys = {
        "system": witness.describe_system((world.low, world.high)),
        "workspace": world.workspace(),
        "start": witness.trajectory.states[0].tolist(),
        "regions": writer.regions,
        "obstacles": world.obstacles,
        "robot_radius": float(world.robot_radius),
        "task": task,
        "margin": float(margin),
    }
    return keys, witness.trajectory, f"{witness.model} {witness.dimension}-D"


def _drive(rng: np.random.Generator, witness: Witness, kind: str) -> None:
    """Visit places that lie apart from each other and from the start."""
    count = rng.integers(*_PLACES.get(kind, _USUAL_PLACES), endpoint=True)
    points = [witness.trajectory.states[0, : witness.dimension]]
    while len(points) <= count:
        point = witness.random_point()
        if np.linalg.norm(point - points, axis=1).min() > 0.15 * witness.size:
            points.append(point)
    for _ in range(rng.integers(*_LAPS.get(kind, (1, 1)), endpoint=True)):
        for place, point in enumerate(points[1:]):
            stays = kind == "dwell" or rng.random() < (0.1 if kind in ("tour", "patrol") else 0.5)
            witness.visit(place, point, stays * witness.crossing * rng.uniform(0.1, 0.5))
