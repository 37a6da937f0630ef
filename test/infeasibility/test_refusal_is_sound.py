"""No task is refused that a known motion carries out, however little that motion has to spare."""

from dataclasses import replace

import numpy as np
import pytest
from random_motion import random_motion, random_shape, random_system, sampled

from benchmarks.generator import generate
from stl_rrt_planner.certificate import certify
from stl_rrt_planner.dynamics.models import single_integrator
from stl_rrt_planner.dynamics.motion import roll_out
from stl_rrt_planner.dynamics.system import Limit
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope
from stl_rrt_planner.infeasibility import prove_infeasible
from stl_rrt_planner.scenario.problem import Scenario


def assert_not_refused(scenario, motion):
    """Ask for all the robustness and clearance that the motion has."""
    found = certify(scenario, motion, 0.0)
    assert found.faults == ()
    radius = found.clearance if np.isfinite(found.clearance) else 0.0
    scenario = replace(scenario, robot_radius=radius)
    for thorough in (False, True):
        said = prove_infeasible(
            scenario, found.robustness, thorough=thorough, expired=lambda: False
        )
        assert said is None


def random_task(rng, atoms, seconds, depth):
    kind = rng.integers(7) if depth else -1
    if kind < 0:
        return f"{rng.choice(['', '', '!'])}({rng.choice(atoms)})"
    start, end = np.sort(rng.uniform(0, seconds, 2) * (rng.random(2) < 0.8)).round(3)
    window = f"[{start},{end if rng.random() < 0.9 else start}]"
    first, second = (random_task(rng, atoms, seconds, rng.integers(depth)) for _ in range(2))
    return [
        f"F{window} {first}",
        f"G{window} {first}",
        f"G{window} F[0,{seconds * rng.uniform(0.1, 0.9):.3f}] {first}",
        f"G{window} ({first} -> F[0,{seconds * rng.uniform(0.1, 0.9):.3f}] {second})",
        f"({first} U{window} {second})",
        f"({first} & {second})",
        f"({first} | {second})",
    ][kind]


def world_round(rng):
    """A motion at full input, in a workspace and under a speed limit that only just allow it."""
    system = random_system(rng)
    motion = random_motion(rng, system)
    times, states = sampled(system, motion)
    points, dimension = system.positions(states), len(system.position)
    low, high = points.min(axis=0), points.max(axis=0)
    size = np.linalg.norm(high - low)
    if system.state_size > dimension:
        top = 1.001 * np.linalg.norm(states[:, dimension:], axis=1).max()
        limit = Limit("max_speed", tuple(range(dimension, 2 * dimension)), Ball(0 * low, top))
        system = replace(system, limits=(limit,))
    drawn = [random_shape(rng, rng.uniform(low, high), size / 6) for _ in range(12)]
    obstacles = tuple(shape for shape in drawn if shape.depth(points).max() < -size / 500)
    room = Box.between(low - size / 1000, high + size / 1000)
    scenario = Scenario(system, room, motion.states[0], "true", obstacles=obstacles)
    return scenario, motion, times, points


@pytest.mark.parametrize("seed", range(12))
def test_random_formulas_that_a_motion_meets(seed):
    rng = np.random.default_rng(seed)
    scenario, motion, times, points = world_round(rng)
    size = scenario.diameter / 5
    regions = {name: random_shape(rng, rng.choice(points), size) for name in "abcd"}
    x, y = rng.choice(points)[:2]
    last = scenario.system.state_names[-1]
    atoms = [*regions, *regions, f"x <= {x:.4f}", f"x - y >= {x - y:.4f}", f"{last} <= 0.1"]
    scenario, terms = replace(scenario, regions=regions), []
    for _ in range(6):
        term = random_task(rng, atoms, times[-1] / 6.1, 3)
        met = certify(replace(scenario, task=term), motion, 0.0).valid
        terms.append(term if met else f"!{term}")
    assert_not_refused(replace(scenario, task=" & ".join(terms)), motion)


@pytest.mark.parametrize("seed", range(10))
def test_small_regions_met_at_the_last_moment(seed):
    rng = np.random.default_rng(seed)
    scenario, motion, times, points = world_round(rng)
    rows = np.sort(rng.integers(1, len(times) - 1, rng.integers(1, 9)))
    size = scenario.diameter / 300
    regions = {f"r{row}": random_shape(rng, points[row], size) for row in rows}
    terms = [f"F[{rng.choice([0, times[row]])},{times[row]}] r{row}" for row in rows]
    assert_not_refused(replace(scenario, regions=regions, task=" & ".join(terms)), motion)


def at_full_speed(system, corners):
    steps = np.diff(corners, axis=0)
    seconds = 1 / system.input_bounds.exit_time(0 * steps, steps)
    times = np.append(0.0, seconds.cumsum())
    return roll_out(system, corners[0], times, steps / seconds[:, None])


@pytest.mark.parametrize("seed", range(9))
def test_the_shortest_way_through_a_slalom(seed):
    rng = np.random.default_rng(seed)
    yaw, shift = rng.choice([0, rng.uniform(0, 7)]), rng.choice([0, 5e5]) + rng.normal(size=2)
    axes = np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
    blocked, corners, walls = np.zeros((100, 100), bool), [(0.5, 5.0)], []
    for number, column in enumerate((20, 45, 70)):
        tip = rng.integers(55, 95)
        low, high = (100 - tip, 100) if number % 2 else (0, tip)
        blocked[low:high, column : column + 5] = True
        y = low / 10 - 1e-3 if number % 2 else high / 10 + 1e-3
        corners += [(column / 10 - 1e-3, y), (column / 10 + 0.501, y)]
        wall = Box.between([column / 10, low / 10], [column / 10 + 0.5, high / 10])
        walls.append(Polytope.from_vertices(wall.vertices @ axes + shift))
    corners = np.array([*corners, (9.5, 5.0)]) @ axes + shift
    system = single_integrator(2, [1.0, rng.uniform(0.5, 2, 2)][rng.integers(2)])
    motion = at_full_speed(system, corners)
    end = motion.times[-1]
    room = Box.between([0.1, 0.1], [9.9, 9.9]).vertices @ axes + shift
    regions = {"goal": Ball(corners[-1], 0.01), **{f"w{k}": wall for k, wall in enumerate(walls)}}
    scenario = Scenario(
        system, Polytope.from_vertices(room), corners[0], f"F[0,{end}] goal", regions
    )
    changes = [
        {"obstacles": tuple(walls)},
        {"grid": OccupancyGrid(blocked, 0.1, tuple(shift), yaw)},
        {"task": f"(!w0 & !w1 & !w2) U[0,{end}] goal"},
    ]
    assert_not_refused(replace(scenario, **changes[seed % 3]), motion)


@pytest.mark.parametrize("stops", [2, 3, 6, 15])
@pytest.mark.parametrize("dwell", [0, 2])
def test_tours_and_patrols_with_no_time_to_spare(stops, dwell):
    system, angles = single_integrator(2, 1.0), np.arange(stops) * 2 * np.pi / stops
    points = 4 * np.column_stack([np.cos(angles), np.sin(angles)])
    side = np.linalg.norm(points[1] - points[0])
    times = np.append(0.0, np.tile([dwell + 1e-6, side], 5 * stops).cumsum())
    headings = (np.roll(points, -1, axis=0) - points) / side
    inputs = np.tile(np.stack([0 * headings, headings], axis=1).reshape(-1, 2), (5, 1))
    motion, lap = roll_out(system, points[0], times, inputs), times[2 * stops]
    regions = {f"r{k}": Ball(point, 0.01) for k, point in enumerate(points)}
    tour, patrol = f"F[0,{lap - side - dwell}]", f"G[0,{3 * lap}] F[0,{lap}]"
    for window in [tour, patrol] if stops < 10 else [tour]:
        task = " & ".join(f"{window} G[0,{dwell}] {name}" for name in regions)
        scenario = Scenario(system, Box.between([-5, -5], [5, 5]), points[0], task, regions)
        assert_not_refused(scenario, motion)


@pytest.mark.parametrize("seed", range(12))
def test_generated_tasks(seed):
    case = generate(seed)
    assert_not_refused(case.scenario, case.witness)


def test_a_far_away_face_does_not_shrink_a_place():
    system = single_integrator(2, 1.0)
    motion = at_full_speed(system, np.array([[1.0, 1.0], [9.0, 9.0], [9.0, 1.0], [1.0, 9.0]]))
    task = "G[0,30] x + y <= 1e9 & F[0,12] (x >= 8 & y >= 8 & x - y <= 9e8)"
    assert_not_refused(
        Scenario(system, Box.between([0, 0], [10, 10]), motion.states[0], task), motion
    )
