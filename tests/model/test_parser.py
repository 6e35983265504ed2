import math
import random

import casadi as ca
import pytest

import mpc_tv
from mpc_tv.model.functions import FUNCTIONS
from mpc_tv.model.parser import MAX_DEPTH, ExpressionError, as_written, canonical, parse


def evaluate(text, **values):
    return float(parse(text).evaluate({canonical(name): ca.SX(value) for name, value in values.items()}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3^2", 19),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("2^-1*4", 2),
        ("8/4/2", 1),
        ("1 - 2 - 3", -4),
        ("1e-3 + .5 + 2. + 1_000", 1002.501),
        ("3 − 2×4 ÷ 8", 2),
        ("--1", 1),
        ("1 < 2 <= 2", 1),
        ("3 > 2 > 2", 0),
        ("0.1 + 0.2 == 0.3", 1),
        ("1 != 1", 0),
        ("2 ≥ 3", 0),
        ("1 < 2 or 1 > 2 and 1 > 2", 1),
        ("not 1 > 2", 1),
        ("not (1) and 1", 0),
        ("5 * (2 > 1)", 5),
        ("if(1 > 2, sqrt(-1), 7)", 7),
        ("where(1, 2, 3)", 2),
        ("min(3, 1, 2) + max(1, 5)", 6),
        ("mod(-1, 24)", 23),
        ("floor(-0.5) + ceil(0.5) + round(2.5)", 3),
        ("clip(5, 0, 2)", 2),
        ("smooth_max(3, 0, 4)", 4),
        ("smooth_min(3, 0, 4)", -1),
        ("ln(exp(2)) + log2(8)", 5),
        ("sigmoid(1)", 1 / (1 + math.exp(-1))),
        ("softplus(1000) + softplus(-1)", 1000 + math.log1p(1 / math.e)),
        ("abs(-2) * sign(-3)", -2),
    ],
)
def test_values(text, expected):
    assert evaluate(text) == pytest.approx(expected)


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() & vars(math).keys()))
def test_functions_agree_with_python(name):
    arguments = [1.6 if name == "acosh" else 0.6, 1.5][: FUNCTIONS[name].arguments]
    assert evaluate(f"{name}({', '.join(map(str, arguments))})") == pytest.approx(
        getattr(math, name)(*arguments)
    )


@pytest.mark.parametrize(
    "name", ["lambda", "min", "if", "or", "not", "T°", "Δp", "温度", "x'", "TIC1.PV", "a b", "1"]
)
def test_any_name_is_a_name(name):
    written = as_written(name)
    assert evaluate(f"min({written}, 9) + 2*{written} - 1", **{name: 3}) == 8


def test_names_that_look_the_same_are_the_same():
    assert parse("\u00b5 + \u03bc + e\u0301 + \u00e9").names == ("\u03bc", "\u00e9")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("1 +", "missing at the end"),
        ("(1 + 2", "never closed"),
        ("1 + 2)", "no opening"),
        ("2x", r"write \* for a product"),
        ("1,5", "decimal mark"),
        ("a = 1", "=="),
        ("a % 2", "mod"),
        ("a if b else c", r"if\(condition"),
        ("x[0]", "round brackets"),
        ("1e999", "too large"),
        ("__import__('os').system('true')", "unexpected"),
        ("(" * 5000 + "1", "nested"),
        ("-" * 5000, "nested"),
        ("2^" * 5000, "nested"),
        ("1+" * 60_000, "longer"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_name_their_cause(text, cause):
    with pytest.raises(ExpressionError, match=cause):
        parse(text)


def test_length_is_not_depth():
    assert evaluate(" + ".join(["x"] * 3000), x=2) == 6000
    assert evaluate("(" * (MAX_DEPTH - 1) + "1" + ")" * (MAX_DEPTH - 1)) == 1


def test_a_chain_gives_a_row_for_each_comparison():
    assert ca.DM(parse("30 >= x > 18").excess({"x": ca.SX(20)})).elements() == [-10, -2]


def test_precedence_is_that_of_python():
    chance = random.Random(0)

    def term(depth):
        if depth == 0:
            return f"{chance.uniform(1, 2):.3f}"
        left, right = term(depth - 1), term(chance.randrange(depth))
        form = chance.choice(
            ["{} + {}", "{} - {}", "{} * {}", "{} / -{}", "({}) / ({} + 0.0001)", "-{} + 1.1 ** -{}"]
        )
        return form.format(left, right)

    for _ in range(200):
        text = term(3)
        assert evaluate(text.replace("**", "^")) == pytest.approx(eval(text))


def test_any_text_gives_an_expression_or_an_error():
    chance, parsed = random.Random(1), 0
    pieces = [*"+-*/^()<>=!,.` \n'\"²°é\0\\%٣", "1", "2.5", "1e", "x", "x", "not", "or", "min(", "**", "<="]
    for _ in range(20_000):
        try:
            expression = parse("".join(chance.choices(pieces, k=chance.randint(1, 7))))
        except mpc_tv.Error:
            continue
        if all(name in FUNCTIONS and FUNCTIONS[name].takes(count) for name, count in expression.calls):
            parsed += expression.evaluate(dict.fromkeys(expression.names, ca.SX.sym("x"))).is_scalar()
    assert parsed > 1000
