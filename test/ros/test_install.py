"""The package as colcon installed it, used from another folder."""

import subprocess
import sys
from pathlib import Path

from PIL import Image
from ros_harness import isolate

from stl_rrt_planner import api

DEMO = Path(__file__).parents[2] / "examples" / "service_demo.py"


def run(folder, *arguments):
    isolate()
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_installed_package_has_its_exports_and_its_interfaces(tmp_path):
    names = ", ".join([*api.__all__, "action", "msg", "srv"])
    assert "PlanSTL" in run(tmp_path, "-c", f"from stl_rrt_planner import {names}; print(dir(srv))")


def test_the_demo_prints_a_plan_and_draws_it(tmp_path):
    assert "stamped poses" in run(tmp_path, DEMO, "room_service", "F[0,60] room3")
    with Image.open(tmp_path / "out" / "demo.png") as picture:
        assert min(picture.size) > 500
