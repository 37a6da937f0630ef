"""The package reads as its pipeline: each part imports only from those before it."""

import ast
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "stl_rrt_planner"
ORDER = [
    *("version", "arrays", "errors", "wording", "warning", "budget", "failure", "turns"),
    *("solvers", "geometry", "dynamics", "stl", "scenario", "certificate"),
    *("constraints", "navigation", "infeasibility", "schedule", "space_time", "encoding"),
    *("trajectory", "rrt", "result", "planning", "vehicle", "tube", "fleet", "relations"),
    "planner",
    *("control", "mission", "simulation", "files", "plots"),
    *("api", "__init__", "cli", "ros"),
]


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imports(path):
    """The parts of the package, and the outside packages, that a file imports."""
    depth = len(path.relative_to(PACKAGE).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level in (0, depth):
            names = [f"{node.module or PACKAGE.name}.{alias.name}" for alias in node.names]
        yield from (name.removeprefix(f"{PACKAGE.name}.").split(".")[0] for name in names)


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        own = part_of(path)
        later = {*ORDER[ORDER.index(own) + 1 :], *(["rclpy"] if own != "ros" else [])}
        assert not later & set(imports(path)), path


def test_the_certificate_loads_nothing_of_the_search():
    script = "import sys, stl_rrt_planner.certificate; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=PACKAGE.parent
    )
    names = (name.split(".") for name in done.stdout.split())
    loaded = {name[1] for name in names if name[0] == PACKAGE.name and name[1:]}
    assert "certificate" in loaded, done.stderr
    assert not loaded & {"solvers", *ORDER[ORDER.index("certificate") + 1 :]}


def test_the_manual_shows_every_folder_in_order():
    manual = (PACKAGE.parent / "docs/explanation/contributing.md").read_text(encoding="utf-8")
    rows = [manual.index(f"| `{part}/`") for part in ORDER if (PACKAGE / part).is_dir()]
    assert rows == sorted(rows)


def test_a_plan_loads_neither_ros_nor_the_slow_imports():
    script = (
        "import sys; from stl_rrt_planner import load_scenario, plan;"
        "print(plan(load_scenario('room_service'), time_limit=60).status,"
        "*{'rclpy', 'cvxpy', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=PACKAGE.parent)
    assert done.stdout.split() == [b"success"], done.stderr
