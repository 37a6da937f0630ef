import numpy as np
import pytest
from small_room import CART, WALKER, room, scheduled

from stl_rrt_planner import certify_recording
from stl_rrt_planner.encoding.reachable import best_margin, encode_reachable

TASK = "F[10,20] G[0,3] a & G[35,40] b & G[0,20] F[0,30] disc"


def test_random_trajectories_inside_the_set_satisfy_the_task():
    scenario, rng = room(TASK), np.random.default_rng(0)
    problem, schedule = scheduled(scenario)
    polytope = encode_reachable(problem, schedule, 0.0).polytope
    samples = np.array([polytope.sample(time, 20, rng) for time in schedule.times])
    for states in samples.transpose(1, 0, 2):
        assert certify_recording(scenario, schedule.times, states).robustness >= 0.1 - 1e-3


@pytest.mark.parametrize("system", [WALKER, CART])
def test_a_face_closes_in_at_top_speed(system):
    problem, schedule = scheduled(room("G[20,25] a", system))
    polytope = encode_reachable(problem, schedule, 0.0).polytope
    rest = [0.0] * (system.state_size - 2)
    edge = 8 - 0.75 + 0.1
    assert polytope.contains(np.array([edge - 2.99, 2, *rest]), 17)
    assert not polytope.contains(np.array([edge - 3.01, 2, *rest]), 17)
    assert polytope.contains(np.array([0.0, 9, *rest]), 25.01)


@pytest.mark.parametrize(
    ("task", "best"),
    [("G[20,25] a", 0.75), ("G[6.6,6.6] (x >= 7.25)", 0.35), ("G[0,9] !a", np.inf)],
)
def test_the_best_margin(task, best):
    assert best_margin(*scheduled(room(task))) == pytest.approx(best, abs=1e-3)
