import random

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
        ("G@(a & b)", "G needs a window"),
        ("a @U b", "U needs a window"),
        ("a until @b", "until needs a window"),
        ("always @a", "always needs a window"),
        ("F[0,@inf] a", "must end"),
        ("F[@-1,2] a", "into the past"),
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
    ],
)
def test_a_mistake_has_a_caret_under_it(marked, problem):
    text = marked.replace("@", "")
    with pytest.raises(InvalidInputError) as error:
        parse_task(text)
    message, task, caret = str(error.value).split("\n")
    assert problem in message
    assert (task.strip(), caret.index("^") - task.index(text)) == (text, marked.index("@"))


def test_limits():
    assert str(parse_task("!" * MAX_TASK_DEPTH + "a")).count("!") == MAX_TASK_DEPTH
    assert parse_task("(" * 20_000 + "a" + ")" * 20_000) == A
    for text in "!" * (MAX_TASK_DEPTH + 1) + "a", "a->" * 15_000 + "a", "a" * (MAX_TASK_LENGTH + 1):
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
