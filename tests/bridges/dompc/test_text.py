import casadi as ca
import numpy as np
import pytest

import mpc_tv
from mpc_tv.bridges.dompc.text import write
from mpc_tv.model.parser import parse

UNARY = [
    *(
        getattr(ca, name)
        for name in ["sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "asinh", "erf", "exp"]
    ),
    *(ca.fabs, ca.sign, ca.floor, ca.ceil, ca.expm1, ca.logic_not),
    lambda a: ca.sqrt(ca.fabs(a)) + ca.log(1 + a**2) + ca.log1p(a**2) + ca.log10(2 + a**2),
    lambda a: ca.asin(ca.tanh(a)) * ca.acos(ca.sin(a) / 2) - ca.atanh(ca.sin(a) / 2) + ca.acosh(2 + a**2),
    *(lambda a: -a, lambda a: a**2, lambda a: 2 * a, lambda a: 1 / a, lambda a: a**-3, lambda a: -1.5 - a),
]
BINARY = [
    *[ca.plus, ca.minus, ca.times, ca.rdivide] * 3,
    *(ca.fmin, ca.fmax, ca.atan2, ca.hypot, ca.fmod, ca.remainder, ca.copysign, ca.power),
    *(ca.lt, ca.le, ca.eq, ca.ne, ca.logic_and, ca.logic_or),
    lambda a, b: ca.if_else(a > 0.3, b, a),
    lambda a, b: ca.fabs(a) ** -0.7 * b,
]
SYMBOLS = {name: ca.SX.sym("s") for name in ("x", "flow rate", "part_1")}
POINT = [0.83, -1.41, 0.29]


def read_back(texts, definitions, point):
    values = {name: ca.SX(value) for name, value in zip(SYMBOLS, point, strict=True)}
    for name, text in definitions.items():
        values[name] = parse(text).evaluate(values)
    return np.array([float(parse(text).evaluate(values)) for text in texts])


def value(expression):
    return ca.Function("f", list(SYMBOLS.values()), [expression])(*POINT).full().ravel()


def random_expression(random, depth):
    """Finite at POINT in all its parts."""
    while not np.isfinite(value(expression := random_operation(random, depth))):
        pass
    return expression


def random_operation(random, depth):
    if depth == 0:
        return list(SYMBOLS.values())[random.integers(3)] * random.choice([1, 1, -0.7, 1.3])
    if random.random() < 0.35:
        return UNARY[random.integers(len(UNARY))](random_expression(random, depth - 1))
    operands = (random_expression(random, random.integers(depth)), random_expression(random, depth - 1))
    return BINARY[random.integers(len(BINARY))](*operands[:: random.choice([1, -1])])


def test_random_expressions_read_back_to_their_values():
    random = np.random.default_rng(0)
    column = ca.vcat([random_expression(random, 3) for _ in range(250)])
    found = read_back(*write(column, SYMBOLS, {}, set(SYMBOLS)), POINT)
    assert found == pytest.approx(value(column), rel=1e-9, abs=1e-12)


def test_a_deep_graph_with_shared_parts_stays_short():
    expression, expected = SYMBOLS["x"], 0.3
    for _ in range(300):
        expression, expected = ca.sin(expression) + ca.cos(expression), np.sin(expected) + np.cos(expected)
    texts, definitions = write(expression, SYMBOLS, {}, set(SYMBOLS))
    assert sum(map(len, definitions.values())) < 20_000
    assert read_back(texts, definitions, [0.3, 0, 0]) == pytest.approx([expected])


def test_it_reads_as_a_person_would_write_it():
    x, flow, _ = SYMBOLS.values()
    loss = 0.15 * (x - flow)
    assert write((x - 21) ** 2 - loss / 3, SYMBOLS, {"loss": loss}, set()) == (
        ["(x - 21)^2 - loss/3"],
        {"loss": "0.15*(x - `flow rate`)"},
    )


@pytest.mark.parametrize(
    ("function", "message"),
    [(ca.erfinv, "erfinv"), (ca.interpolant("f", "linear", [[0, 1]], [0, 2]), "look-up tables")],
)
def test_what_has_no_text_is_refused(function, message):
    with pytest.raises(mpc_tv.ArgumentError, match=message):
        write(function(SYMBOLS["x"]), SYMBOLS, {}, set())
