import random
from dataclasses import replace

import numpy as np
import pytest
from mutation import mutated

from stl_rrt_planner.certificate import certify_recording
from stl_rrt_planner.dynamics.models import double_integrator, single_integrator
from stl_rrt_planner.dynamics.vehicle import Vehicle
from stl_rrt_planner.errors import InvalidInputError
from stl_rrt_planner.files.recording import Options, Recording, read_drive, read_table
from stl_rrt_planner.files.text import open_file
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.scenario.problem import Robot, Scenario
from stl_rrt_planner.warning import collected_warnings

CLEAN = "time,x,y\n0,1,2\n0.5,1.25,-2\n1,1500,0.0001\n"
ROWS = [[0, 1, 2], [0.5, 1.25, -2], [1, 1500, 0.0001]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
ROOM = Scenario(
    double_integrator(2, 1.0, 1.0),
    Box.between([0, 0], [10, 10]),
    np.zeros(4),
    "G[0,8] !wet",
    {"wet": Box.between([4, 4], [6, 6])},
)
# A drive at (0.7, 0.5) m/s, facing north, so that in its own frame it goes at (0.5, -0.7).
DRIVE = [(time / 2, 1 + 0.35 * time, 2 + 0.25 * time) for time in range(21)]
NORTH, EPOCH = "0,0,0.7071067811865476,0.7071067811865476", 1_700_000_000
COVARIANCE = ",".join(["0.0"] * 36)


@pytest.fixture
def load(tmp_path):
    def load(content, task=ROOM.task, scenario=ROOM, **options):
        path = tmp_path / "run 1.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with open_file(path) as file:
            return read_table(file, replace(scenario, task=task), Options(**options))

    return load


@pytest.fixture
def read(load):
    def read(*arguments, **options):
        recording = load(*arguments, **options)
        return np.column_stack([recording.times, recording.states]).tolist()

    return read


def table(header, row, drive=DRIVE):
    """`row` is a format with the position and the time in several forms."""
    lines = [header] * bool(header)
    for t, x, y in drive:
        ticks = {"ms": round(t * 1e3), "us": round(t * 1e6), "ns": round(t * 1e9)}
        unix = {
            f"unix_{unit}": EPOCH * 1000**at + n for at, (unit, n) in enumerate(ticks.items(), 1)
        }
        split = {
            "sec": EPOCH + int(t),
            "nanosec": round(t % 1 * 1e9),
            "boot_us": 35_000_000 + ticks["us"],
        }
        lines.append(
            row.format(t=t, x=x, y=y, unix=EPOCH + t, mm=1e3 * x, **ticks, **unix, **split)
        )
    return "\n".join(lines) + "\n"


def fields(prefix, names, mark="."):
    return ",".join(f"{prefix}{mark}{name}" for name in names)


def odometry(prefix, mark):
    parts = (
        ("pose.pose.position", "xyz"),
        ("pose.pose.orientation", "xyzw"),
        ("twist.twist.linear", "xyz"),
    )
    return ",".join(fields(prefix + part, axes) for part, axes in parts).replace(".", mark)


ODOMETRY = f"{{x}},{{y}},0,{NORTH},0.5,-0.7,0"
WITH_VELOCITY = {
    "ros2 echo": table(
        "",
        f"{{sec}},{{nanosec}},map,base_link,{{x}},{{y}},0,{NORTH},{COVARIANCE},0.5,-0.7,0,0,0,0,{COVARIANCE}",
    ),
    "rostopic": table(
        "%time,field.header.seq,field.header.stamp,field.header.frame_id,"
        + odometry("field.", "."),
        "{unix_ns},1,{ns},map," + ODOMETRY,
    ),
    "bagpy": table(
        "Time,header.stamp.secs,header.stamp.nsecs,header.frame_id," + odometry("", "."),
        "{mm},{sec},{nanosec},map," + ODOMETRY,
    ),
    "plotjuggler": table(
        "__time,/battery/voltage,/goal_pose/pose/position/x,/goal_pose/pose/position/y,"
        + odometry("/odom/", "/"),
        "{unix},,,," + ODOMETRY + "\n{unix},12.1,9,9,,,,,,,,,,",
    ),
    "px4": table("timestamp,x,y,z,vx,vy,vz", "{boot_us},{x},{y},-2,0.7,0.5,0"),
    "px4 odometry": table(
        "timestamp,position[0],position[1],position[2],q[0],velocity[0],velocity[1],velocity[2]",
        "{boot_us},{x},{y},-2,1,0.7,0.5,0",
    ),
    "euroc": table(
        "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], "
        "v_RS_R_x [m s^-1], v_RS_R_y [m s^-1]",
        "{unix_ns},{x},{y},0,1,0.7,0.5",
    ),
    "velocity on other rows": table("t,x,y,vx,vy", "{t},{x},{y},,\n{t},,,0.7,0.5"),
    "no header": table("", "{t},{x},{y},0.7,0.5"),
    "bag2csv": table(
        "rosbagTimestamp,header,stamp,secs,nsecs,frame_id,pose,position,x,y,z,orientation,x,y,z,w,"
        "twist,linear,x,y,z",
        f'{{ns}},,,{{sec}},{{nanosec}},"""map""",,,{{x}},{{y}},0,,{NORTH},,,0.5,-0.7,0',
    ),
    "json lines": table("", '{{"t": {t}, "position": {{"x": {x}, "y": {y}}}, "vel": [0.7, 0.5]}}'),
    "vins": table("", "{unix_ns},{x},{y},0,1,0,0,0,0.7,0.5,0,"),
    "named after the robot": table("ts,robot_x,robot_y,robot_vx,robot_vy", "{t},{x},{y},0.7,0.5"),
}
TOOLS = WITH_VELOCITY | {
    "ros2 echo of a pose": "WARNING: topic [/pose] does not appear to be published yet\n"
    + table("", f"{{sec}},{{nanosec}},map,{{x}},{{y}},0,{NORTH}"),
    "ros2 echo without a frame": table(
        "", f"{{sec}},{{nanosec}},,{{x}},{{y}},0,{NORTH},{COVARIANCE}"
    ),
    "rostopic in simulation": table("%time,x,y", "{ns},{x},{y}"),
    "rostopic unstamped": table(
        "%time,field.header.stamp,field.point.x,field.point.y", "{unix_ns},0,{x},{y}"
    ),
    "matlab": table("%time,x,y", "{t},{x},{y}"),
    "tum": table("# ground truth\n# timestamp tx ty tz qx qy qz qw", "{unix} {x} {y} 0 0 0 0 1"),
    "tum without a header": table("", "{unix:.18e} {x} {y} 0 0 0 0 1"),
    "euroc without a header": table("", "{unix_ns},{x},{y},0,1,0,0,0"),
    "unit in brackets": table("time (ms),x [mm],y", "{ms},{mm},{y}"),
    "unit in the name": table("TimeUS,x_mm,y_m", "{us},{mm},{y}"),
    "unit in a row": table("t,pos_x,pos_y\nns,m,m", "{ns},{x},{y}"),
    "split time": table("stamp_sec,stamp_nanosec,posX,posY", "{sec},{nanosec},{x},{y}"),
    "unix ms": table("time,x,y", "{unix_ms},{x},{y}"),
    "unix us": table("time,x,y", "{unix_us},{x},{y}"),
    "dates": table("time,x,y", "2024-02-29T23:59:{t:06.3f}+01:00,{x},{y}"),
    "time of day": table("time,x,y", "14:03:{t:06.3f},{x},{y}"),
    "pandas": table(",time,x,y", "7,0 days 00:00:{t:09.6f},{x},{y}"),
    "units in words": table("Zeit (milliseconds),x (millimeters),y in m", "{ms},{mm},{y}"),
    "units after a slash": table("t/ms,x/mm,y/m", "{ms},{mm},{y}"),
    "rostopic of a point": table("%time,field.x,field.y,field.z", "{unix_ns},{x},{y},0"),
    "other times and frames": table(
        "time_ms,header.stamp,frame_id,T,x,y", "3,{x},{ms},{t},{x},{y}"
    ),
    "ros2 echo as yaml": table(
        "",
        "header:\n  stamp:\n    sec: {sec}\n    nanosec: {nanosec}\n  frame_id: map\n"
        "pose:\n  position:\n    x: {x}\n    y: {y}\n  covariance:\n  - 0.0\n---",
    ),
    "velocities in mm/s": table("time,x,y,vx,vy", "{t},{x},{y},700,500"),
    "velocities in km/h": table("time,x,y,vx (km/h),vy (km/h)", "{t},{x},{y},2.5,1.8"),
    "useless velocities": table("time;x;y;vx;vy", "{t};{x};{y};inf;1,5"),
    "a useless second clock": table("time,x,y,timestamp", "{t},{x},{y},noon"),
    "dropouts": table("time,x,y", "{t},{x},{y}\n{t},NaN,NaN"),
}


@pytest.mark.parametrize("tool", TOOLS)
def test_each_tools_file_is_the_same_drive(read, tool):
    assert np.allclose(read(TOOLS[tool]), DRIVE, rtol=0, atol=1e-6)


@pytest.mark.parametrize("tool", WITH_VELOCITY)
def test_a_velocity_is_in_the_scenarios_frame(read, tool):
    rows = np.array(read(WITH_VELOCITY[tool], "G[0,8] vx + vy <= 2"))
    assert np.allclose(rows, [(*row, 0.7, 0.5) for row in DRIVE], rtol=0, atol=1e-6)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_a_unit_is_right_or_a_rival(load, unit):
    """Whatever the rate, the start and the waits, a drive is never stretched or shrunk."""
    rng, known = random.Random(0), 0
    for _ in range(25):
        rate, speed = rng.choice([1, 10, 50, 125]), rng.choice([0.1, 0.5, 1.5])
        start = rng.choice([0, 35, 1500, 3000, EPOCH])
        times = np.arange(rng.choice([3, 10]) * rate + 1) / rate
        xs = speed * np.maximum(times - rng.choice([0, 0.8]) * times[-1], 0)
        ticks = (start + times) * {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[unit]
        text = "stamp,x,y\n" + "".join(f"{t:.4f},{x},1\n" for t, x in zip(ticks, xs, strict=True))
        recording = load(text)
        known += recording.unit == unit
        assert unit in (recording.unit, *(rival.value for rival in recording.rivals))
        assert start != EPOCH or not recording.rivals
        assert load(text, time_unit=unit).times[-1] == pytest.approx(times[-1], rel=1e-3)
    assert known == 25 or unit != "s"


def test_px4_counts_in_microseconds_even_on_the_ground(read):
    assert read(table("timestamp,x,y,xy_valid", "{boot_us},0,0,1"))[-1][0] == 10


def test_a_position_that_is_the_whole_state_in_another_order(load):
    system = replace(single_integrator(2, 1.0), state_names=("y", "x"), position=(1, 0))
    scenario = replace(ROOM, system=system, task="x <= 1")
    recording = load("t,x,y\n0,0,5", scenario.task, scenario)
    assert certify_recording(scenario, recording.times, recording.states).valid


def test_a_long_wait_is_in_seconds(read):
    assert read("time,x,y\n0,1,1\n3600,1,1", "G[0,3600] !wet")[-1][0] == 3600


def test_the_user_chooses_columns_and_topics(read):
    north_east = table("clock,north,west", "{ms},{y},-{x}")
    for columns in "clock,-west,north", "1,-3,2":
        assert np.allclose(read(north_east, columns=columns, time_unit="ms"), DRIVE)
    assert np.allclose(read(table("", "7,{sec},{nanosec},{y},{x},0"), columns="2+3,5,4"), DRIVE)
    header = "__time," + ",".join(fields(f"/{n}/odom/pose/position", "xy", "/") for n in "ab")
    two = table(header, "{t},0,0,{x},{y}")
    assert np.allclose(read(two, topic="/b/odom"), DRIVE)
    for options, message in (
        ({}, "several positions: /a/odom.*--topic"),
        ({"topic": "c"}, "no position is under"),
        ({"columns": "__time,2,/b/odom/pose/positon/y"}, "did you mean '/b/odom/pose/position/y'"),
        ({"columns": "0,1,2"}, "from 1 to 5"),
        ({"columns": "1,2"}, "time,x,y"),
        ({"columns": "1,2,2"}, "named twice"),
    ):
        with pytest.raises(InvalidInputError, match=message):
            read(two, **options)


@pytest.mark.parametrize("order", ["1,3,3\n1,5,5", "1,5,5\n1,3,3"])
def test_no_row_of_a_repeated_stamp_is_lost(load, order):
    recording = load(f"time,x,y\n0,3,3\n{order}\n9,3,3")
    assert not certify_recording(ROOM, recording.times, recording.states).valid


def test_a_title_may_hold_numbers_and_the_unit(read):
    title = "Format Version,1.23,Frame Rate,2.0,Frames,21,Length Units,Millimeters,Space,Global\n"
    motive = title + table(",,Position,Position\nFrame,Time (Seconds),X,Z", "1,{t},{mm},{y}e3")
    assert np.allclose(read(motive, columns="2,3,4"), DRIVE)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("t,x,y,yaw", "{t},{x},{y},{radians}"),
        ("t,x,y,theta", "{t},{x},{y},{radians}"),
        ("t,x,y,heading (deg)", "{t},{x},{y},{degrees}"),
        ("t,x,y,yaw", "{t},{x},{y},{degrees}"),
        ("t,x,y,qw,qx,qy,qz", "{t},{x},{y},{w},0,0,{z}"),
        ("", "{t} {x} {y} 0 0 0 {z} {w}"),
        ("", "{t},{x},{y},{radians}"),
    ],
)
def test_a_vehicles_yaw_is_read_and_unwrapped(load, header, row):
    body = Outline(np.array([[0.5, 0.2], [-0.2, 0.2], [-0.2, -0.2], [0.5, -0.2]]))
    scenario = replace(ROOM, system=Vehicle(1.0, 0.0, 1.0, 0.0, body), start=np.zeros(3))
    turns = np.linspace(0, 8, 41)
    lines = [
        row.format(
            t=3 * turn,
            x=5 + 3 * np.sin(turn),
            y=5 - 3 * np.cos(turn),
            radians=(wrapped := (turn + np.pi) % (2 * np.pi) - np.pi),
            degrees=np.degrees(wrapped),
            z=np.sin(wrapped / 2),
            w=np.cos(wrapped / 2),
        )
        for turn in turns
    ]
    assert np.allclose(load("\n".join([header, *lines]), scenario=scenario).states[:, 2], turns)
    with pytest.raises(InvalidInputError, match="the check uses yaw"):
        load(CLEAN, scenario=scenario)


@pytest.mark.parametrize("noise", [0.0, 0.002, 0.02])
def test_noise_does_not_add_to_the_length(noise):
    times = np.arange(0, 60, 0.02)
    turns = np.clip(times - 20, 0, 24) / 4
    points = 2 * np.column_stack([np.cos(turns), np.sin(turns)])
    points += np.random.default_rng(0).normal(0, noise, points.shape)
    assert Recording(times, points, "").length(ROOM.system) == pytest.approx(12, rel=0.02)


def test_axes_may_come_from_different_topics(read):
    rows = read("time,x,y\n0,0,0\n1,1,\n2,,4\n3,3,\n4,4,8")
    assert rows == [[time, time, 2 * time] for time in range(5)]


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        (table("", "{x},{y},0.785"), {}, "first column, read as the time"),
        (table("", "{x},{y},0.785"), {"columns": "1,2,3"}, None),
        (table("", "{unix},{x},{y}"), {}, None),
        (TOOLS["bagpy"].replace("map", "odom"), {}, "frame 'odom'"),
        (table("t,x,y,frame_id", "{t},{x},{y},img_{ms}"), {}, "frames change from 'img_0'"),
        (table("timestamp,timestamp_sample,x,y", "{unix_us},0,{x},{y}"), {}, "timestamp,y,x"),
        (TOOLS["matlab"] + "60,9,9", {}, "no position from 10 to 60 s"),
        (table("", "{x}e1,{y},0", DRIVE[:4]), {}, "first column, read as the time"),
        (table("time,x (px),y", "{t},{x},{y}"), {}, "px, is not known"),
        (table("time (days),x,y", "{t},{x},{y}"), {}, "days, is not used"),
        (TOOLS["ros2 echo of a pose"] + "1700000011,0,map,8.7,7", {}, ":23: this row is cut off"),
        (
            table(
                "t,odom/x,odom/y," + fields("/tf/map/odom/translation", "xy", "/"),
                "{t},{x},{y},1,1",
            ),
            {},
            "tf is not applied",
        ),
        (TOOLS["matlab"] + "10,9,9", {}, "share the time 10 s"),
    ],
)
def test_a_guess_is_a_warning(read, content, options, warning):
    with collected_warnings() as warnings:
        read(content, **options)
    assert [warning in each for each in warnings] == [True] * bool(warning)


SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "quoted decimal commas": "".join(
        '"' + line.replace(";", '","') + '"\n' for line in GERMAN.split()
    ),
    "separator line": "sep=;\n" + GERMAN,
    "titles": "Run 3, café\nstart,1,2\n,,\n\n".encode("cp1252") + CLEAN.encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "padding": CLEAN.replace(",", " , "),
    "no header": CLEAN.partition("\n")[2],
    "title and no header": "Run 3\n" + CLEAN.partition("\n")[2],
    "numpy": "# " + CLEAN.replace(",", "  ").replace("0.0001", "1e-04"),
    "units": CLEAN.replace("time,x,y", "T (s),X [m],Y (m)"),
    "row of units": CLEAN.replace("y\n", "y\ns,m,m\n"),
    "dashes for units": CLEAN.replace("y\n", "y\n-,-,-\n"),
    "comments": CLEAN.replace("\n1,", "\n# 0.7,9,9\n1,"),
    "repeats": CLEAN.replace("\n1,", "\n0.5,1.25,-2\ntime,x,y\n1,"),
    "other columns": ',y,note,t,x\n0,2,"a,\nb",0,1\n1,−2,,0.5,1.25\n2,1e-4,c,1,1500\n',
}


@pytest.mark.parametrize("variant", SAVED)
def test_files_as_people_save_them(read, variant):
    assert read(SAVED[variant]) == ROWS


def test_other_states_are_read_where_the_task_needs_them(read):
    assert read("vy,vx,y,x,stamp\n4,3,2,1,1700000000.25", "vx < vy") == [[0, 1, 2, 3, 4]]
    with pytest.raises(InvalidInputError, match="the task uses vx, but no column"):
        read(CLEAN, "vx < 1")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        ("time,x,y\n", "no rows of numbers"),
        (
            "time,x,z\n0,1,2",
            ":1: no column is named y; head the columns time,x,y,vx,vy or time,x,y",
        ),
        ("time,x,y,x\n0,1,2,3", ":1: more than one column is named x"),
        ("north,east,clock\n0,1,2", ":1: head the columns"),
        ("0,1,2,3", ":1: there are 4 columns and no header"),
        ("0,1,2\n" + CLEAN, ":1: these numbers stand above the header"),
        ("time,x,y\n0,one,2\n1,2,3", ":2: expected a plain number for x"),
        ("time,x,y\n,1,2\n1,2,3", ":2: expected a number for time"),
        ("time,x,y\n0,nan,nan", "no rows of numbers"),
        ("0,nan,nan\n1,2,3", ":1: "),
        (CLEAN + "2,,3", ":5: .* an empty cell"),
        (CLEAN + "2,3", ":5: .* an empty cell"),
        (CLEAN + "#N/A,2,3", ":5: expected a plain number for time"),
        (CLEAN + "2,1e999,3", ":5: a state is beyond the limit"),
        (CLEAN + "0.9,2,3", ":5: the times must rise, but 0.9 follows 1"),
        (CLEAN + "2,5,3,5,4,5", ":5: .* with decimal commas, separate the columns by ;"),
        (CLEAN + '2,"1,500",3', ":5: 1,500 here and 1.25 on line 3 use different marks"),
        ("t\tx\ty\n0\t1,500\t2", ":2: the comma in 1,500 could mark decimals or thousands"),
        ('t,x,y,note\n0,1,2,"a\n1,2,3,b', ":2: a quotation mark is never closed"),
        ("time,x,y\ns,deg,deg\n0,1,2", ":1: x is in deg"),
        (table("time (s),x,y", "{unix_ns},{x},{y}"), "too large for seconds"),
        (table("%time,x,y", "1.7E+18,{x},{y}"), "a spreadsheet has rounded it"),
        (TOOLS["bagpy"].replace("map", "odom", 1), ":3: the frames change"),
        (CLEAN + "2,00:01:30,3", ":5: expected a plain number for x"),
        (table("t,odom_x,odom_y,gt_x,gt_y", "{t},0,0,{x},{y}"), "several positions"),
        (table("timestamp,lat,lon,alt", "{us},47.3,8.5,400"), "latitude and longitude"),
        (table("", "1 0 0 {x} 0 1 0 0 0 0 1 {y}"), "KITTI"),
        ('{"t": 0, "x": 1, "y": 2}\n{"t": 1, "x"', ":2: this is not a line of JSON Lines"),
        (b"ULog\x01\x12\x35\0", "ulog2csv"),
    ],
)
def test_nothing_is_guessed_or_skipped(read, content, message):
    with pytest.raises(InvalidInputError, match=rf"run 1\.csv.*{message}"):
        read(content)


@pytest.mark.filterwarnings("error")
def test_a_fleets_damaged_files_are_refused_by_name_or_read(load):
    robots = {name: Robot(ROOM.start, "", ROOM.system, 0.1) for name in "ab"}
    tables = (
        table("t,a/x,a/y,b/x,b/y", "{t},{x},{y},{y},{x}", DRIVE[:3]),
        table("t,robot,x,y", "{t},a,{x},{y}\n{t},b,{y},{x}", DRIVE[:3]),
    )
    fleet, rng, passed = replace(ROOM, robots=robots), random.Random(0), 0
    for _ in range(200):
        content = mutated(rng.choice(tables), rng)

        def read(alone, options, content=content):
            return load(content, alone.task, alone, **vars(options))

        try:
            first, second = read_drive(read, "run 1.csv", fleet, Options()).recordings.values()
        except InvalidInputError as error:
            assert "run 1.csv" in str(error)
            continue
        passed += 1
        assert first.times[-1] == second.times[-1] and (np.diff(first.times) > 0).all()
    assert passed > 10


@pytest.mark.parametrize(
    "limit",
    [
        *("values.MAX_TRAJECTORY_ROWS", "table.MAX_RECORDING_BYTES", "table.MAX_LINE_LENGTH"),
        "rows.MAX_RECORDING_LINES",
    ],
)
def test_a_table_is_refused_beyond_a_limit(read, monkeypatch, limit):
    monkeypatch.setattr(f"stl_rrt_planner.files.recording.{limit}", 2)
    with pytest.raises(InvalidInputError, match=r"limit of 2\b"):
        read(CLEAN)


def short(text):
    return "".join(text.splitlines(True)[:5])


@pytest.mark.filterwarnings("error")
def test_damaged_files_are_refused_by_name_or_read(read):
    rng, passed = random.Random(0), 0
    for _ in range(1000):
        try:
            rows = np.array(
                read(
                    mutated(
                        rng.choice([CLEAN, GERMAN, short(rng.choice(list(TOOLS.values())))]), rng
                    )
                )
            )
        except InvalidInputError as error:
            assert "run 1.csv" in str(error)
            continue
        passed += 1
        assert np.isfinite(rows).all() and (np.diff(rows[:, 0]) > 0).all()
    assert passed > 50
