from dataclasses import replace

import numpy as np
import pytest
from small_room import CART, WALKER, room, scheduled, square

from stl_rrt_planner import certify
from stl_rrt_planner.dynamics.motion import roll_out
from stl_rrt_planner.encoding.reachable import encode_reachable
from stl_rrt_planner.rrt.rrt_star import RrtStar
from stl_rrt_planner.scenario.problem import Settings
from stl_rrt_planner.trajectory.corridor import Corridor
from stl_rrt_planner.trajectory.guide import guide

SYSTEMS = pytest.mark.parametrize("system", [WALKER, CART], ids=["walker", "cart"])


def errand(system):
    task = "F[15,20] G[0,2] a & G[40,42] c & G[0,30] !mid"
    return room(task, system, obstacles=(square(4, 1.5, 2),), robot_radius=0.2)


def unseeded(scenario, seed=0):
    problem, schedule = scheduled(scenario)
    corridor = Corridor(problem, schedule).within(encode_reachable(problem, schedule, 0.0).polytope)
    return RrtStar(corridor, guide(corridor).states, np.random.default_rng(seed))


@SYSTEMS
def test_costs_equal_the_lengths_of_the_paths_after_rewiring(system):
    scenario = errand(system)
    search, parents = unseeded(scenario), {}
    for _ in range(400):
        search.step()
        for depth, layer in enumerate(search.tree.layers[1:], 1):
            for node, parent in enumerate(layer.parents):
                parents.setdefault((depth, node), set()).add(parent)
    assert sum(len(seen) > 1 for seen in parents.values()) >= 5
    for depth, node in parents:
        layer, times = search.tree.layers[depth], search.corridor.time_grid.times
        inputs = np.vstack([edge.inputs[0] for edge in search.tree.path(depth, node)])
        motion = roll_out(system, scenario.start, times[: len(inputs) + 1], inputs)
        dense = np.union1d(motion.times, np.linspace(0, motion.times[-1], 1000))
        length = np.linalg.norm(
            np.diff(motion.states_at(system, dense)[:, :2], axis=0), axis=1
        ).sum()
        assert motion.states[-1] == pytest.approx(layer.states[node], abs=1e-5)
        # A parabola's length is measured along a dozen chords.
        assert layer.costs[node] == pytest.approx(length, rel=1e-9 if system is WALKER else 0.01)
        parent_cost = search.tree.layers[depth - 1].costs[layer.parents[node]]
        assert layer.costs[node] == pytest.approx(parent_cost + layer.edge_costs[node], rel=1e-12)


@SYSTEMS
@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_the_tree_alone_finds_a_certified_plan_and_improves_it(system, solver):
    scenario = replace(errand(system), settings=Settings(qp_solver=solver))
    search = unseeded(scenario)
    while search.solution() is None and search.iterations < 2000:
        search.step()
    first = search.tree.best_cost
    for _ in range(300):
        search.step()
    assert search.tree.best_cost < first
    assert certify(scenario, search.solution(), scenario.margin).faults == ()


def test_a_graft_stops_where_its_motion_leaves_the_corridor():
    search = unseeded(errand(WALKER))
    motion = guide(search.corridor)
    inputs = motion.inputs.copy()
    inputs[search.knots[1]] = 9.0
    search.graft(roll_out(WALKER, motion.states[0], motion.times, inputs))
    assert search.frontier == search.knots[1] and search.solution() is None
    search.graft(motion)
    assert search.solution().states == pytest.approx(motion.states)


def test_states_that_do_not_follow_from_the_inputs_are_not_grafted():
    search = unseeded(room("F[0,30] a", CART))
    search.graft(guide(search.corridor))
    assert search.frontier == 0
