import numpy as np
import pytest
from small_room import CART, WALKER, planned, room

from stl_rrt_planner import Trajectory, certify

# From the start to the nearest point of `a` that has the margin, and from there to `b`.
TO_A, A_TO_B = 6.36, 4.7


def held_up(motion, step, seconds):
    """Stand still half way through a step, then cut waits short until the time is made up."""
    times = np.insert(motion.times, step + 1, motion.times[step : step + 2].mean())
    states = np.insert(motion.states, step + 1, motion.states[step : step + 2].mean(axis=0), axis=0)
    durations, step = np.diff(times), step + 1
    speeds = np.linalg.norm(np.diff(states, axis=0), axis=1) / durations
    owed = seconds
    for later in np.flatnonzero(speeds < 0.02):
        if later >= step:
            cut = min(owed, durations[later] - 1e-6)
            durations[later], owed = durations[later] - cut, owed - cut
    inputs = np.diff(states, axis=0) / durations[:, None]
    durations, inputs = np.insert(durations, step, seconds), np.insert(inputs, step, 0.0, axis=0)
    states = np.insert(states, step, states[step], axis=0)
    return Trajectory(np.append(0.0, durations.cumsum()), states, inputs)


@pytest.mark.parametrize("stop_at_first", [True, False])
@pytest.mark.parametrize("system, drive", [(WALKER, 7.5), (CART, 13.0)])
@pytest.mark.parametrize("task", ["F[0,90] a", "F[80,90] a", "G[90,95] a", "F[0,90] G[0,5] a"])
def test_the_robot_goes_early_and_keeps_the_rest_in_hand(task, system, drive, stop_at_first):
    result = planned(room(task, system), stop_at_first=stop_at_first)
    assert 90 - drive <= result.slack <= 90 - TO_A + 0.1


@pytest.mark.parametrize("place", ["(a & vx <= 0.2 & vx >= -0.2)", "(a & !b)", "(a | b)"])
def test_the_wait_survives_refinement_whatever_else_the_place_asks(place):
    assert planned(room(f"G[90,95] {place}", CART), stop_at_first=False).slack >= 90 - 13


def test_the_schedule_shows_the_tasks_times_and_not_the_wait():
    (entry,) = planned(room("G[90,95] a")).schedule
    assert (entry.start, entry.end) == (90, 95)


@pytest.mark.parametrize("task", ["G[0,50] !mid", "F[0,50] home", "G[0,9] F[0,3] home"])
def test_nothing_bounds_the_slack_of_a_robot_that_may_stay(task):
    assert planned(room(task)).slack is None


@pytest.mark.parametrize(
    "task, allowed",
    [("F[0,90] (a & F[0,20] b)", 20), ("G[0,30] !b & G[40,50] a & F[0,70] b", 20)],
)
def test_a_deadline_counts_from_when_the_robot_leaves(task, allowed):
    slack = planned(room(task), stop_at_first=False).slack
    assert slack == pytest.approx(allowed - A_TO_B / 0.9, abs=0.7)


def test_a_patrol_shares_its_spare_time_among_its_visits():
    assert planned(room("G[0,150] F[0,50] a & G[0,150] F[0,50] b")).slack > 5


@pytest.mark.parametrize("seed", range(6))
def test_a_hold_up_under_the_slack_is_absorbed_anywhere_and_a_longer_one_is_not(seed):
    rng = np.random.default_rng(seed)
    first, second, third = rng.permutation(["a", "b", "c"])
    early, late, within = rng.integers(15, 40), rng.integers(60, 90), rng.integers(14, 40)
    scenario = room(f"F[0,{early}] {first} & F[0,{late}] ({second} & F[0,{within}] {third})")
    result = planned(scenario)
    motion = result.trajectory

    def absorbed(seconds):
        steps = range(len(motion.inputs))
        return [certify(scenario, held_up(motion, step, seconds), 0.09).valid for step in steps]

    assert all(absorbed(0.98 * result.slack))
    assert not all(absorbed(result.slack + 2.0))
