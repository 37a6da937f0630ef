from collections import deque
from dataclasses import replace

import numpy as np
import pytest

from stl_rrt_planner.control.base import DRIVES, Base, Command, Pose
from stl_rrt_planner.control.path import TimedPath
from stl_rrt_planner.control.point_tracking import Barrier, PointTracker
from stl_rrt_planner.encoding.polytope import TimeVaryingPolytope
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope
from stl_rrt_planner.scenario.operations import SpeedZone
from stl_rrt_planner.simulation.base import SimulatedBase

STEP = 0.05
NO_RULES = Polytope(np.empty((0, 4)), np.empty(0))


def barrier(*rows):
    """Each row is a normal's x and y, then the offset, rate, start and end."""
    table = np.reshape(rows, (-1, 6)).astype(float)
    return Barrier(TimeVaryingPolytope(table[:, :2], *table[:, 2:].T, 0 * table[:, 0]), 0.0, 0.1)


def timed(*rows, holds=()):
    table = np.array(rows, float)
    return TimedPath(table[:, 0], table[:, 1:], np.reshape(holds, (-1, 2)))


def drive(path, base, *, yaw=0.0, noise=0.0, delay=0, faces=(), seed=0, zones=()):
    """The true motion and the commands, until a while after the path ends."""
    robot = SimulatedBase(base, path.positions[0], yaw, noise, seed)
    tracker = PointTracker(path, base, robot.measure(), barrier(*faces), NO_RULES, zones)
    commands, rows, on_the_way = [Command()], [], deque([Command()] * delay)
    while robot.truth.time < path.times[-1] + 5:
        rows.append([robot.truth.time, *robot.truth.position])
        commands.append(base.limited(tracker.command(robot.measure()), commands[-1], STEP))
        on_the_way.append(commands[-1])
        robot.command(on_the_way.popleft())
        robot.advance(STEP)
    return timed(*rows), commands


def random_path(rng):
    """Legs at up to 60% of the top speed, with corners of any angle and some holds."""
    rows, holds, heading = [np.zeros(3)], [], 0.0
    for _ in range(4):
        heading += rng.uniform(-np.pi, np.pi) * rng.choice([0.2, 1])
        length, speed = rng.uniform(1.5, 2.5), rng.uniform(0.2, 0.28)
        rows.append(rows[-1] + length * np.array([1 / speed, np.cos(heading), np.sin(heading)]))
        if rng.random() < 0.5:
            rows.append(rows[-1] + [rng.choice([0.0, 3.0]), 0, 0])
            holds.append((rows[-2][0], rows[-1][0]))
    return timed(*rows, holds=holds)


def distance_to(path, points):
    starts, legs = path.positions[:-1, None], np.diff(path.positions, axis=0)[:, None]
    shares = ((points - starts) * legs).sum(axis=2) / np.maximum((legs**2).sum(axis=2), 1e-12)
    nearest = starts + np.clip(shares, 0, 1)[..., None] * legs
    return np.linalg.norm(points - nearest, axis=2).min(axis=0)


@pytest.mark.parametrize("kind", DRIVES)
@pytest.mark.parametrize("seed", range(6))
def test_a_noisy_delayed_base_keeps_to_the_path_its_holds_and_its_limits(kind, seed):
    rng, base = np.random.default_rng(seed), Base(kind)
    path = random_path(rng)
    driven, commands = drive(path, base, yaw=rng.uniform(-3, 3), noise=0.01, delay=2, seed=seed)
    assert distance_to(path, driven.positions).max() < 0.05
    for times in (*(np.linspace(*hold, 9) for hold in path.holds), driven.times[-1:]):
        assert np.linalg.norm(driven.at(times) - path.at(times), axis=1).max() < 0.05
    table = np.array([(c.forward, c.left, c.turn) for c in commands])
    changes = np.diff(table, axis=0) / STEP
    assert np.hypot(*table.T[:2]).max() <= base.max_speed + 1e-9
    assert np.hypot(*changes.T[:2]).max() <= base.max_accel + 1e-9
    assert np.abs(table[:, 2]).max() <= base.max_turn_rate
    assert np.abs(changes[:, 2]).max() <= base.max_turn_accel + 1e-9
    assert not table[:, 2 if base.holonomic else 1].any()


def test_a_hold_that_begins_late_keeps_its_length():
    path = timed((0, 0, 0), (2, 1, 0), (5, 1, 0), (15, 2, 0), holds=[(2, 5)])
    driven, _ = drive(path, Base(), yaw=np.pi)
    held = driven.times[np.abs(driven.positions[:, 0] - 1) < 0.03]
    assert held[0] > 3
    assert held[-1] - held[0] >= 3


def test_before_the_plan_starts_the_base_only_turns():
    driven, _ = drive(timed((4, 0, 0), (8, 0, 1.5)), Base())
    assert np.abs(driven.at(np.array([3.8]))).max() < 0.01
    assert driven.at(np.array([8.1]))[0] == pytest.approx([0, 1.5], abs=0.03)


@pytest.mark.parametrize("kind", DRIVES)
def test_the_barrier_holds_the_base_behind_a_face_until_it_lapses(kind):
    path = timed((0, 0, 0), (8, 2, 0), (12, 2, 0))
    driven, _ = drive(path, Base(kind), faces=[(1, 0, 1, 0, 0, 8)])
    assert driven.positions[driven.times <= 8, 0].max() == pytest.approx(1.05, abs=0.02)
    assert driven.positions[-1] == pytest.approx([2, 0], abs=0.03)


@pytest.mark.parametrize("kind", DRIVES)
def test_a_closing_face_hurries_the_base_along_its_path(kind):
    path = timed((0, 0, 0), (20, 2, 0))
    driven, _ = drive(path, Base(kind), faces=[(-1, 0, 0.3, -0.3, 0, 6)])
    assert driven.at(np.array([6.0]))[0, 0] > 1.4


def test_a_timetable_never_asks_for_more_than_the_base_can_do():
    base, pose = Base(), Pose(0.0, np.zeros(2), 0.0, np.zeros(2))
    path = timed((0, 0, 0), (1, 3, 0), (2, 3, 3))
    ahead = PointTracker(path, base, pose, None, NO_RULES).forecast(pose)
    assert (np.diff(ahead.mileage) <= base.max_speed * np.diff(ahead.times)).all()
    assert np.ptp(ahead.times[np.isclose(ahead.mileage, 3)]) >= base.turn_time(np.pi / 2)


@pytest.mark.parametrize("kind", DRIVES)
@pytest.mark.parametrize("area", [Box.between([1, -1], [1.5, 1]), Ball(np.array([1.3, 0.1]), 0.3)])
def test_a_base_that_is_late_does_not_catch_up_within_a_speed_zone(kind, area):
    path = timed((0, 0, 0), (2, 3, 0), (12, 3, 0))
    driven, _ = drive(path, Base(kind), delay=2, zones=[SpeedZone(area, 0.1)])
    speeds, inside = np.diff(driven.mileage) / STEP, area.depth(driven.positions[1:]) > 0.01
    assert speeds[inside].max() <= 0.1 + 1e-9 and speeds.max() > 0.45
    assert driven.positions[-1] == pytest.approx([3, 0], abs=0.03)


def test_a_path_along_the_edge_of_a_speed_zone_is_not_slowed():
    path, zone = timed((0, 0, 0), (8, 3, 0)), SpeedZone(Box.between([0, 0], [3, 1]), 0.05)
    driven, _ = drive(path, Base(), noise=0.01, zones=[zone])
    assert driven.at(np.array([8.3]))[0] == pytest.approx([3, 0], abs=0.04)


def test_a_change_of_the_top_speed_shows_in_the_commands_and_the_forecast():
    base, pose = Base(), Pose(0.0, np.zeros(2), 0.0, np.zeros(2))
    tracker = PointTracker(timed((0, 0, 0), (10, 3, 0)), base, pose, None, NO_RULES)
    pose = Pose(5.0, np.array([1.5, 0.0]), 0.0, np.array([0.3, 0.0]))
    for top, speed, arrival in ((0.1, 0.1, 5 + 1.5 / 0.085), (0.5, 0.3, 10)):
        tracker.set_base(replace(base, max_speed=top))
        assert tracker.command(pose).speed == pytest.approx(speed, abs=0.02)
        assert tracker.forecast(pose).times[-1] == pytest.approx(arrival, abs=0.3)


def test_the_simulated_base_stops_when_commands_do():
    robot = SimulatedBase(Base(), np.zeros(2), 0.0, 0.0, 0)
    robot.command(Command(0.5))
    for _ in range(40):
        robot.advance(STEP)
    assert 0.1 < robot.truth.position[0] < 0.4
    assert robot.motion == Command()
