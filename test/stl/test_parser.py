import random

import numpy as np
import pytest
from mutation import mutated

from stl_rrt_planner.errors import InvalidInputError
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
)
from stl_rrt_planner.stl.parser import MAX_TASK_DEPTH, MAX_TASK_LENGTH, parse_task
from stl_rrt_planner.stl.robustness import robustness
from stl_rrt_planner.stl.signal import Signal
from stl_rrt_planner.warning import collected_warnings

A, B, C = map(Region, "abc")
W = Window(1, 2)


@pytest.mark.parametrize(
    ("formula", "spellings"),
    [
        (Not(A), ["!a", "not a", "NOT a", "~a", "¬a", "not(a)"]),
        (Eventually(W, A), ["F[1,2] a", "f[1,2]a", "Eventually[1,2] a", "<>[1,2] a", "◇[1,2] a"]),
        (Always(W, A), ["G[1,2] a", "ALWAYS [1,2] a", "[][1,2] a", "□[1,2] a", "always_[1,2] a"]),
        (Until(W, A, B), ["a U[1,2] b", "a until[1,2] b", "(a)U_{[1,2]}(b)", "a until_[1,2] b"]),
        (And((A, B)), ["a & b", "a and b", "a AND b", "a&&b", r"a /\ b", "a ∧ b"]),
        (Or((A, B)), ["a | b", "a or b", "a||b", r"a \/ b", "a ∨ b"]),
        (Implies(A, B), ["a -> b", "a->b", "a implies b", "a => b", "a → b"]),
        (Eventually(W, A), ["F[1:2] a", "F_[1,2] a", "F_{[1,2]} a", "F[ 1000ms , 2 s ]\n a"]),
        (Always(Window(90, 15660), A), ["G[1.5min,4.35h] a", "G[9e1,15660.] a"]),
        (
            Inequality((("x", -1), ("y", 2)), -1),
            ["x - 2*y >= 1", "x − 2y ≥ 1", "x > 1 + y*2", "-x + y/0.5 + 1 <= 0"],
        ),
        (And((Inequality((("vx", -1),), 1), Inequality((("vx", 1),), 2))), ["-1 <= vx <= 2"]),
        (Eventually(W, A), ["ev_[1,2] a", "ev_[1 2] (a)", "◊[1,2] a", r"$\Diamond_{[1,2]} a$"]),
        (Always(W, Not(A)), ["alw_[1,2] not a", r"\mathbf{G}_{[1,2]}\,\neg\text{a}", "◻[1,2]¬a"]),
        (
            Always(W, A),
            ["out = always[1000000us:2s](a);", r"\varphi := \Box_{[1,2]} \left(a\right)"],
        ),
        (Until(W, A, B), [r"a \,\mathcal{U}_{[1,2]}\, b", r"\(a\ U_{[1,2]}\ b\)"]),
        (Not(Until(W, Not(A), B)), ["a R[1,2] !b", "a release[1,2] not b"]),
        (Or((Until(W, A, B), Always(Window(0, 2), A))), ["a W[1,2] b", "a unless[1:2] b"]),
        (
            And((Implies(A, B), Implies(B, A))),
            ["a <-> b", "a<=>b", "a iff b", r"a \iff b", "a ↔ b"],
        ),
        (Or((And((A, Not(B))), And((Not(A), B)))), ["a xor b", r"a \oplus b"]),
        (
            Inequality((("x", -2),), -3),
            ["2*(x - 1) >= 1", "2(x[t]-1) > 2/2", r"\frac{4}{2} \cdot x(t) \geq 3", "-(x)*2 <= -3"],
        ),
        (
            And((Inequality((("x", 1),), 3), Inequality((("x", -1),), 1))),
            ["abs(x - 1) <= 2", "|x - 1| < 2", r"\lvert x-1 \rvert \le 2", r"\left|x-1\right| ≤ 2"],
        ),
        (And((A, Region("ev_[1] $"))), [r'a \land "ev_[1] $"', r"a \wedge \text{ev_[1] $}"]),
        (
            Eventually(W, And((A, B))),
            [
                r"\varphi_{1} \triangleq \Diamond^{[1,2]}~\{a~\wedge~b\}.",
                "phi := finally[1,2] (a and b)  # from Breach",
                "c.value = eventually [1:2.0] (a and b); // from rtamt",
                "𝐅[1,2]（“a” ∧ ‘b’）",
            ],
        ),
        (Until(W, A, B), [r"a \mathbin{\mathcal{U}}_{[1,2]} b", "a 𝒰[1,2] b"]),
        (Inequality((("x", 0.5),), 1), [r"\frac{1}{2} x \le 1", "out = x/2 <= 1", "x/2 ≦ 2 – 1"]),
        (Always(W, Not(A)), ["globally[1,2] ~a", "alw_[1,2] ~a"]),
        (And((A, Region("top"))), [r"a /\top"]),
        (Region("café"), ["café", "cafe\u0301", '"café"', "'café'"]),
    ],
)
def test_spellings(formula, spellings):
    assert [parse_task(text) for text in spellings] == [formula] * len(spellings)


@pytest.mark.parametrize(
    ("bare", "bracketed"),
    [
        ("!a U[1,2] b", "(!a) U[1,2] b"),
        ("F[1,2] a U[1,2] b", "(F[1,2] a) U[1,2] b"),
        ("a & b U[1,2] c", "a & (b U[1,2] c)"),
        ("a U[1,2] b U[1,2] c", "a U[1,2] (b U[1,2] c)"),
        ("a | b & c", "a | (b & c)"),
        ("a | b -> c", "(a | b) -> c"),
        ("a -> b -> c", "a -> (b -> c)"),
        ("G[1,2] x <= 1 & a", "(G[1,2] (x <= 1)) & a"),
    ],
)
def test_precedence(bare, bracketed):
    assert parse_task(bare) == parse_task(bracketed)


@pytest.mark.parametrize(
    "name",
    [
        "F",
        "g",
        "U",
        *("abs", "R", "W", "ev", "alw", "iff", "xor", "release", "unless", "once", "max", "t"),
        "on",
        "no",
        "north",
        "order",
        "android",
        "always_on",
        "truest",
        "厨房",
        "रसोई",
        "$a_1%",
        "not$",
        "or%",
        "true$",
    ],
)
def test_a_name_may_resemble_an_operator(name):
    region = Region(name)
    assert parse_task(f"F[1,2] {name} U[1,2] {name}") == Until(W, Eventually(W, region), region)
    assert parse_task(f"{name} R[1,2] {name}") == Not(Until(W, Not(region), Not(region)))
    assert parse_task(f"1 > {name} + 2 {name} and true").operands[0] == Inequality(((name, 3),), 1)


NAMES = ["a", "F", "café", "room 1", "2nd", "and", "Until", "always_", "it's", '6" gap', "$x$"]


def random_formula(rng, depth):
    def number():
        return rng.choice([1.0, 0.1, 1 / 3, 1e-7, 12345.678, rng.random()])

    if depth == 0 or rng.random() < 0.15:
        states = rng.sample(["x", "e1", "f", "s"], rng.randint(1, 3))
        weights = tuple((name, rng.choice([-1, 1]) * number()) for name in states)
        inequality = Inequality(weights, rng.choice([-1, 0, 1]) * number())
        return rng.choice([Region(rng.choice(NAMES)), inequality, Constant(rng.random() < 0.5)])
    window = Window(*sorted([number(), number()]))
    p, q = random_formula(rng, depth - 1), random_formula(rng, depth - 1)
    unary = [Not(p), Eventually(window, p), Always(window, p)]
    return rng.choice([*unary, And((p, q)), Or((p, q, A)), Implies(p, q), Until(window, p, q)])


def test_a_formula_parses_back_from_its_text():
    rng = random.Random(0)
    for _ in range(400):
        formula = random_formula(rng, 4)
        assert parse_task(str(formula)) == formula


@pytest.mark.parametrize(
    ("marked", "problem"),
    [
        ("F@[9,2] a", "write [2,9]"),
        ("F @a", "F needs a window"),
        ("F[0,1] @G(a & b)", "G needs a window"),
        ("a @U b", "U needs a window"),
        ("a until @b", "until needs a window"),
        ("b | @always a", "G needs a window"),
        ("F[0,@inf] a", "must end"),
        ("F[@-1,2] a", "into the past"),
        ("F[0,10@-1] a", "work this one out"),
        ("x@[t-1] > 3", "shifted in time"),
        ("x @~= 1", "the two sides"),
        ("x @∈ [1,2]", "a band"),
        ("x @= (y + 1)/2", "band"),
        ("F[0,2 @days] a", "ms, s, min or h"),
        ("F[5@] a", "[start,end]"),
        ("F[0,@1e999] a", "too large"),
        ("FG@[0,1] a", "one F, G or U"),
        ("F[0,1] (a@", "')' is missing"),
        ("F[0,1] @& a", "expected a region"),
        ("F_{[0,1] @a", "[start,end]"),
        ("(x <= 1@", "')' is missing"),
        ("a@)", "closes nothing"),
        ("a &@", "the end of the task"),
        ("a @b", "between two conditions"),
        ("x @== 1", "band"),
        ("x <= 0@,5", "with a point"),
        ("x * @y <= 1", "linear"),
        ("x - x @<= 1", "no state"),
        ("x/@0 <= 1", "zero"),
        ("F[0,1] room-1@", "needs quotes"),
        ("(x-5)@^2 <= 1", "radius"),
        ("@sqrt(x) <= 1", "sqrt is not supported"),
        ("F[0,1] @max(x, y) <= 1", "compare each part"),
        ("a -> @once[0:5] b", "looks only forward"),
        ("a @since b", "looks only forward"),
        ("@next a", "F[1,1] p"),
        ("1 / @x <= 1", "linear"),
        ("(a & b) @+ 1 <= 2", "has a condition"),
        ("abs(x) @<= x + 1", "one sign of its abs"),
        ("a @R b", "R needs a window"),
        ("ev @(x[t] > 1)", "ev needs a window"),
        ("ev_[0,@T] a", "give the value of 'T'"),
        (r"\Box_{[0,@\infty]} a", "must end"),
        (r"a \land @\mu", "without a backslash"),
    ],
)
def test_a_mistake_has_a_caret_under_it(marked, problem):
    text = marked.replace("@", "")
    with pytest.raises(InvalidInputError) as error:
        parse_task(text)
    message, task, caret = str(error.value).split("\n")
    assert problem in message
    assert (task.strip(), caret.index("^") - task.index(text)) == (text, marked.index("@"))


def random_quantity(rng, depth):
    """A text that Python reads as we do."""
    if depth == 0:
        return rng.choice(["x", "y", f"x*{rng.random():.3f}", f"y - {rng.random():.3f}"])
    p, q, k = random_quantity(rng, depth - 1), random_quantity(rng, 0), rng.choice([-3, 0.5, 7])
    return rng.choice([f"abs({p})", f"({p})/{k}", f"{k}*({p})", f"-({p}) - abs({q})", f"{p} + {q}"])


def value(text, times, states):
    return robustness(parse_task(text), Signal(times, states, ("x", "y"), (0, 1), {}))


def test_an_inequality_is_as_robust_as_its_sides_differ():
    rng, compared = random.Random(2), 0
    for _ in range(150):
        left, right = random_quantity(rng, 3), random_quantity(rng, 1)
        state = {"x": rng.uniform(-2, 2), "y": rng.uniform(-2, 2)}
        try:
            found = value(f"{left} >= {right}", np.zeros(1), np.array([[*state.values()]]))
        except InvalidInputError as error:
            assert "no state" in str(error)
            continue
        compared += 1
        assert found == pytest.approx(eval(f"({left}) - ({right})", state), abs=1e-7)
    assert compared > 100


def test_derived_operators_have_the_robustness_of_their_definitions():
    rng, times, fine = np.random.default_rng(3), np.arange(6.0), np.linspace(0, 4, 4001)
    for _ in range(30):
        states, start = rng.uniform(-1, 1, (6, 2)), rng.choice([0, 1.5])
        p, q = (np.interp(fine, times, column) for column in states.T)
        until = np.minimum(q, np.minimum.accumulate(p))[fine >= start].max()
        for operator, expected in {
            f"R[{start},4]": np.maximum(q, np.maximum.accumulate(p))[fine >= start].min(),
            f"W[{start},4]": max(until, p.min()),
            "<->": min(max(-p[0], q[0]), max(p[0], -q[0])),
            "xor": -min(max(-p[0], q[0]), max(p[0], -q[0])),
        }.items():
            found = value(f"x >= 0 {operator} y >= 0", times, states)
            assert found == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize(
    ("text", "doubted"),
    [
        ("x > 5 y > 5", True),
        ("x > 5 y + 1 < 5", True),
        ("x > 5 abs(y) < 1", True),
        ("0 < 2 x < 5", False),
        ("x > 5y > 5", False),
    ],
)
def test_a_missing_and_keeps_its_meaning_and_warns(text, doubted):
    with collected_warnings() as warnings:
        assert parse_task(text) == parse_task(text.replace("5 ", "5*", 1))
    assert ["& missing" in each for each in warnings] == [True] * doubted


def test_latexs_tie_is_a_space_and_says_so():
    with collected_warnings() as warnings:
        assert parse_task(r"~a /\b") == And((Not(A), B)) and not warnings
        assert parse_task(r"\Diamond_{[1,2]}~a") == Eventually(W, A)
    assert r"write \neg" in warnings[0]


def test_limits():
    assert str(parse_task("!" * MAX_TASK_DEPTH + "a")).count("!") == MAX_TASK_DEPTH
    assert parse_task("(" * 20_000 + "a" + ")" * 20_000) == A
    for text in (
        "!" * (MAX_TASK_DEPTH + 1) + "a",
        "a->" * 15_000 + "a",
        "a" * (MAX_TASK_LENGTH + 1),
        "a<->" * 40 + "a",
        "abs(" * 5000 + "x" + ")" * 5000 + "<1",
        "abs(x)+" * 7 + "x<1",
    ):
        with pytest.raises(InvalidInputError, match="limit"):
            parse_task(text)


def test_damaged_tasks_are_refused_or_understood():
    rng, parsed = random.Random(1), 0
    for _ in range(1500):
        try:
            formula = parse_task(mutated(str(random_formula(rng, 2)), rng))
        except InvalidInputError:
            continue
        parsed += 1
        assert parse_task(str(formula)) == formula
    assert 100 < parsed < 1400
