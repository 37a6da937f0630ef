"""Continuous-time robustness: worked values, laws, dense sampling and an outside monitor."""

import numpy as np
import pytest
import rtamt

from stl_rrt_planner.geometry.shapes import Ball, Box, Polytope
from stl_rrt_planner.stl import intervals
from stl_rrt_planner.stl.formula import (
    Always,
    And,
    Constant,
    Eventually,
    Implies,
    Inequality,
    Not,
    Or,
    Region,
    Until,
    Window,
    horizon,
)
from stl_rrt_planner.stl.robustness import Monitor, robustness
from stl_rrt_planner.stl.signal import Signal

REGIONS = {
    "box": Box.between([2, -1], [4, 1]),
    "disc": Ball(np.array([1.0, 1.0]), 1.5),
    "wedge": Polytope.from_vertices([[-1, -1], [3, 0], [0, 3]]),
}
BOX, DISC = Region("box"), Region("disc")


def signal(times, states, **curve):
    return Signal(
        np.array(times, float), np.array(states, float), ("x", "y"), (0, 1), REGIONS, **curve
    )


ALONG_X = signal([0, 10], [[0, 0], [10, 0]])


def random_signal(rng, duration):
    times = np.arange(np.ceil(duration) + 2)
    return signal(times, 1 + np.cumsum(rng.uniform(-1, 1, (len(times), 2)), axis=0))


def random_window(rng):
    start = float(rng.integers(0, 3))
    return Window(start, start + float(rng.integers(0, 3)))


def random_formula(rng, depth):
    if depth == 0:
        if rng.random() < 0.6:
            return Region(str(rng.choice(list(REGIONS))))
        return Inequality(((str(rng.choice(["x", "y"])), float(rng.choice([-1, 1]))),), 0.5)
    first, second = random_formula(rng, depth - 1), random_formula(rng, rng.integers(depth))
    window = random_window(rng)
    return [
        Not(first),
        And((first, second)),
        Or((first, second)),
        Implies(first, second),
        Eventually(window, first),
        Always(window, first),
        Until(window, first, second),
        Not(Until(window, second, first)),
    ][rng.integers(8)]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        (BOX, -2),
        (Eventually(Window(0, 10), BOX), 1),
        (Eventually(Window(0, 2.25), BOX), 0.25),
        (Always(Window(0, 10), Not(BOX)), -1),
        (Eventually(Window(0, 10), DISC), 0.5),
        (Always(Window(0, 10), Not(DISC)), -0.5),
        (Eventually(Window(0, 8), Always(Window(0, 1), BOX)), 0.5),
        (Until(Window(0, 10), Inequality((("x", 1.0),), 3.0), BOX), 0.5),
        (Until(Window(3, 3), Inequality((("x", -1.0),), -0.5), BOX), -0.5),
        (Always(Window(0, 1), Constant(True)), np.inf),
        (And((BOX, Constant(False))), -np.inf),
        (Or((BOX, Constant(True))), np.inf),
    ],
    ids=str,
)
def test_values_between_the_rows(formula, value):
    assert robustness(formula, ALONG_X) == pytest.approx(value, abs=1e-8)


def test_truth_intervals_have_exact_ends():
    assert Monitor(BOX, ALONG_X).truth(0.5) == [(2.5, 3.5)]
    assert Monitor(BOX, ALONG_X).truth(1.0) == [(3.0, 3.0)]
    assert Monitor(Not(BOX), ALONG_X).truth(0.5) == [(0.0, 1.5), (4.5, np.inf)]
    assert Monitor(Eventually(Window(1, 2), BOX), ALONG_X).truth(0) == [(0.0, 3.0)]


def test_an_unfinished_signal_gives_what_is_sure_and_what_is_possible():
    early = signal([0, 1], [[0, 0], [1, 0]])
    visit, avoid = Eventually(Window(0, 5), BOX), Always(Window(0, 5), Not(BOX))
    for formula in (visit, avoid):
        assert not Monitor(formula, early, beyond=False).holds(0)
        assert Monitor(formula, early, beyond=True).holds(0)
    assert not Monitor(Always(Window(0, 5), BOX), early, beyond=True).holds(0)
    assert Monitor(Eventually(Window(0, 50), BOX), ALONG_X, beyond=False).holds(0)


def test_one_row_is_a_signal():
    for region, depth in ((BOX, -1), (DISC, 1.5)):
        assert robustness(region, signal([7], [[1, 1]])) == pytest.approx(depth)
        assert robustness(Not(region), signal([7], [[1, 1]])) == pytest.approx(-depth)


def test_gaps_are_the_closed_complement():
    assert intervals.gaps([(0, 1), (3, np.inf)]) == [(-np.inf, 0), (1, 3)]
    assert intervals.gaps([]) == [(-np.inf, np.inf)]


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("hold", [BOX, DISC, Not(BOX), Not(DISC)])
@pytest.mark.parametrize("goal", [BOX, DISC, Not(BOX), Not(DISC)])
def test_negation_flips_the_sign(start, hold, goal):
    until = Until(Window(start, 3), hold, goal)
    assert robustness(Not(until), ALONG_X) == pytest.approx(-robustness(until, ALONG_X), abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_laws(seed):
    rng = np.random.default_rng(seed)
    p, q = random_formula(rng, 2), random_formula(rng, 1)
    near, far = random_window(rng), random_window(rng)
    both = Window(near.start + far.start, near.end + far.end)
    path = random_signal(rng, 16)

    def value(formula):
        return pytest.approx(robustness(formula, path), abs=1e-7)

    first, second = robustness(p, path), robustness(q, path)
    assert -first == value(Not(p))
    assert min(first, second) == value(And((p, q)))
    assert max(-first, second) == value(Implies(p, q))
    assert -robustness(Until(near, p, q), path) == value(Not(Until(near, p, q)))
    assert robustness(Eventually(near, p), path) == value(Until(near, Constant(True), p))
    assert robustness(Always(near, Always(far, p)), path) == value(Always(both, p))
    assert robustness(Eventually(near, Eventually(far, p)), path) == value(Eventually(both, p))


@pytest.mark.parametrize("seed", range(30))
def test_a_curve_lies_between_the_pessimistic_and_the_optimistic_answer(seed):
    rng = np.random.default_rng(seed)
    formula = random_formula(rng, 3)
    chords = random_signal(rng, horizon(formula))
    shape = (len(chords.times) - 1, 2)
    bulge, blur = rng.uniform(-0.3, 0.3, shape), rng.uniform(0, 0.1, shape)
    times = np.arange(shape[0] * 32) / 32
    segment, share = times.astype(int), (times % 1)[:, None]
    off = (bulge + blur * rng.choice([-1, 1], shape))[segment]
    states = (1 - share) * chords.states[segment] + share * chords.states[segment + 1]
    true = robustness(formula, signal(times, states + 4 * share * (1 - share) * off))
    curve = signal(chords.times, chords.states, bulge=bulge, blur=blur)
    assert Monitor(formula, curve).robustness() <= true + 1e-8
    assert Monitor(formula, curve, optimistic=True).robustness() >= true - 1e-8


RATE = 10


def spell_for_rtamt(formula):
    """Windows count samples. rtamt's until drops its hold at the goal's instant; ours keeps it."""
    spell = spell_for_rtamt
    if isinstance(formula, Eventually | Always | Until):
        window = f"[{round(formula.window.start * RATE)}:{round(formula.window.end * RATE)}]"
    match formula:
        case Region(name):
            return f"(in_{name} >= 0)"
        case Inequality(((name, weight),), bound):
            return f"({name} <= {bound})" if weight > 0 else f"({name} + {bound} >= 0)"
        case Not(operand):
            return f"(not {spell(operand)})"
        case And((first, second)):
            return f"({spell(first)} and {spell(second)})"
        case Or((first, second)):
            return f"({spell(first)} or {spell(second)})"
        case Implies(first, second):
            return f"({spell(first)} implies {spell(second)})"
        case Eventually(_, operand):
            return f"(eventually{window} {spell(operand)})"
        case Always(_, operand):
            return f"(always{window} {spell(operand)})"
        case Until(_, hold, goal):
            return f"({spell(hold)} until{window} ({spell(hold)} and {spell(goal)}))"


@pytest.mark.parametrize("seed", range(100))
def test_agrees_with_rtamt(seed):
    rng = np.random.default_rng(seed)
    formula = random_formula(rng, 3)
    path = random_signal(rng, horizon(formula))
    ticks = np.arange(path.times[-1] * RATE + 1)
    points = np.column_stack([np.interp(ticks / RATE, path.times, row) for row in path.states.T])
    data = {f"in_{name}": shape.depth(points).tolist() for name, shape in REGIONS.items()}
    data |= {"x": points[:, 0].tolist(), "y": points[:, 1].tolist()}
    outside = rtamt.StlDiscreteTimeOfflineSpecification()
    for name in data:
        outside.declare_var(name, "float")
    outside.spec = spell_for_rtamt(formula)
    outside.parse()
    sampled = outside.evaluate({"time": ticks.tolist(), **data})[0][1]
    # Windows fall on samples, so sampling can miss only what changes in half a sample.
    missed = np.linalg.norm(np.diff(points, axis=0), axis=1).max() / 2
    assert robustness(formula, path) == pytest.approx(sampled, abs=missed)
