"""Bags that the tests write: one drive, in each store and through each kind of tf."""

import random
import shutil
import sqlite3
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from bags import DRIVE, EPOCH, FACING, TIMES, VELOCITY, Messages
from scipy.spatial.transform import Rotation

from stl_rrt_planner.dynamics.models import double_integrator
from stl_rrt_planner.dynamics.vehicle import Vehicle
from stl_rrt_planner.errors import InvalidInputError
from stl_rrt_planner.files.recording import Options, read_bag, read_drive
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.scenario.problem import Robot, Scenario
from stl_rrt_planner.warning import collected_warnings

SPACE = Scenario(double_integrator(3, 1.0, 1.0), Box.between([0] * 3, [9] * 3), np.zeros(6), "true")


def localised(store="mcap"):
    """The drive in `odom`, which drifts and turns in `world`. `map` is another child of that."""
    bag, tilt, shift = Messages(store), Rotation.from_rotvec([0.3, 0.2, -1.0]), np.array([5, -3, 1])
    bag.tf(0, "world", "map", shift, tilt, "/tf_static")
    for time, point in zip(TIMES, DRIVE, strict=True):
        turn, drift = Rotation.from_rotvec([0, 0.1 * time, 0.5 * time]), np.array([time, 2, 0])
        if time % 1 == 0:
            bag.tf(time, "world", "odom", drift, turn)
            bag.tf(time, "base_link", "wheel", drift)
        place = turn.inv().apply(tilt.apply(point) + shift - drift)
        bag.tf(time, "/odom", "base_link", place, FACING)
        bag.pose("/odom", time, "odom", place, turn.inv().apply(tilt.apply(VELOCITY)))
    return bag.drive("/goal_pose", offset=1.0).drive("/amcl_pose", offset=0.01)


def read(path, task="true", **options):
    return read_bag(path, replace(SPACE, task=task), Options(**options))


def is_the_drive(recording, offset=0.0):
    rows = np.column_stack([recording.times, recording.states[:, :3] - offset])
    return np.allclose(rows, np.column_stack([TIMES, DRIVE]), rtol=0, atol=1e-5)


@pytest.mark.parametrize("store", ["mcap", "sqlite3", "ros1"])
def test_poses_and_velocities_are_taken_through_tf(tmp_path, store):
    path = localised(store).write(tmp_path)
    with collected_warnings() as warnings:
        recording = read(path, "vx + vy + vz < 9")
        assert is_the_drive(recording) and np.allclose(recording.states[:, 3:], VELOCITY)
        assert recording.origin == "/odom, through tf: odom -> world -> map"
        assert is_the_drive(read(path, topic="amcl_pose"), 0.01)
        assert is_the_drive(read(path, topic="/tf:base_link"))
    assert not warnings


def test_a_bag_from_humble_or_from_a_killed_recorder(tmp_path):
    path = localised("sqlite3").write(tmp_path)
    with sqlite3.connect(path / "drive.db3") as database:
        database.execute("DELETE FROM message_definitions")
    database.close()
    assert is_the_drive(read(path / "metadata.yaml")) and is_the_drive(read(path / "drive.db3"))
    (path / "metadata.yaml").unlink()
    assert is_the_drive(read(path))


def test_what_cannot_be_taken_into_the_frame_is_passed_over(tmp_path):
    bag = Messages().drive("/odom", "odom", VELOCITY, 3.0).drive("/amcl_pose")
    assert is_the_drive(read(bag.write(tmp_path)))


def test_tf_alone_is_enough(tmp_path):
    bag = localised()
    bag.rows = [row for row in bag.rows if "tf" in row[1]]
    assert is_the_drive(read(bag.write(tmp_path)))


def test_an_odometry_that_tf_does_not_follow_is_doubted(tmp_path):
    bag = Messages().drive("/odom", "odom", VELOCITY, 1.0)
    for time, point in zip(TIMES, DRIVE, strict=True):
        bag.tf(time, "map", "odom", [0] * 3)
        bag.tf(time, "odom", "base_footprint", point)
    path = bag.write(tmp_path)
    assert is_the_drive(read(path), 1.0) and is_the_drive(read(path, topic="/tf"))
    assert [rival.flag for rival in read(path).rivals] == ["--topic /tf"]


@pytest.mark.parametrize("topic", ["/odom", "/tf"])
def test_a_vehicles_yaw_is_taken_through_tf(tmp_path, topic):
    bag, turn = Messages().drive("/odom", "odom", VELOCITY), Rotation.from_rotvec([0, 0, 0.5])
    bag.tf(0, "map", "odom", [0] * 3, turn, "/tf_static")
    for time, point in zip(TIMES, DRIVE, strict=True):
        bag.tf(time, "odom", "base_link", point, FACING)
    scenario = replace(SPACE, system=Vehicle(1.0, 0.0, 1.0), task="yaw < 9")
    yaws = read_bag(bag.write(tmp_path), scenario, Options(topic=topic)).states[:, 2]
    assert np.allclose(yaws, (turn * FACING).as_euler("ZYX")[0])


def test_an_odometry_of_a_sensor_is_taken_to_the_base(tmp_path):
    bag, arm = Messages(), np.array([0.5, 0.0, 0.2])
    bag.tf(0, "base_link", "camera", arm, topic="/tf_static")
    for time, point in zip(TIMES, DRIVE, strict=True):
        bag.pose("/odom", time, "map", point + FACING.apply(arm), VELOCITY, child="camera")
    recording = read(bag.write(tmp_path), "vx + vy + vz < 9")
    assert is_the_drive(recording) and np.allclose(recording.states[:, 3:], VELOCITY)


@pytest.mark.parametrize(
    ("store", "mode"), [("mcap", "STORAGE"), ("mcap", "FILE"), ("sqlite3", "MESSAGE")]
)
def test_a_compressed_bag(tmp_path, store, mode):
    assert is_the_drive(read(localised(store).write(tmp_path, mode)))


def test_only_the_messages_of_a_bag_have_to_be_sound(tmp_path):
    path = localised().write(tmp_path)
    metadata, file = path / "metadata.yaml", path / "drive.mcap"
    text = metadata.read_text().replace("identifier: mcap", "identifier: ''")
    metadata.write_text(text.replace("offered_qos_profiles: ''", "offered_qos_profiles: other"))
    whole = file.read_bytes().replace(b"ros2msg", b"unknown")
    file.write_bytes(whole)
    assert is_the_drive(read(path))
    file.write_bytes(whole[:-500])
    with collected_warnings() as warnings:
        assert is_the_drive(read(path))
        file.write_bytes(whole[: len(whole) // 2])
        assert 1 < len(read(path).times) < len(TIMES)
    assert ["never closed" in each for each in warnings] == [True]


def test_a_write_ahead_log_is_read_and_left_as_it_is(tmp_path):
    database = sqlite3.connect(Messages("sqlite3").drive("/pose").write(tmp_path) / "drive.db3")
    later = database.execute("SELECT * FROM messages WHERE id > 10").fetchall()
    database.executescript("DELETE FROM messages WHERE id > 10; PRAGMA journal_mode = WAL")
    database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", later)
    database.commit()
    killed = shutil.copytree(tmp_path / "drive", tmp_path / "killed")
    database.close()
    before = {file: file.read_bytes() for file in killed.iterdir()}
    assert is_the_drive(read(killed))
    assert before == {file: file.read_bytes() for file in killed.iterdir()}


def test_a_latched_pose_counts_from_when_it_was_received(tmp_path):
    bag = Messages()
    for time, point in zip(TIMES, DRIVE, strict=True):
        bag.pose("/amcl_pose", time, "map", point, stamp=time or -45)
    assert is_the_drive(read(bag.write(tmp_path)))


def test_a_pose_stands_in_for_a_tf_that_never_moves(tmp_path):
    bag = Messages().drive("/pose")
    bag.tf(0, "map", "base_link", [0] * 3)
    assert is_the_drive(read(bag.write(tmp_path)))


@pytest.mark.parametrize("kind", ["odometry", "own tf", "shared tf"])
def test_a_fleet_is_read_by_its_namespaces(tmp_path, kind):
    bag, offsets = Messages(), {"a": 0.0, "ab": 2.0}
    for name, offset in offsets.items():
        if kind == "odometry":
            bag.drive(f"/{name}/odom", "map", VELOCITY, offset)
            continue
        frame, topic = ("", f"/{name}/tf") if kind == "own tf" else (f"{name}/", "/tf")
        for time, point in zip(TIMES, DRIVE, strict=True):
            bag.tf(time, "map", f"{frame}base_link", point + offset, topic=topic)
    robots = {name: Robot(SPACE.start, "", SPACE.system, 0.0) for name in offsets}
    reader = partial(read_bag, bag.write(tmp_path))
    found = read_drive(reader, "", replace(SPACE, robots=robots), Options()).recordings
    assert all(is_the_drive(found[name], offset) for name, offset in offsets.items())


@pytest.mark.parametrize(
    ("limit", "said"),
    [("bag.MAX_TRAJECTORY_ROWS", "more poses than"), ("storage.MAX_BAG_MESSAGES", "split the bag")],
)
def test_a_bag_is_refused_just_beyond_a_limit(tmp_path, monkeypatch, limit, said):
    path = Messages().drive("/pose").write(tmp_path)
    monkeypatch.setattr(f"stl_rrt_planner.files.recording.{limit}", len(TIMES))
    assert is_the_drive(read(path))
    monkeypatch.setattr(f"stl_rrt_planner.files.recording.{limit}", len(TIMES) - 1)
    with pytest.raises(InvalidInputError, match=said):
        read(path)


def test_progress_rises_to_the_end(tmp_path):
    bag, shares = Messages(), []
    for time in range(1000):
        bag.pose("/pose", time, "map", DRIVE[0])
    read(bag.write(tmp_path), progress=shares.append)
    assert shares == [0.5, 1.0]


def test_each_robot_has_the_tf_of_its_namespace(tmp_path):
    bag = Messages()
    for name, offset in ("a", 1.0), ("b", 2.0):
        bag.drive(f"/{name}/odom", "odom", VELOCITY, offset)
        bag.tf(0, "map", "odom", [-offset] * 3, topic=f"/{name}/tf")
    path = bag.write(tmp_path)
    assert is_the_drive(read(path, topic="/a/odom")) and is_the_drive(read(path, topic="/b/odom"))
    with pytest.raises(InvalidInputError, match="--topic: /a/odom, /b/odom"):
        read(path)


@pytest.mark.parametrize("is_stamped", [True, False])
def test_the_stamp_counts_if_there_is_one(tmp_path, is_stamped):
    bag = Messages()
    for at, (time, point) in enumerate(zip(TIMES, DRIVE, strict=True)):
        late = time + 0.7 * (at % 2) * is_stamped
        bag.pose("/pose", late, "map", point, stamp=time if is_stamped else -EPOCH)
    assert is_the_drive(read(bag.write(tmp_path)))


def test_poses_before_the_first_transform_are_kept(tmp_path):
    bag = Messages().drive("/odom", "odom", VELOCITY, 1.0)
    for time in 5, 10:
        bag.tf(time, "map", "odom", [-1] * 3)
    with collected_warnings() as warnings:
        assert is_the_drive(read(bag.write(tmp_path)))
    assert "only from 5 to 10 s" in warnings[0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda bag: None, {}, "from 'odom' to the scenario's 'map'.*frame_id: odom"),
        (lambda bag: None, {"topic": "/odm"}, "did you mean '/odom'"),
        (lambda bag: None, {"columns": "1,2,3"}, "needs no --columns"),
        (lambda bag: bag.drive("/pose"), {"task": "vx < 1"}, "uses vx, which /pose does not"),
        (lambda bag: bag.drive("/pose").drive("/pose", "odom"), {}, "frame of /pose changes"),
        (lambda bag: bag.drive("/pose").pose("/pose", 11, "map", DRIVE[0], stamp=0), {}, "back by"),
        (lambda bag: bag.drive("/pose", offset=np.nan), {}, "not finite"),
        (lambda bag: [bag.tf(t, "map", "odom", [0] * 3) for t in (99, 100)], {}, "same clock"),
        (lambda bag: [bag.tf(1, p, "odom", [0] * 3) for p in ("map", "utm")], {}, "two parents"),
        (lambda bag: [bag.tf(1, p, "odom", [0] * 3) for p in ("utm", "map")], {}, "two parents"),
    ],
)
def test_nothing_is_guessed(tmp_path, change, options, message):
    bag = Messages().drive("/odom", "odom", VELOCITY)
    change(bag)
    with pytest.raises(InvalidInputError, match=message):
        read(bag.write(tmp_path), **options)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("store", ["mcap", "sqlite3", "ros1"])
def test_damaged_bags_are_refused_by_name_or_read(tmp_path, store):
    path, rng, refused = localised(store).write(tmp_path), random.Random(0), 0
    file = path if path.is_file() else next(path.glob("drive.*"))
    whole = file.read_bytes()
    for _ in range(15):
        content = bytearray(whole[: rng.choice([len(whole)] * 3 + [rng.randrange(len(whole))])])
        for _ in range(rng.choice([1, 100])):
            content[rng.randrange(len(content))] = rng.choice([0, 127, 255])
        file.write_bytes(content)
        try:
            recording = read(path)
        except InvalidInputError as error:
            refused += 1
            assert str(error).startswith(str(path))
        else:
            assert np.isfinite(recording.states).all() and (np.diff(recording.times) > 0).all()
    assert 0 < refused < 15


def test_only_a_bag_loads_its_library():
    script = "import sys, stl_rrt_planner.cli.check_command; print('rosbags' in sys.modules)"
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root).strip() == b"False"
