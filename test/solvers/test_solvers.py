import numpy as np
import pytest

from stl_rrt_planner.solvers.cone import ConeProgram
from stl_rrt_planner.solvers.qp import make_qp


@pytest.mark.parametrize("name", ["daqp", "osqp"])
def test_a_projection_onto_a_box_is_a_clip(name):
    program, rng = make_qp(name, np.eye(5), np.eye(5)), np.random.default_rng(0)
    lower, upper = np.array([-1, -1, -np.inf, 0.5, 0]), np.array([1, np.inf, 1, 0.5, 2])
    for point in rng.normal(scale=2, size=(10, 5)):
        assert program.solve(-point, lower, upper) == pytest.approx(
            point.clip(lower, upper), abs=1e-5
        )


@pytest.mark.parametrize("name", ["daqp", "osqp"])
def test_contradictory_rows_give_none(name):
    program = make_qp(name, np.eye(1), np.ones((2, 1)))
    assert program.solve(np.zeros(1), np.array([1, -np.inf]), np.array([np.inf, 0])) is None


def test_the_nearest_point_of_a_disc_on_a_line():
    program = ConeProgram()
    point = program.variables(2)
    program.cones(point, np.eye(3, 2, k=-1), [5.0, 0.0, 0.0])
    program.equal(point[:1], [1.0], 3.0)
    program.squared_cost(point[1:], [1.0], -10.0)
    assert program.solve()[point] == pytest.approx([3, 4], abs=1e-6)
    program.at_most(point[1:], [1.0], -4.5)
    assert program.solve() is None
