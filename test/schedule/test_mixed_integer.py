"""The proposer that knows the dynamics, by itself."""

from dataclasses import replace
from itertools import islice, product

import numpy as np
import pytest
from small_room import CART, WALKER, room, square, wall

from benchmarks.generator import generate, kind_of
from benchmarks.recheck import recheck
from benchmarks.restless import RESTLESS_KINDS
from stl_rrt_planner import certify
from stl_rrt_planner.budget import Budget
from stl_rrt_planner.constraints.tightened import TightenedProblem
from stl_rrt_planner.failure import Failure, Kind
from stl_rrt_planner.geometry.grid import OccupancyGrid
from stl_rrt_planner.geometry.moving import MovingObstacle
from stl_rrt_planner.schedule.candidate import Candidate
from stl_rrt_planner.schedule.mixed_integer.circuit import Circuit
from stl_rrt_planner.schedule.mixed_integer.dive import dive
from stl_rrt_planner.schedule.mixed_integer.grids import knots
from stl_rrt_planner.schedule.mixed_integer.logic import TaskCircuit
from stl_rrt_planner.schedule.mixed_integer.motion import MotionModel
from stl_rrt_planner.schedule.mixed_integer.scheduler import MixedIntegerScheduler
from stl_rrt_planner.schedule.mixed_integer.solids import Solid
from stl_rrt_planner.schedule.parts import task_parts
from stl_rrt_planner.solvers.milp import MixedIntegerProgram

_TURNS = 40


def tightened(scenario):
    return TightenedProblem(scenario, scenario.margin or 0.0, Budget())


def turns(scenario):
    return islice(MixedIntegerScheduler(tightened(scenario), seed=0).proposals(), _TURNS)


def proposals(scenario):
    return (each for each in turns(scenario) if isinstance(each, Candidate))


def finding(scenario):
    return next(each for each in turns(scenario) if isinstance(each, Failure) and each.time)


@pytest.mark.parametrize("system", [WALKER, CART], ids=["walker", "cart"])
@pytest.mark.parametrize(
    "task",
    [
        "F[0,12] a & G[20.5,23.3] b",
        "G[0,10] F[12,12] a",
        "G[0,30] F[0,14] a & G[0,30] F[0,16] disc",
        "(y <= 3) U[5,20] a & F[0,30] c",
        "G[0,20] (x <= 2 | F[0,6] (y >= 4)) & F[0,9] disc",
        "F[0,1] b | F[0,20] G[0,3] (x - y >= 5)",
    ],
)
def test_the_motion_meets_the_task_between_its_knots_and_keeps_its_schedule(task, system):
    scenario = room(task, system)
    proposal = next(proposals(scenario))
    assert recheck(scenario, proposal.motion, scenario.margin) == []
    assert proposal.schedule.obligations
    for each in proposal.schedule.obligations:
        states = proposal.motion.states_at(system, np.linspace(each.start, each.end, 30))
        assert each.condition.robustness(states).min() >= scenario.margin - 1e-6


@pytest.mark.parametrize("task", ["F[0,30] (mid & vx <= -0.7)", "G[0,20] F[0,8] (vy >= 0.3)"])
def test_a_predicate_may_be_on_any_state(task):
    scenario = room(task, CART)
    assert recheck(scenario, next(proposals(scenario)).motion, scenario.margin) == []


@pytest.mark.parametrize(
    "seed", list(islice((seed for seed in range(999) if kind_of(seed) in RESTLESS_KINDS), 9))
)
def test_a_system_that_cannot_stop_gets_a_motion_that_meets_its_task(seed):
    scenario = replace(generate(seed).scenario, obstacles=())
    assert any(not recheck(scenario, each.motion, 0.0) for each in proposals(scenario))


def walled_map():
    blocked = np.zeros((50, 50), bool)
    blocked[:30, 20:22] = True
    return OccupancyGrid(blocked, 0.2)


@pytest.mark.parametrize(
    "scenario",
    [
        room("F[0,30] a", obstacles=wall(4, 6, 7), robot_radius=0.2),
        room("F[0,30] a", grid=walled_map(), robot_radius=0.2),
        room("F[0,30] a & G[0,30] !disc", obstacles=(square(5, 0, 3),)),
    ],
    ids=["obstacles", "map", "keep-out"],
)
def test_what_a_motion_runs_into_is_avoided_by_a_later_one(scenario):
    faults = (certify(scenario, each.motion, 0.1).faults for each in proposals(scenario))
    assert next(faults) and not all(faults)


@pytest.mark.parametrize("seed", range(8))
def test_a_dive_agrees_with_branch_and_bound(seed):
    rng = np.random.default_rng(seed)
    places = (rng.choice(["a", "b", "c", "mid"], 2, replace=False) for _ in range(2))
    task = " & ".join(f"F[0,{rng.integers(5, 12)}] (G[0,1] {p} | {q} & x >= 5)" for p, q in places)
    problem = tightened(room(f"{task} & F[0,12] c"))
    model = MotionModel(problem, np.arange(13.0), 1)
    TaskCircuit(model, task_parts(problem))
    dived, branched = dive(model, (), 10**6), model.program.solve(Budget(), nodes=10**6)
    assert dived.is_infeasible == branched.is_infeasible
    assert dived.is_infeasible or model.circuit.support(dived.values)


def test_an_improvement_takes_the_places_in_a_shorter_order():
    scenario = room("F[0,30] b & F[0,30] mid & F[0,30] disc")
    scheduler = MixedIntegerScheduler(tightened(scenario), seed=0)
    first = next(each for each in scheduler.proposals() if isinstance(each, Candidate))
    *_, last = scheduler.improvements(lambda: first)
    before, after = (np.abs(np.diff(each.motion.states, axis=0)).sum() for each in (first, last))
    assert after < 0.9 * before
    assert recheck(scenario, last.motion, scenario.margin) == []


def test_a_finding_names_the_term_that_is_out_of_reach():
    found = finding(room("F[0,20] c & F[0,3] a"))
    assert (found.kind, found.term) == (Kind.NO_MOTION, "F[0,3] a")


def test_a_finding_tells_when_the_robot_is_swept_out_of_the_workspace():
    swept = replace(WALKER, drift=np.array([2.0, 0.0]))
    assert finding(room("F[0,30] a", swept)).kind is Kind.NO_BOUNDED_MOTION


def test_grids_get_finer_and_hold_the_ends_of_the_windows():
    problem = tightened(room("F[1.3,7.77] a & G[20,33.1] b"))
    grids = [knots(problem, task_parts(problem), level) for level in range(5)]
    assert (np.diff([np.diff(times).max() for times in grids]) < 0).all()
    assert all({0, 1.3, 7.77, 20, 33.1} <= set(times.tolist()) for times in grids)


@pytest.mark.parametrize("truths", list(product([0, 1], repeat=3)))
def test_a_circuit_has_a_solution_just_if_its_formula_is_true(truths):
    program = MixedIntegerProgram()
    circuit, (p, q, r) = Circuit(program), (program.indicator(is_binary=True) for _ in truths)
    circuit.require(circuit.any_of([circuit.all_of([p, q, circuit.true]), r, circuit.false]))
    for atom, truth in zip((p, q, r), truths, strict=True):
        program.fix(atom, truth)
    assert program.solve(Budget()).is_infeasible != bool(all(truths[:2]) or truths[2])


@pytest.mark.parametrize("seed", range(5))
def test_the_moving_faces_cover_an_obstacle_and_fit_one_that_moves_steadily(seed):
    rng = np.random.default_rng(seed)
    mover = MovingObstacle(square(0, 0), np.array([0.0, 2.0, 3.0, 9.0]), rng.normal(size=(4, 2)))
    solid = Solid(mover.shape, 0.2, mover)
    body = solid.body(np.array([50.0, 50.0]), 2)
    for start, end, is_steady in (1.0, 4.0, False), (4.0, 8.0, True):
        true = mover.offsets_at(np.linspace(start, end, 31)) @ body.normals.T
        spare = solid.shifts(body, start, end, 30) - true
        assert spare.min() > -1e-12 and (spare.max() < 1e-12) == is_steady
