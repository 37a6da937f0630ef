"""The roadmap finds every way that a flood fill finds, and the proof refuses where it has none."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from small_room import CART, WALKER, planned, room, square

from stl_rrt_planner.budget import Budget
from stl_rrt_planner.constraints.tightened import TightenedProblem
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.outline import Outline
from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope
from stl_rrt_planner.infeasibility import prove_infeasible
from stl_rrt_planner.navigation.roadmap import connected_roadmap
from stl_rrt_planner.scenario.problem import Scenario
from stl_rrt_planner.stl.formula import Region


def reached(scenario):
    """The regions that the roadmap gets to. All of its segments must be clear."""
    problem = TightenedProblem(scenario, scenario.margin or 0.0, Budget())
    goals = {name: problem.requirement(Region(name)) for name in scenario.regions}
    wanted = list(goals.values())
    roadmap = connected_roadmap(problem, wanted, 0, lambda each: all(map(each.reaches, wanted)))
    if scenario.grid is not None:
        radius = scenario.robot_radius
        assert scenario.grid.clears(*roadmap.points[roadmap.pairs.T], radius).all()
    return {name for name, goal in goals.items() if roadmap.reaches(goal)}


def random_floor(rng, kind):
    """Blocked cells, and a radius in cells at which about half of the ways are closed."""
    if kind == "coarse":
        return rng.random((24, 30)) < 0.36, rng.uniform(0.05, 0.45)
    if kind == "speckled":
        return rng.random((50, 60)) < 0.035, rng.uniform(1.7, 2.3)
    # Long enough for two blocks.
    hills = ndimage.gaussian_filter(rng.normal(size=(50, 330)), 2.5)
    return hills > np.quantile(hills, 0.8), rng.uniform(1.5, 3.0)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["coarse", "speckled", "caves"])
@pytest.mark.usefixtures("small_blocks")
def test_random_maps_agree_with_a_flood_fill(kind, seed):
    rng, fineness = np.random.default_rng(seed), 4
    blocked, radius = random_floor(rng, kind)
    cell, yaw = rng.choice([0.02, 0.05, 1.0]), rng.choice([0.0, rng.uniform(-3, 3)])
    grid = OccupancyGrid(blocked, cell, tuple(rng.choice([0, 4e5]) + rng.normal(size=2)), yaw)

    # On a lattice through the cells' corners, a distance transform is exact.
    fine = np.pad(np.kron(blocked, np.ones((fineness,) * 2, bool)), 1)
    is_solid = fine[1:, 1:] | fine[1:, :-1] | fine[:-1, 1:] | fine[:-1, :-1]
    gaps = ndimage.distance_transform_edt(~is_solid) / fineness
    surely = ndimage.label(np.pad(gaps[1:-1, 1:-1] > 1.04 * radius, 1))[0]
    least = max(radius - 0.71 / fineness, 0.0)
    perhaps = ndimage.label(gaps > least, np.ones((3, 3)))[0]
    spots = np.argwhere(np.pad(gaps[2:-2, 2:-2] > radius + 0.03, 2) & (surely > 0))
    start, *goals = map(tuple, rng.choice(spots, 13, replace=False))

    points = grid.to_world(np.array([start, *goals])[:, ::-1] / fineness)
    regions = {f"g{at}": Ball(point, cell / 50) for at, point in enumerate(points[1:])}
    scenario = Scenario(WALKER, grid.extent, points[0], "true", regions, (), grid, radius * cell)
    named = dict(zip(regions, goals, strict=True))
    joined = {name for name, goal in named.items() if surely[goal] == surely[start]}
    apart = {name for name, goal in named.items() if perhaps[goal] != perhaps[start]}
    assert len(joined | apart) >= 3 or kind == "speckled"
    assert joined <= reached(scenario) <= set(regions) - apart

    for names, is_refused in ((apart, True), (joined, False)):
        if names:
            options = (" | " if is_refused else " & ").join(
                f"F[0,99999] {name}" for name in sorted(names)[:2]
            )
            said = prove_infeasible(
                replace(scenario, task=options), 0.0, thorough=True, expired=lambda: False
            )
            assert (said is not None) == is_refused


def through(door, turn):
    """Two obstacles that cut the room in two but for a gap 0.6 wide, all turned by an angle."""
    axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])

    def wedge(side):
        return 5 + side * np.array([[0, 0.3], [3, 9], [-2, 9]]) @ axes

    def disc(side):
        return Ball(5 + side * 4.3 * axes[1], 4.0)

    def hull(side):
        return Polytope.from_vertices(wedge(side))

    def halfspaces(side):
        return Polytope(hull(side).normals, hull(side).offsets)

    def outline(side):
        return Outline(np.insert(wedge(side), 2, 5 + side * 8 * axes[1], axis=0))

    makers = {each.__name__: each for each in (disc, hull, halfspaces, outline)}
    obstacles = tuple(makers[name](side) for name, side in zip(door, (1, -1), strict=True))
    ends = 5 + np.outer([-4, 4], axes[0])
    goal = {"goal": Ball(ends[1], 0.3)}
    return room("F[0,60] goal", WALKER, ends[0], obstacles=obstacles, regions=goal)


@pytest.mark.parametrize("turn", [0.1, 0.55])
@pytest.mark.parametrize(
    "door",
    [("disc", "disc"), ("hull", "disc"), ("outline", "hull"), ("halfspaces", "halfspaces")],
    ids="-".join,
)
def test_a_gap_between_shapes_is_found_or_refused_within_a_percent(door, turn):
    scenario = through(door, turn)
    assert reached(replace(scenario, robot_radius=0.297)) == {"goal"}
    wide = replace(scenario, robot_radius=0.301)
    assert not reached(wide)
    said = prove_infeasible(wide, 0.1, thorough=True, expired=lambda: False)
    assert said.endswith("under 0.3. The narrowest point of the widest way is at (5, 5).")


@pytest.mark.parametrize("system", [WALKER, CART], ids=["walker", "cart"])
def test_a_plan_takes_a_diagonal_door_with_two_percent_to_spare(system):
    y, x = np.mgrid[:100, :100]
    blocked = ((x < 48) & (y > 52) | (x > 52) & (y < 48)) & (np.abs(x + y - 100) < 4)
    grid, widest = OccupancyGrid(blocked, 0.1), np.hypot(0.5, 0.5) / 2
    planned(room("F[0,90] b", system, grid=grid, robot_radius=widest / 1.02))


def test_a_maze_of_hundreds_of_boxes_keeps_its_only_way():
    rows = [(y, 0.3 * (number % 2)) for number, y in enumerate(np.arange(2.0, 7.1, 0.5))]
    bricks = [
        Box.between([x + shift, y], [x + shift + 0.5, y + 0.1])
        for y, shift in rows
        for x in np.linspace(0, 9.2, 20)
    ]
    scenario = room("true", obstacles=tuple(bricks), regions={"far": square(9, 9)})
    assert reached(replace(scenario, robot_radius=0.19)) == {"far"}
    assert not reached(replace(scenario, robot_radius=0.21))
