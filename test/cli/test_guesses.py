"""A guess about a recording never decides a pass."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from bags import Messages

from stl_rrt_planner.cli.main import main

FLOOR = """\
system: {model: single_integrator, max_speed: 1}
workspace: {min: [0, 0], max: [10, 10]}
start: [1, 1]
regions: {wet: {min: [4, 4], max: [6, 6]}, dock: {min: [7.5, 7.5], max: [8.5, 8.5]}}
task: G[0,20] !wet
"""
TIMES = np.arange(61) / 2
# The robot waits for 2 s, is in `wet` from 8 to 12 s, and reaches `dock` at 15 s.
PLACES = np.clip(TIMES / 2, 1, 8)


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("floor.yaml").write_text(FLOOR)

    def check(*arguments):
        status = main(["check", "floor.yaml", *map(str, arguments)])
        return status, "".join(capsys.readouterr())

    return check


def logged(*clocks, header="time", places=PLACES):
    rows = np.column_stack([*clocks, places, places])
    np.savetxt("run.csv", rows, "%.15g", ",", header=f"{header},x,y", comments="")
    return "run.csv"


def bagged(folder, rows=slice(None), topic="/odom", bag=None):
    bag = bag or Messages()
    for time, place in zip(TIMES[rows], PLACES[rows], strict=True):
        bag.pose(topic, time, "map", [place, place, 0])
    Path(folder).mkdir(exist_ok=True)
    return bag.write(Path(folder))


@pytest.mark.parametrize(
    "write",
    [
        lambda: logged(1e3 * TIMES),
        lambda: logged(np.r_[-45, TIMES[1:]] + 500),
        lambda: logged(np.r_[0, TIMES[1:] + 412]),
        lambda: logged(TIMES + 5400 * (TIMES > 0.6)),
        lambda: logged(1e3 * (np.r_[-45, TIMES[1:]] + 500)),
        lambda: logged(4 * TIMES, TIMES, header="time,sim_time"),
    ],
)
def test_a_pass_that_rests_on_a_guess_is_refused_with_flags_that_settle_it(check, write):
    status, said = check(file := write())
    assert status == 2 and "the verdict depends on a guess" in said
    flags = re.search("Give either (.*) or (.*)", said).groups()
    assert check(file, *shlex.split(flags[0]))[0] == 1
    assert flags[1] not in check(file, *shlex.split(flags[1]))[1]


def test_a_guess_that_changes_nothing_is_no_obstacle(check):
    status, said = check(logged(1e3 * TIMES), "--task", "G[0,20] x <= 9")
    assert status == 0 and "warning" not in said
    assert check(logged(np.r_[0, TIMES[1:] + 1.7e9]), "--task", "F[0,16] dock")[0] == 0


def test_a_failure_names_the_flag_with_which_it_passes(check):
    status, said = check(logged(1e3 * TIMES), "--task", "F[0,20] dock")
    assert status == 1 and "with --time-unit ms the check passes" in said


def test_a_long_slow_drive_in_seconds_passes(check):
    status, said = check(logged(1e3 * TIMES), "--task", "G[0,30000] x <= 9")
    assert status == 0 and "with --time-unit ms: The recording ends at 30 s" in said


def test_a_slow_drive_that_lasts_as_long_as_its_task_is_in_seconds(check):
    times = np.arange(1801.0)
    file = logged(times, places=np.interp(times, [0, 1800], [1, 8]))
    assert check(file, "--task", "G[0,600] !wet & F[0,1800] dock")[0] == 0
    assert check(file, "--task", "G[0,20] !wet")[0] == 2


@pytest.mark.parametrize(
    ("header", "other"),
    [
        ("time,T", 20 + TIMES / 10),
        ("time,t", 2 * TIMES),
        ("time,timestamp", 1.7e9 + np.floor(0.99 * TIMES)),
        ("sim_time,wall_time", 4 * TIMES),
    ],
)
def test_a_column_that_is_no_other_clock_is_no_rival(check, header, other):
    task = "G[0,7.9] !wet & F[0,15] dock"
    assert check(logged(TIMES, other, header=header), "--task", task)[0] == 0


@pytest.mark.parametrize("ticks", [TIMES, 1.7e18 + 1e9 * TIMES])
def test_rows_without_a_position_may_be_the_tasks_first_seconds(check, ticks):
    file = logged(ticks, places=np.where(TIMES < 13, np.nan, PLACES))
    status, said = check(file, "--task", "F[0,5] dock")
    assert status == 2 and "--start 0 or --start 13" in said
    assert "the first 13 s hold no position" in check(file)[1]


@pytest.mark.parametrize(("start", "status"), [(12.5, 0), (11, 1), (30, 2), (-1, 2), ("nan", 2)])
def test_the_task_may_begin_later_than_the_recording(check, start, status):
    assert check(logged(TIMES), "--task", "G[0,10] !wet", "--start", start)[0] == status


def test_velocities_that_the_positions_belie_are_named(check):
    Path("floor.yaml").write_text(
        FLOOR.replace("single_integrator", "double_integrator, max_accel: 1")
    )
    file = logged(TIMES, 0 * TIMES, 0 * TIMES, header="time,vx,vy")
    assert "vx does not agree" in check(file, "--task", "G[0,20] vx <= 0.2")[1]


def test_one_file_of_a_split_bag_does_not_pass_for_the_drive(check):
    Path("drive").mkdir()
    for number, rows in enumerate([slice(26), slice(26, None)]):
        (bagged(f"part{number}", rows) / "drive.mcap").rename(f"drive/drive_{number}.mcap")
    task = "--task", "G[0,10] !wet"
    status, said = check("drive/drive_1.mcap", *task)
    assert status == 2 and "the folder drive" in said
    assert check("drive", *task)[0] == 1
    assert check("drive/drive_1.mcap", *task, "--start", 0)[0] == 0
    status, said = check("drive/drive_0.mcap", "--task", "G[0,5] !wet & G x <= 7")
    assert status == 0 and "name the folder" in said


@pytest.mark.parametrize(("topic", "status"), [("/dock_pose", 0), ("/mocap/pose", 2)])
def test_a_pose_that_may_be_the_robots_must_agree_with_tf(check, topic, status):
    bag = Messages()
    for time in TIMES:
        bag.tf(time, "map", "base_link", [1, 1 + time / 10, 0])
    assert check(bagged("run", topic=topic, bag=bag))[0] == status


@pytest.mark.parametrize(
    ("topic", "status"),
    [
        *((topic, 0) for topic in ("/robot2/amcl_pose", "/person/map_pose", "/robot2/tf")),
        *((topic, 2) for topic in ("/robot_pose", "/vicon/tb3/pose", "/amcl_pose", "/tf")),
        *((topic, 2) for topic in ("/qualisys/robot/pose", "/localization/amcl_pose")),
    ],
)
def test_only_the_same_robot_is_a_rival_of_an_odometry(check, topic, status):
    bag = Messages()
    for time, place in zip(TIMES, PLACES, strict=True):
        bag.pose("/odom", time, "map", [1, 1 + time / 10, 0], np.zeros(3))
        if topic.endswith("tf"):
            bag.tf(time, "map", "base_link", [place, place, 0], topic=topic)
        else:
            bag.pose(topic, time, "map", [place, place, 0])
    assert check(bag.write(Path()))[0] == status


def test_a_localiser_that_is_silent_at_rest_is_no_rival_of_tf(check):
    bag = Messages()
    for time, place in zip(TIMES, PLACES, strict=True):
        bag.tf(time, "map", "base_link", [place, place, 0])
    file = bagged("run", slice(4, 33), "/amcl_pose", bag)
    status, said = check(file, "--task", "F[0,20] G[0,8] dock")
    assert status == 0 and "warning" not in said
