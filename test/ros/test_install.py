"""The package as colcon and pip install it, used from another folder."""

import shutil
import subprocess
import sys
from pathlib import Path

from ament_index_python import get_package_share_path
from PIL import Image
from ros_harness import isolate

from stl_rrt_planner import api, load_scenario

ROOT = Path(__file__).parents[2]
DEMO = ROOT / "examples" / "service_demo.py"


def run(folder, *arguments):
    isolate()
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_installed_package_has_its_exports_and_its_interfaces(tmp_path):
    names = ", ".join([*api.__all__, "action", "msg", "srv"])
    assert "PlanSTL" in run(tmp_path, "-c", f"from stl_rrt_planner import {names}; print(dir(srv))")


def test_pip_installs_the_command_and_an_entry_in_the_ament_index(tmp_path, monkeypatch):
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    source.mkdir()
    for name in ("stl_rrt_planner", "config", "resource"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("setup.py", "package.xml", "requirements.txt"):
        shutil.copy(ROOT / name, source)
    offline = "--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"
    run(tmp_path, "-m", "pip", "install", *offline, "--prefix", prefix, source)

    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix))
    share = get_package_share_path("stl_rrt_planner")
    assert share.is_relative_to(prefix)
    assert load_scenario(share / "config" / "clinic.yaml").grid is not None
    assert list(prefix.rglob("stl-rrt"))


def test_the_demo_prints_a_plan_and_draws_it(tmp_path):
    assert "stamped poses" in run(tmp_path, DEMO, "room_service", "F[0,60] room3")
    with Image.open(tmp_path / "out" / "demo.png") as picture:
        assert min(picture.size) > 500


def test_the_other_demo_drives_among_people_and_draws_that(tmp_path):
    said = run(tmp_path, DEMO.with_name("drive_demo.py"), "F[0,250] (x >= 1.3)")
    assert "every term is met" in said and (tmp_path / "out" / "drive.png").is_file()
