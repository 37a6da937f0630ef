"""Plans through speed zones and gates."""

from dataclasses import replace

import numpy as np
import pytest
from small_room import room

from stl_rrt_planner import plan
from stl_rrt_planner.dynamics.models import double_integrator, single_integrator
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Ball, Box
from stl_rrt_planner.scenario.operations import Gate, SpeedZone

MODELS = {"walker": single_integrator(2, 1.0), "cart": double_integrator(2, 1.0, 1.0)}
PLACES = {"goal": Box.between([8.5, 4.5], [9.5, 5.5]), "home": Box.between([0.5, 4.5], [1.5, 5.5])}
SLOW = (SpeedZone(Box.between([3, 3], [7, 7]), 0.2),)
# A wall at x = 5, with a door in the middle and a gap at the top.
WALL = Box.between([4.9, -1], [5.1, 4.4]), Box.between([4.9, 5.6], [5.1, 9])
DOOR = {"door": Gate(Box.between([4.9, 4.4], [5.1, 5.6]), 10.0)}


def planned(model, task, objective="length", **changes):
    scenario = replace(room(task, MODELS[model], (1, 5)), regions=PLACES, **changes)
    result = plan(scenario, objective=objective, time_limit=60)
    assert result.status == "success", result.message
    times = np.linspace(0, result.trajectory.times[-1], 20_001)
    points = result.trajectory.states_at(scenario.system, times)[:, :2]
    speeds = np.linalg.norm(np.diff(points, axis=0), axis=1) / times[1]
    for zone in scenario.speed_zones:
        inside = zone.area.depth(points) > 0
        assert speeds[inside[1:] & inside[:-1]].max(initial=0) <= zone.max_speed + 1e-9
    return result


@pytest.mark.parametrize("model", MODELS)
def test_a_slow_zone_is_crossed_if_there_is_time_and_else_gone_round(model):
    assert planned(model, "F[0,40] goal", speed_zones=SLOW).length < 7.7
    assert 8.5 < planned(model, "F[0,14] goal", speed_zones=SLOW).length < 9.5
    assert planned(model, "F[0,40] goal", "time", speed_zones=SLOW).cost < 11.5


@pytest.mark.parametrize("seed", range(8))
def test_zones_of_any_shape_are_kept_where_slow_driving_would_do(seed):
    rng = np.random.default_rng(seed)
    corner = np.array([[0, 0], [3, 0], [3, 1], [1, 1], [1, 3], [0, 3.0]])
    areas = [
        Ball(rng.uniform(0, 10, 2), rng.uniform(0.5, 2.5)),
        Box.between([x := rng.uniform(0, 9), -1], [x + rng.uniform(0.05, 2), 11]),
        Outline(corner + rng.uniform(2, 5, 2)),
    ]
    zones = tuple(SpeedZone(area, rng.uniform(0.25, 0.8)) for area in areas)
    planned([*MODELS][seed % 2], "F[0,35] goal & G[70,72] home", speed_zones=zones)


@pytest.mark.parametrize("model", MODELS)
def test_the_robot_waits_clear_of_a_gate_each_time_or_goes_round(model):
    world = {"obstacles": WALL, "gates": DOOR, "robot_radius": 0.2}
    result = planned(model, "F[0,30] goal & G[60,61] home", **world)
    waits = [entry for entry in result.schedule if entry.term == "gates.door"]
    assert [round(entry.end - entry.start) >= 10 for entry in waits] == [True, True]
    for entry in waits:
        states = result.trajectory.states_at(MODELS[model], np.array([entry.start, entry.end]))
        assert 0.3 < -DOOR["door"].area.depth(states[:, :2]).max() < 0.6
    hurried = planned(model, "F[0,16] goal", **world)
    assert hurried.length > 11 and len(hurried.schedule) == 1
