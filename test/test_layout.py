"""The package reads as its pipeline: each part imports only from those before it."""

import ast
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "stl_rrt_planner"
ORDER = [
    *("version", "arrays", "errors", "budget", "output", "solvers"),
    *("geometry", "dynamics", "stl", "scenario", "schedule", "encoding", "search", "trajectory"),
    *("control", "result", "plan_file", "planning", "planner", "api", "__init__", "cli", "ros"),
]


def imports(path):
    """The parts of the package, and the outside packages, that a file imports."""
    depth = len(path.relative_to(PACKAGE).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level in (0, depth):
            yield from [node.module.split(".")[0]] if node.module else (a.name for a in node.names)


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        later = {*ORDER[ORDER.index(own) + 1 :], *(["rclpy"] if own != "ros" else [])}
        assert not later & set(imports(path)), path


def test_a_plan_loads_neither_ros_nor_the_slow_imports():
    script = (
        "import sys; from stl_rrt_planner import load_scenario, plan;"
        "print(plan(load_scenario('room_service'), time_limit=60).status,"
        "*{'rclpy', 'cvxpy', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=PACKAGE.parent)
    assert done.stdout.split() == [b"success"], done.stderr
