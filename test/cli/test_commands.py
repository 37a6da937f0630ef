import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from stl_rrt_planner import planner
from stl_rrt_planner.cli.main import main

ROOT = Path(__file__).parents[2]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
QUICK = ["--first", "--time-limit", "60"]
WORLD = """\
system: {model: single_integrator, max_speed: 1}
workspace: {min: [0, 0], max: [10, 10]}
start: [1, 1]
regions: {café: {min: [7, 0], max: [9, 2]}}
obstacles: [{min: [4, 0], max: [5, 6]}]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my task.yaml").write_text(WORLD + "task: F[0,40] café", encoding="utf-8")
    Path("world.yaml").write_text(WORLD, encoding="utf-8")


def planned(*arguments):
    status = main(["plan", *arguments, "--output", "plan.json"])
    return status, json.loads(Path("plan.json").read_text())


def test_a_plan_is_written_reported_and_passes_its_check(capsys):
    status, plan = planned("my task.yaml", *QUICK, "--seed", "3", "--objective", "time")
    assert (status, plan["status"], plan["seed"], plan["objective"]) == (0, "success", 3, "time")
    assert 0 < plan["timing"]["read"] < plan["timing"]["first_solution"] <= plan["timing"]["total"]
    printed = capsys.readouterr()
    assert "F[0,40] café" in printed.out and not printed.err
    assert main(["check", "my task.yaml", "plan.json"]) == 0
    assert main(["check", "world.yaml", "plan.json"]) == 0
    assert main(["check", "my task.yaml", "plan.json", "--task", "F[0,5] café"]) == 1


def test_a_plan_is_checked_against_the_scenarios_task_not_its_own(caplog):
    assert planned("my task.yaml", *QUICK, "--task", "G[0,40] x <= 3")[0] == 0
    assert main(["check", "my task.yaml", "plan.json"]) == 1
    assert "another task" in caplog.text


def test_a_seed_and_an_iteration_budget_repeat_a_result():
    options = "my task.yaml", "--seed", "5", "--max-iterations", "60"
    first, second = (planned(*options)[1] for _ in range(2))
    assert first["status"] == "success" and first["states"] == second["states"]


@pytest.mark.parametrize(
    ("arguments", "exit_status", "status", "message"),
    [
        (["my task.yaml", "--task", "F[0,2] café", *QUICK], 1, "infeasible", "café"),
        (["my task.yaml", "--task", "F[0,9] cafe"], 2, "invalid_input", "did you mean 'café'"),
        (["gone.yaml"], 2, "invalid_input", "gone.yaml"),
        (["world.yaml"], 2, "invalid_input", "world.yaml: there is no 'task'"),
        (["my task.yaml", "--time-limit", "nan"], 2, "invalid_input", "time_limit"),
        (["my task.yaml", "--time-limit", "-1"], 2, "invalid_input", "time_limit"),
        (["my task.yaml", "--seed", "-1"], 2, "invalid_input", "seed"),
        (["my task.yaml", "--encoding", "invarient"], 2, "invalid_input", "'invariant'"),
        (["my task.yaml", "--plot", "plan.bmp"], 2, "invalid_input", ".png"),
    ],
)
def test_a_failure_is_written_too(capsys, arguments, exit_status, status, message):
    code, plan = planned(*arguments)
    assert (code, plan["status"], plan["times"]) == (exit_status, status, [])
    assert message in plan["message"] and plan["message"] in capsys.readouterr().err
    assert main(["check", "my task.yaml", "plan.json"]) == 2


def test_a_system_that_cannot_move_where_the_task_needs():
    rail = "linear, states: [x, y], A: [[0, 0], [0, 0]], B: [[1], [0]], "
    rail += "input_bounds: {min: [-1], max: [1]}"
    Path("rail.yaml").write_text(
        WORLD.replace("single_integrator, max_speed: 1", rail), encoding="utf-8"
    )
    status, plan = planned("rail.yaml", "--task", "F[0,60] y >= 5", *QUICK)
    assert (status, plan["status"]) == (1, "infeasible") and "y >= 5" in plan["message"]


@pytest.mark.parametrize("output", ["my task.yaml", "gone/plan.json", ".", "link.json"])
def test_a_wrong_output_is_refused_before_anything_is_lost(output, capsys):
    Path("link.json").symlink_to("my task.yaml")
    assert main(["plan", "my task.yaml", "--output", output]) == 2
    assert capsys.readouterr().err.startswith("error: ")
    assert Path("my task.yaml").read_text(encoding="utf-8").startswith(WORLD)


@pytest.mark.parametrize(
    ("rows", "status", "said"),
    [
        ("0;1;1\n9;4;7\n10;5;7\n20,5;8;1", 0, "pass"),
        ("0;1;1\n20,5;8;1", 1, "obstacle"),
        ("0;1;1\n9;4;7", 1, "ends at 9 s"),
        ("0;1;1\n9;4;x", 2, "run.csv:3"),
    ],
)
def test_checking_a_recording(capsys, rows, status, said):
    Path("run.csv").write_text("t;x;y\n" + rows, encoding="utf-16")
    assert main(["check", "my task.yaml", "run.csv"]) == status
    assert said in "".join(capsys.readouterr())


@pytest.mark.parametrize(("margin", "status"), [("0", 0), ("50", 1), ("-1", 2), ("nan", 2)])
def test_a_check_takes_another_margin(margin, status):
    Path("run.csv").write_text("t,x,y\n0,1,1\n9,4,7\n10,5,7\n20.5,8,1")
    assert main(["check", "my task.yaml", "run.csv", "--margin", margin]) == status


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("early", [False, True])
def test_a_signal_keeps_the_best_plan_so_far(monkeypatch, number, early):
    """The real planner runs; the wrapper only chooses the signal's moment."""
    real, handler, sent = planner.plan, signal.getsignal(number), []

    def send_once(_=None):
        if not sent:
            sent.append(signal.raise_signal(number))

    def interrupted(scenario, **options):
        if early:
            send_once()
        return real(scenario, **options | {"on_plan": send_once})

    monkeypatch.setattr(planner, "plan", interrupted)
    status, plan = planned("my task.yaml", "--time-limit", "600")
    assert (status, plan["status"]) == ((1, "cancelled") if early else (0, "success"))
    assert sent and signal.getsignal(number) is handler


def test_on_a_terminal_progress_shows_and_heavy_libraries_stay_out():
    script = (
        "import sys; from stl_rrt_planner.cli.main import main; main(sys.argv[1:]); "
        "print('loaded:', *{'matplotlib', 'cvxpy', 'rclpy'} & set(sys.modules))"
    )
    screen, terminal = pty.openpty()
    done = subprocess.run(
        [sys.executable, "-c", script, "plan", "my task.yaml", *QUICK],
        env=ENVIRONMENT | {"PYTHONIOENCODING": "ascii"},
        stdout=subprocess.PIPE,
        stderr=terminal,
        check=True,
    )
    shown = os.read(screen, 10_000)
    os.close(screen)
    os.close(terminal)
    assert b"searching" in shown and b"best length so far" in shown
    assert done.stdout.startswith(b"success") and done.stdout.endswith(b"loaded:\n")


def test_the_motion_as_a_table_is_the_plan_and_passes_its_check(capsys):
    options = "my task.yaml", "--seed", "5", "--max-iterations", "60"
    plan = planned(*options)[1]
    assert main(["plan", *options, "--output", "plan.csv"]) == 0
    assert "  slack  " in capsys.readouterr().out
    rows = np.genfromtxt("plan.csv", delimiter=",", names=True)
    assert rows.dtype.names == ("time", "x", "y", "input1", "input2")
    assert np.diff(rows["time"]).max() < 0.051
    assert np.allclose(
        rows["x"], np.interp(rows["time"], plan["times"], np.array(plan["states"])[:, 0])
    )
    assert np.allclose(np.diff(rows["y"]), rows["input2"][:-1] * np.diff(rows["time"]), atol=1e-5)
    assert main(["check", "my task.yaml", "plan.csv", "--plot", "check.svg"]) == 0
    assert "position from x, y\n  duration    40 s" in capsys.readouterr().out
    assert "Check passed" in Path("check.svg").read_text(encoding="utf-8")
    assert main(["plan", "gone.yaml", "--output", "plan.csv"]) == 2
    assert Path("plan.csv").read_text() == "time\n"


@pytest.mark.parametrize("task", ["F[0,40] x > 2 y > 1", "G F[0,40] café"])
def test_a_warning_is_shown_once_and_saved(capsys, task):
    plan = planned("my task.yaml", "--task", task, *QUICK)[1]
    assert [f"warning: {each}\n" for each in plan["warnings"]] == [capsys.readouterr().err]


def test_a_wait_is_shown_by_the_name_of_its_gate(capsys):
    gate = "gates: {hatch: {min: [4, 6], max: [5, 10], expected_wait: 2}}"
    Path("gated.yaml").write_text(WORLD + gate, encoding="utf-8")
    assert planned("gated.yaml", "--task", "F[0,40] café", *QUICK)[0] == 0
    assert " s  wait for the gate hatch\n" in capsys.readouterr().out


def test_a_fleet_is_planned_checked_and_drawn(capsys):
    robots = "robots: {a: {start: [1, 1]}, b: {start: [1, 3], task: 'F[0,20] y >= 8'}}"
    fleet = WORLD.replace("start: [1, 1]", robots) + "robot_radius: 0.2\ntask: F[0,40] café"
    Path("fleet.yaml").write_text(fleet, encoding="utf-8")
    assert planned("fleet.yaml", *QUICK)[0] == 0
    assert "  robots      a " in capsys.readouterr().out
    assert main(["check", "fleet.yaml", "plan.json"]) == 0
    late = ["--task", "F[0,1] café", "--plot", "check.png"]
    assert main(["check", "fleet.yaml", "plan.json", *late]) == 1
    assert main(["check", "my task.yaml", "plan.json"]) == 2
    assert main(["plan", "fleet.yaml", *QUICK, "--output", "plan.csv"]) == 0
    assert Path("plan.csv").read_text().startswith("time,a/x,a/y,a/input1,a/input2,b/x")
    assert main(["check", "fleet.yaml", "plan.csv"]) == 0
    assert main(["check", "fleet.yaml", "plan.csv", *late]) == 1


@pytest.mark.parametrize(
    ("table", "status", "said"),
    [
        ("t,a/x,a/y,a_1/x,a_1/y\n0,1,1,1,3\n9,3,1,1,9", 0, "length      8 m"),
        ("t,Robot,x,y\n0,a,1,1\n0.1,A_1,1,3\n9,a,3,1\n9,a_1,1,9", 0, "length      8 m"),
        ("t,a/x,a/y,a_1/x,a_1/y\n0,1,1,1,3\n9,1,9,1,1", 1, "under the sum of their radii"),
        ("t,a/x,a/y,a_1/x,a_1/y\n0,1,1,1,3\n9,3,1,1,5", 1, "No robot meets the shared term"),
        ("t,robot,x,y\n0,a,1,1\n5,a_1,1,9\n9,a,1,2", 0, "a_1 has positions only from 5 to 5 s"),
        ("t,robot,x,y\n0,a,1,1\n1,a_1,1,9\n1,c,1,1", 0, ":4: 'c' is not one of the robots"),
        ("t,x,y\n0,1,1\n9,1,9", 2, "found no positions of a;"),
    ],
)
def test_a_fleets_recording(capsys, table, status, said):
    robots = "robots: {a: {start: [1, 1]}, a_1: {start: [1, 3]}}"
    fleet = WORLD.replace("start: [1, 1]", robots) + "robot_radius: 0.2\ntask: F[0,9] y >= 8"
    Path("fleet.yaml").write_text(fleet, encoding="utf-8")
    Path("run.csv").write_text(table)
    assert main(["check", "fleet.yaml", "run.csv"]) == status
    assert said in "".join(capsys.readouterr())


def test_a_disturbed_plan_is_checked_under_its_feedback(capsys):
    for name, bound in ("breeze.yaml", 0.05), ("gale.yaml", 0.9):
        Path(name).write_text(f"{WORLD}task: F[0,40] café\ndisturbance: {bound}", encoding="utf-8")
    plan = planned("breeze.yaml", *QUICK)[1]
    assert "  tube        the position may be off by" in capsys.readouterr().out
    assert main(["check", "breeze.yaml", "plan.json", "--plot", "check.svg"]) == 0
    assert "whatever the disturbance" in capsys.readouterr().out
    assert "tube: the position" in Path("check.svg").read_text(encoding="utf-8")
    assert main(["check", "gale.yaml", "plan.json"]) == 1
    Path("plan.json").write_text(json.dumps(plan | {"feedback": None, "tube": None}))
    assert main(["check", "breeze.yaml", "plan.json"]) == 1


@pytest.mark.parametrize(("arrival", "status"), [(2, 0), (10, 1)])
def test_a_recording_is_checked_against_where_an_obstacle_is_then(arrival, status):
    cart = "{center: [2, 9], radius: 0.5, path: [[0, 0, 0], [5, 0, -8]]}"
    Path("cart.yaml").write_text(WORLD.replace("[{min", f"[{cart}, {{min"), encoding="utf-8")
    Path("run.csv").write_text(f"t,x,y\n0,1,1\n{arrival},3,1")
    assert main(["check", "cart.yaml", "run.csv", "--task", "F[0,10] x >= 3"]) == status


def test_show_draws_a_map_or_an_unfinished_scenario_but_never_over_the_map(capsys):
    Image.fromarray(np.array([[0, 205, 254, 254]], np.uint8)).save("map.png")
    keys = "resolution: 2\norigin: [-1, 5, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.196"
    Path("map.yaml").write_text(f"image: map.png\n{keys}")
    Path("draft.yaml").write_text(
        WORLD.split("\n")[0] + "\nmap: map.yaml\nstart: [0, 6]\ntask: a &"
    )
    for name in "map.yaml", "draft.yaml":
        assert main(["show", name, "--plot", "world.svg"]) == 0
        printed = capsys.readouterr()
        assert (
            "x from -1 to 7, y from 5 to 7" in printed.out
            and "x (m)" in Path("world.svg").read_text()
        )
        assert ("warning: draft.yaml:3: start" in printed.err) == (name == "draft.yaml")
        assert main(["show", name, "--plot", "map.png"]) == 2
        assert "would overwrite" in capsys.readouterr().err
    assert Image.open("map.png").size == (4, 1)


def test_a_recording_may_come_through_a_pipe():
    command = [sys.executable, "-m", "stl_rrt_planner.cli", "check", "my task.yaml", "/dev/stdin"]
    rows = b"t,x,y\n0,1,1\n9,4,7\n10,5,7\n20.5,8,1"
    assert subprocess.check_output(command, input=rows, env=ENVIRONMENT).startswith(b"pass")


def test_the_version_is_the_packages():
    command = [sys.executable, "-m", "stl_rrt_planner.cli", "--version"]
    printed = subprocess.check_output(command, env=ENVIRONMENT, text=True)
    assert printed == f"stl-rrt {ElementTree.parse(ROOT / 'package.xml').findtext('version')}\n"


CART = """\
system: {model: differential_drive, max_speed: 1, max_turn_rate: 1}
footprint: [[1, 0.2], [1, -0.2], [0, -0.2], [0, 0.2]]
start: [1, 1, 0]
regions: {dock: {center: [3, 1], size: [1, 1], yaw: 0}}
obstacles: [{min: [0, 1.8], max: [9, 2]}]
task: F[0,4] dock
"""
ROUNDS = "start: [1, 1]\nregions: {ward: {center: [1, 1], radius: 1}}\ntask: G F[0,10] ward\n"
PAIR = "robots: {a: {start: [1, 1]}, b: {start: [1, 3]}}\n"
OUT_AND_BACK = "t,x,y\n0,1,1\n4,4,1\n8,1,1\n12,4,1\n"
APART = "t,a/x,a/y,b/x,b/y\n0,1,1,1,3\n9,1,1,1,7"


@pytest.mark.parametrize(
    ("keys", "table", "status", "said"),
    [
        (CART, "t,x,y,theta\n0,1,1,0\n4,3,1,0", 0, "pass"),
        (CART, "t,x,y,theta\n0,1,1,0.3\n4,3,1,0.3", 1, "F[0,4] dock` fails"),
        (CART, "t,x,y,theta\n0,1,1,0\n4,3,1,0\n6,3,1,1.5", 1, "obstacles[0]"),
        (ROUNDS, OUT_AND_BACK + "16,1,1", 0, "G F[0,10] ward"),
        (ROUNDS, OUT_AND_BACK + "90,5,1", 1, "fails from 9.3"),
        (ROUNDS + "battery: {per_metre: 0.1}", OUT_AND_BACK, 0, "10.0% at its lowest"),
        (ROUNDS + "battery: {per_metre: 0.1, reserve: 0.2}", OUT_AND_BACK, 1, "reserve"),
        (
            ROUNDS + "speed_zones: [{min: [2, 0], max: [3, 2], max_speed: 0.3}]",
            OUT_AND_BACK,
            1,
            "m/s",
        ),
        (PAIR + "task: G[0,9] dist(a, b) <= 7", APART, 0, "pass"),
        (PAIR + "task: G[0,9] dist(a, b) <= 5", APART, 1, "dist(a, b)"),
        (PAIR + "everyone: G y <= 5", APART, 1, "b: "),
    ],
)
def test_a_recording_of_a_vehicle_a_shift_or_a_team(capsys, keys, table, status, said):
    system = "" if keys is CART else WORLD.split("\n")[0]
    Path("site.yaml").write_text(f"{system}\nworkspace: {{min: [0, 0], max: [9, 9]}}\n{keys}")
    Path("run.csv").write_text(table)
    assert main(["check", "site.yaml", "run.csv", *["--plot", "check.svg"] * status]) == status
    printed = capsys.readouterr()
    assert said in printed.out and "planner.horizon" not in printed.err
