"""A vehicle's lines, arcs and turns, driven by simulated bases with noise and delay."""

from collections import deque
from copy import copy
from dataclasses import replace

import numpy as np
import pytest
import shapely

from stl_rrt_planner.control.base import Base, Command, Pose, wrapped
from stl_rrt_planner.control.body import Body, rotated
from stl_rrt_planner.control.collision_monitor import CollisionMonitor
from stl_rrt_planner.control.path import TimedPath
from stl_rrt_planner.control.reference import sample_reference
from stl_rrt_planner.control.scan import Scan
from stl_rrt_planner.control.vehicle_tracking import VehicleTracker, require_drivable
from stl_rrt_planner.dynamics.motion import Trajectory
from stl_rrt_planner.dynamics.vehicle import Vehicle
from stl_rrt_planner.errors import InvalidInputError, UnsupportedError
from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.scenario.operations import SpeedZone
from stl_rrt_planner.simulation.base import SimulatedBase

STEP = 0.05
MODEL = Vehicle(1.0, 1.0, 1.0)
LONG = Body(0.0, np.array([[0.7, 0.2], [0.7, -0.2], [-0.2, -0.2], [-0.2, 0.2]]))
FORKED = np.array([[9, 3], [9, 2], [3, 2], [3, -2], [9, -2], [9, -3], [-2, -3], [-2, 3]]) / 10
CAR = Base("ackermann", max_reverse_speed=0.3, min_turning_radius=0.8)
NOTHING = np.empty((0, 2))


def planned(*steps, yaw=0.0, holds=()):
    """The path of steps, each its seconds, its speed and its rate of turn."""
    table, states = np.array(steps, float), [np.array([0.0, 0.0, yaw])]
    for seconds, *inputs in table:
        states.append(MODEL.advance(states[-1], np.array(inputs), seconds))
    motion = Trajectory(np.append(0, table[:, 0].cumsum()), np.array(states), table[:, 1:])
    samples = sample_reference(MODEL, motion)
    return TimedPath(samples.times, samples.positions, np.reshape(holds, (-1, 2)), (), samples.yaws)


def random_plan(rng, base):
    """Lines, arcs, waits and turns on the spot, either way, at 70% of the base's speeds."""
    steps = []
    for _ in range(7):
        speed = 0.7 * rng.choice([base.max_speed, -min(base.max_reverse_speed, base.max_speed)])
        turn = rng.choice([-1, 0, 1]) * (
            speed * 0.8 / base.min_turning_radius if base.is_car else 0.6
        )
        speed *= rng.random() > 0.25
        steps.append((rng.uniform(0.5, 4), speed, turn * (bool(speed) or not base.is_car)))
    return planned(*steps, yaw=rng.uniform(-3, 3))


def drive(path, base, seed=0, noise=0.01, zones=(), event=None):
    """The true motion up to the arrival, and the body's greatest distance from the path."""
    robot = SimulatedBase(base, path.positions[0], wrapped(path.first_yaw), noise, seed)
    tracker = VehicleTracker(path, base, robot.truth, LONG, zones)
    command, on_the_way, rows, worst = Command(), deque([Command()] * 2), [], 0.0
    while not tracker.arrived or robot.motion != Command():
        assert robot.truth.time < 3 * path.times[-1] + 10
        tracker = event(tracker, robot) if event else tracker
        judge = copy(tracker)
        judge.locate(robot.truth)
        command = base.limited(tracker.command(robot.measure()), command, STEP)
        rows.append([robot.truth.time, *robot.truth.position, robot.truth.yaw])
        worst = max(worst, judge.deviation(robot.truth))
        on_the_way.append(command)
        robot.command(on_the_way.popleft())
        robot.advance(STEP)
    table = np.array(rows)
    return TimedPath(table[:, 0], table[:, 1:3], yaws=table[:, 3]), worst


def speeds(driven):
    return np.hypot(*np.diff(driven.positions, axis=0).T) / STEP


@pytest.mark.parametrize("seed", range(1, 4))
@pytest.mark.parametrize(
    "base",
    [Base(), Base("holonomic", 0.22), CAR, Base("ackermann", 2.0, 1.5, 2.0, 4.0, 1.0, 1.5)],
    ids=["differential", "holonomic", "car", "fast car"],
)
def test_the_whole_body_keeps_to_the_plan_and_arrives_when_forecast(base, seed):
    path = random_plan(np.random.default_rng(seed), base)
    start = Pose(0.0, path.positions[0], path.first_yaw, np.zeros(2))
    ahead = VehicleTracker(path, base, start, LONG).forecast(start)
    driven, worst = drive(path, base, seed)
    assert worst < 0.08
    assert driven.positions[-1] == pytest.approx(path.positions[-1], abs=0.05)
    assert abs(wrapped(driven.last_yaw - path.last_yaw)) < 0.05
    arrival = ahead.times[np.isclose(ahead.mileage, ahead.mileage[-1])].min()
    assert driven.times[-1] == pytest.approx(arrival, abs=1.5)


@pytest.mark.parametrize("base", [Base(), CAR], ids=["differential", "car"])
def test_a_vehicle_keeps_the_plans_own_times(base):
    path = planned((2, 0, 0), (4, 0.3, 0), (3, 0.3, 0.3), (3, 0, 0), (5, -0.2, 0.2))
    driven, _ = drive(path, base, noise=0.0)
    behind = np.interp(driven.times, path.times, path.mileage) - driven.mileage
    assert behind.min() > -0.04 and behind.max() < 0.25
    times = np.array([1.9, 5.0, 11.5])
    assert driven.at(times) == pytest.approx(path.at(times), abs=0.04)


def test_a_dwell_that_a_vehicle_reaches_late_keeps_its_length():
    path = planned((2, 1.0, 0), (3, 0, 0), (4, 0.3, 0), holds=[(2, 5)])
    driven, _ = drive(path, Base())
    held = driven.times[np.abs(driven.positions[:, 0] - 2) < 0.03]
    assert held[0] > 4 and np.ptp(held) >= 3


def test_a_car_that_catches_up_obeys_a_speed_zone():
    zone = SpeedZone(Box.between([2, -1], [3, 1]), 0.1)
    driven, _ = drive(planned((4, 1.0, 0)), CAR, noise=0.0, zones=[zone])
    inside = zone.area.depth(driven.positions[1:]) > 0.02
    assert speeds(driven)[inside].max() <= 0.1 + 1e-9 and speeds(driven).max() > 0.45


@pytest.mark.parametrize("base", [Base(), CAR], ids=["differential", "car"])
def test_a_new_plan_is_taken_over_without_a_stop(base):
    taken = []

    def take_over(tracker, robot):
        if robot.truth.time < 3 or taken:
            return tracker
        lead = tracker.forecast(robot.truth).until(4.0)
        new = planned((5, 0.3, -0.25), yaw=lead.last_yaw + 2 * np.pi)
        new = replace(new, times=new.times + 4, positions=new.positions + lead.positions[-1])
        taken.append(new.after(lead, robot.truth)[0])
        return VehicleTracker(taken[0], base, robot.truth, LONG)

    driven, worst = drive(planned((9, 0.3, 0.25)), base, noise=0.0, event=take_over)
    assert worst < 0.06 and speeds(driven)[40:160].min() > 0.15
    assert driven.positions[-1] == pytest.approx(taken[0].positions[-1], abs=0.04)


@pytest.mark.parametrize("wait", [0.0, 0.3, 0.8, 2.0])
def test_a_plan_joined_during_a_wait_beside_the_path_has_no_step_aside(wait):
    pose = Pose(0.0, np.array([0.0, 0.04]), 0.05, np.zeros(2))
    old = planned((wait + 1e-3, 0, 0), (5, 0.3, 0))
    lead = VehicleTracker(old, CAR, pose, LONG).forecast(pose).until(1.5)
    new = planned((5, 0.3, 0.0), yaw=lead.last_yaw)
    new = replace(new, times=new.times + 1.5, positions=new.positions + lead.positions[-1] + 0.03)
    joined, _ = new.after(lead, pose)
    aside = rotated(np.diff(joined.positions, axis=0), -joined.yaws[1:])[:, 1]
    assert np.abs(aside).max() < 1e-9 and np.ptp(joined.yaws) < 1e-9
    assert joined.at(np.array([min(wait, 1.5)]))[0] == pytest.approx(joined.positions[0], abs=1e-3)


@pytest.mark.parametrize(
    ("path", "base", "words"),
    [
        (replace(planned((2, 0.3, 0)), yaws=None), CAR, "no headings"),
        (planned((2, 0, 0.5)), CAR, "radius of 0.00 m"),
        (planned((2, 0.3, 0.5)), CAR, "radius of 0.60 m"),
        (planned((2, -0.3, 0)), Base(max_reverse_speed=0.0), "the plan reverses"),
    ],
)
def test_a_move_that_the_base_cannot_make_is_refused_by_name(path, base, words):
    require_drivable(planned((2, 0.4, 0.5), (1, 0, 0)), base)
    with pytest.raises(UnsupportedError, match=words):
        require_drivable(path, base)


def test_a_car_needs_a_turning_radius():
    with pytest.raises(InvalidInputError, match="min_turning_radius"):
        Base("ackermann")


def test_a_simulated_car_steers_slowly_within_its_lock_and_only_turns_while_it_rolls():
    robot = SimulatedBase(CAR, np.zeros(2), 0.0, 0.0, 0)
    curvatures = []
    for command in [Command(turn=1.0)] * 5 + [Command(-0.2, 0.0, 1.0)] * 20:
        robot.command(command)
        robot.advance(STEP)
        curvatures.append(robot.motion.turn / (robot.motion.forward or 1.0))
    assert curvatures[:5] == [0] * 5 and -0.5 < curvatures[5] < 0
    assert curvatures[-1] == pytest.approx(-1 / CAR.min_turning_radius)


def test_the_gaps_to_a_concave_footprint_are_its_signed_distances():
    points, polygon = np.random.default_rng(0).uniform(-1, 1, (500, 2)), shapely.Polygon(FORKED)
    distances = shapely.distance(polygon.exterior, shapely.points(points))
    expected = np.where(shapely.contains_xy(polygon, *points.T), -distances, distances) - 0.1
    assert Body(0.1, FORKED).gaps(points) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("command", "post", "stops"),
    [
        (Command(0.5), (1.5, 0.25), True),
        (Command(0.5), (1.5, 0.35), False),
        (Command(-0.3), (-1.0, 0.0), True),
        (Command(turn=1.0), (0.0, 0.85), True),
        (Command(turn=1.0), (0.0, 1.0), False),
        (Command(0.3, 0.0, 0.3), (1.1, 0.9), True),
    ],
    ids=["a fork", "beside", "behind", "swinging", "out of reach", "on an arc"],
)
def test_a_vehicle_stops_for_what_its_footprint_would_sweep(command, post, stops):
    body, base = Body(0.0, FORKED), Base()
    robot, monitor = SimulatedBase(base, np.zeros(2), 0.0, 0.0, 0), CollisionMonitor(base, body)
    sent, least = [Command()] * 3, np.inf
    for _ in range(100):
        x, y = rotated(post - robot.truth.position, -robot.truth.yaw)
        least = min(least, body.gaps(np.array([x, y])))
        monitor.advance(robot.truth.time, sent[-1])
        monitor.see(Scan(robot.truth.time, np.arctan2([y], [x]), np.hypot([x], [y]), 4.0))
        sent.append(monitor.limited(base.limited(command, sent[-1], STEP), NOTHING, NOTHING))
        robot.command(sent[-3])
        robot.advance(STEP)
    assert 0 < least < 0.1
    assert monitor.halts(command, sent[-1]) if stops else sent[-1] == command
