import numpy as np
import pytest

from stl_rrt_planner.geometry.shapes import Box
from stl_rrt_planner.stl.formula import (
    Always,
    And,
    Eventually,
    Not,
    Or,
    Region,
    Until,
    Window,
    terms,
)
from stl_rrt_planner.stl.parser import parse_task
from stl_rrt_planner.stl.progress import Observation, Progress
from stl_rrt_planner.stl.remainder import conjunction
from stl_rrt_planner.stl.robustness import Monitor
from stl_rrt_planner.stl.signal import Signal

# Three stretches of a line; `b` overlaps `c`.
REGIONS = {"a": Box.between([0], [2]), "b": Box.between([4], [7]), "c": Box.between([6], [9])}
# A window written to the microsecond moves these signals' robustness by less than this.
ROUNDING = 1e-3


def signal(*rows):
    rows = np.array(rows, float)
    return Signal(rows[:, 0], rows[:, 1:], ("x",), (0,), REGIONS)


def progress(task, past, uncertainty=0.0):
    """That of each term."""
    seen = Observation(past, uncertainty)
    return [Progress.of(term).observed(seen).rolled() for term in terms(task)]


def progress_of(text, *rows, uncertainty=0.0):
    return progress(parse_task(text), signal(*rows), uncertainty)


def remainder(parts, **options):
    return conjunction(part.remainder(**options) for part in parts)


def verdicts(parts):
    return ["met" if x.is_met() else "violated" if x.is_lost() else "pending" for x in parts]


IN_A_FROM_1_TO_3 = (0, 3), (1, 2), (2, 1), (3, 2), (4, 3)


@pytest.mark.parametrize(
    ("task", "now", "left"),
    [
        ("F[0,10] a & F[0,30] b", (8, 3), "F[0,22] b"),
        ("F[10,20] a", (8, 3), "F[2,12] a"),
        ("G[0,20] !b & G[10,12] c", (8, 3), "G[0,12] !b & G[2,4] c"),
        ("F[0,30] G[0,5] b", (7, 6), "G[0,3] b | F[0,23] G[0,5] b"),
        ("F[0,30] G[0,5] a", (8, 3), "F[0,22] G[0,5] a"),
        ("G[0,100] F[0,20] a", (8, 3), "F[0,15] a & G[0,92] F[0,20] a"),
        ("G[0,5] F[0,20] a", (8, 3), "F[0,15] a"),
        ("G[0,50] (a -> F[0,9] b)", (8, 3), "F[0,2] b & G[0,42] (!a | F[0,9] b)"),
        ("F[0,5] (a & F[0,9] b)", (8, 3), "F[0,4] b"),
        ("F[0,50] (a & F[0,9] b)", (8, 3), "F[0,4] b | F[0,42] (a & F[0,9] b)"),
        ("!c U[0,20] b", (8, 3), "!c U[0,12] b"),
        ("(!b U[0,20] a) & F[0,9] b", (8, 3), "F[0,1] b"),
        ("G[0,20] !a | F[0,20] c", (8, 3), "F[0,12] c"),
        ("F[0,10] a", (8, 3), "true"),
        ("F[0,7] b & F[0,20] c", (8, 3), "false"),
    ],
)
def test_what_is_left(task, now, left):
    assert str(remainder(progress_of(task, *IN_A_FROM_1_TO_3, now))) == str(parse_task(left))


def test_each_term_has_its_own_verdict():
    task = "F[0,10] a & F[0,10] b & F[0,7] c & G[0,7] !b & G[0,9] !b & G[0,9] !a"
    assert verdicts(progress_of(task, *IN_A_FROM_1_TO_3, (8, 3))) == [
        *("met", "pending", "violated"),
        *("met", "pending", "violated"),
    ]


@pytest.mark.parametrize("task", ["F[0,10] a", "G[1,1] a", "G[0,5] F[0,10] a", "!b U[0,10] a"])
def test_a_visit_that_only_grazes_never_counts(task):
    rows = (0, 3), (1, 1.99), (2, 3), (20, 3)
    assert verdicts(progress_of(task, *rows, uncertainty=0.05)) == ["violated"]
    assert verdicts(progress_of("G[0,20] !b", (0, 3), (1, 3.99), (20, 3), uncertainty=0.05)) == [
        "met"
    ]


def test_what_is_begun_is_finished_if_the_robot_is_committed():
    parts = progress_of("F[0,50] (a & F[0,9] b)", *IN_A_FROM_1_TO_3, (8, 3))
    assert str(remainder(parts, committed=True)) == "F[0,4] b"


def test_hours_of_a_standing_duty_leave_little_to_remember():
    state = Progress.of(parse_task("G F[0,30] a"))
    for start in range(0, 10000, 20):
        lap = signal((start, 3), (start + 10, 1), (start + 20, 3))
        state = state.observed(Observation(lap, 0.0)).rolled()
    assert len(state.truths[Region("a")]) == 1
    assert str(state.remainder(until=10100)) == "F[0,25] a & G[0,100] F[0,30] a"


def test_a_duty_goes_on_after_a_missed_round():
    (late,) = progress_of("G F[0,30] a", (0, 3), (31, 3))
    assert late.is_lost()
    assert str(late.resumed(lambda _: 0.0).remainder(until=131)) == "G[0,100] F[0,30] a"


@pytest.mark.parametrize(
    ("task", "left"),
    [
        ("F[0,30] G[0,8] a", "G[0,7] a | F[0,19] G[0,8] a"),
        ("G[0,30] !b & G[0,30] a", "G[0,19] !b & G[0,19] a"),
        ("G[5,6] a", "false"),
    ],
)
def test_unobserved_time_earns_no_visit_and_breaks_no_rule(task, left):
    after = Observation(signal((10, 1), (11, 1)), 0.0)
    parts = [part.observed(after) for part in progress_of(task, (0, 1), (2, 1))]
    assert str(remainder(parts)) == left


def window(rng, longest=6):
    start = float(rng.integers(0, 4)) * (rng.random() < 0.5)
    return Window(start, start + float(rng.integers(0, longest)))


def literal(rng):
    region = Region(str(rng.choice(list(REGIONS))))
    return Not(region) if rng.random() < 0.4 else region


def any_formula(rng, depth):
    if not depth:
        return literal(rng)
    first, second = any_formula(rng, depth - 1), any_formula(rng, rng.integers(depth))
    return [
        Eventually(window(rng), first),
        Always(window(rng), first),
        Until(window(rng), first, second),
        Until(window(rng), second, first),
        And((first, second)),
        Or((first, second)),
        Not(first),
    ][rng.integers(7)]


def ordinary_formula(rng):
    p, q, r = literal(rng), literal(rng), literal(rng)
    outer, inner = window(rng, 12), window(rng)
    return [
        Eventually(outer, p),
        Always(outer, p),
        Eventually(outer, Always(inner, p)),
        Always(outer, Eventually(inner, p)),
        Until(outer, p, q),
        Eventually(outer, And((p, Eventually(inner, And((q, Eventually(window(rng), r))))))),
        Always(outer, Or((p, Eventually(Window(0.0, inner.end), q)))),
        Or((Eventually(outer, p), Always(inner, q))),
    ][rng.integers(8)]


def walks(rng, futures):
    """A past, and several ways on from it: each as a future alone and as the whole signal."""

    def walk(start, steps):
        times = np.append(0, np.cumsum(rng.uniform(0.3, 3, steps)))
        return np.column_stack([times, np.append(start, rng.uniform(-1, 10, steps))])

    past = walk(rng.uniform(-1, 10), rng.integers(1, 6))
    onward = [walk(past[-1, 1], rng.integers(1, 12)) for _ in range(futures)]
    shift = np.array([past[-1, 0], 0])
    return signal(*past), [(signal(*way), signal(*past, *way[1:] + shift)) for way in onward]


def test_any_future_that_satisfies_the_remainder_completes_the_task():
    rng, completed = np.random.default_rng(0), 0
    for _ in range(800):
        task, (past, ways) = any_formula(rng, rng.integers(2, 5)), walks(rng, 8)
        state = progress(task, past)
        left, found = (
            parse_task(str(remainder(state, committed=rng.random() < 0.5))),
            verdicts(state),
        )
        for future, whole in ways:
            if Monitor(left, future).holds(ROUNDING):
                assert Monitor(task, whole).holds(-ROUNDING), (str(task), str(left))
                completed += "pending" in found
            for term, verdict in zip(terms(task), found, strict=True):
                if verdict != "pending":
                    assert Monitor(term, whole).holds(0.0) == (verdict == "met")
    assert completed > 200, "too few cases had anything left to do"


def test_the_remainder_of_an_ordinary_task_asks_for_nothing_more():
    rng, completed = np.random.default_rng(1), 0
    for _ in range(800):
        task, (past, ways) = ordinary_formula(rng), walks(rng, 4)
        state = progress(task, past)
        left = remainder(state)
        for future, whole in ways:
            if Monitor(task, whole).holds(ROUNDING):
                assert Monitor(left, future).holds(-ROUNDING), (str(task), str(left))
                completed += "pending" in verdicts(state)
    assert completed > 200, "too few cases had anything left to do"


def test_states_may_arrive_in_any_batches():
    rng = np.random.default_rng(2)
    for _ in range(100):
        task, (past, _) = any_formula(rng, 3), walks(rng, 0)
        state = [Progress.of(term) for term in terms(task)]
        for row in range(len(past.times) - 1):
            seen = Observation(past[row : row + 1], 0.0)
            state = [part.observed(seen).rolled() for part in state]
        assert remainder(state) == remainder(progress(task, past))
