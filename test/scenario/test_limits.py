"""Past a limit the refusal is clear, and comes within a cap on memory and processor time."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from stl_rrt_planner.scenario import limits

WORLD = """\
system: {model: single_integrator, max_speed: 1}
workspace: {min: [0, 0], max: [9, 9]}
start: [1, 1]
"""
BOX = "{min: [5, 5], max: [6, 6]}"
MAP = "image: huge.pgm\nresolution: 1\norigin: [0, 0, 0]\noccupied_thresh: 0.6\nfree_thresh: 0.1"
STATES = ", ".join(f"s{index}" for index in range(limits.MAX_STATES + 1))

# A file's name, what makes its content, and the limit that the refusal must state.
CASES = {
    "length.yaml": (lambda: WORLD + "task: " + "x<1&" * 20_000, limits.MAX_TASK_LENGTH),
    "depth.yaml": (lambda: WORLD + "task: " + "~" * 40_000 + "x<1", limits.MAX_TASK_DEPTH),
    "parts.yaml": (lambda: WORLD + f"task: ~({'x<9 U[1,2] ' * 40} x<1)", limits.MAX_TASK_PARTS),
    "horizon.yaml": (lambda: WORLD + "task: G[0,200h] F[0,200h] x<1", int(limits.MAX_HORIZON)),
    "visits.yaml": (
        lambda: (
            f"{WORLD}regions: {{a: {BOX}, b: {{center: [1, 1], radius: 1}}}}\n"
            "task: G[0,99h] F[0,20] a & G[0,99h] F[0,30] b"
        ),
        limits.MAX_VISITS,
    ),
    "time.yaml": (lambda: WORLD + "planner: {time_limit: 1e5}", int(limits.MAX_TIME_LIMIT)),
    "states.yaml": (
        lambda: WORLD.replace(
            "single_integrator, max_speed: 1",
            f"linear, states: [{STATES}], A: [], B: [], input_bounds: {BOX}",
        ),
        limits.MAX_STATES,
    ),
    "obstacles.yaml": (lambda: f"{WORLD}obstacles: [{f'{BOX},' * 10_001}]", limits.MAX_OBSTACLES),
    "regions.yaml": (
        lambda: WORLD + "regions:\n" + "".join(f"  r{at}: {BOX}\n" for at in range(2001)),
        limits.MAX_REGIONS,
    ),
    "vertices.yaml": (
        lambda: f"{WORLD}obstacles: [{{vertices: [{'[1, 1],' * 501}]}}]",
        limits.MAX_VERTICES,
    ),
    "name.yaml": (
        lambda: f"{WORLD}regions:\n  ? {'r' * 10**6}\n  : {{min: [{'1,' * 10**5}], max: [1]}}",
        limits.MAX_NAME_LENGTH,
    ),
    "aliases.yaml": (
        lambda: (
            "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(99))
        ),
        limits.MAX_YAML_VALUES,
    ),
    "long_aliases.yaml": (
        lambda: f"margin: &a 0.{'0' * 10**6}\nstart: [{'*a,' * 10**5}]",
        limits.MAX_YAML_VALUES,
    ),
    "nesting.yaml": (lambda: "- " * 10**6, limits.MAX_YAML_DEPTH),
    "size.yaml": (lambda: "#" * (limits.MAX_YAML_BYTES + 1), limits.MAX_YAML_BYTES),
    "cells.yaml": (lambda: WORLD + "map: huge.map", limits.MAX_MAP_CELLS),
    "rows.csv": (lambda: "0,0,0\n" * 2 * 10**6, limits.MAX_TRAJECTORY_ROWS),
    "line.csv": (lambda: "0," * 10**6, limits.MAX_LINE_LENGTH),
    "rows.json": (lambda: '{"states": [' + "[]," * 4 * 10**6, limits.MAX_TRAJECTORY_ROWS),
}

CAPPED = """
import resource, sys
from stl_rrt_planner.cli import check_command
from stl_rrt_planner.cli.main import main

# Libraries reserve address space as they load, so the cap counts from here.
loaded = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (loaded + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
for name in sys.argv[1:]:
    files = [name, "unread.csv"] if name.endswith(".yaml") else ["room_service", name]
    assert main(["check", *files]) == 2
"""


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (content, _) in CASES.items():
        (folder / name).write_text(content())
    (folder / "huge.map").write_text(MAP)
    (folder / "huge.pgm").write_text("P5 9000 9000 255\n")
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *CASES],
        cwd=folder,
        env=os.environ
        | {"PYTHONPATH": str(Path(__file__).parents[2]), "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return dict(zip(CASES, done.stderr.splitlines(), strict=True))


@pytest.mark.parametrize("name", CASES)
def test_the_refusal_names_the_file_and_the_limit(refusals, name):
    message = refusals[name]
    assert message.startswith(f"error: {name}") and len(message) < 300
    assert f" {CASES[name][1]:,}" in message
