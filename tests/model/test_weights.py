"""Expressions in the weights of several banks, against the same plant with all its modes listed."""

import casadi as ca
import numpy as np
import pytest

from mpc_tv.model import weights
from tests.scenario.actuators import load_both, pumps

EXACT = [
    "a + 2*b - c*x",
    "a*b*c + (a + b)^2 - x*a/(1 + c)",
    "(a + b)/(2 + c + x) + x/(1 + a + c)",
    "if(a > 0, b + x, c) + if(x > 0, a + c, b) + max(a + c, b)",
    "curve(a + b*x) + q",
]


def both(formula):
    return load_both(pumps(objective={"running": formula}))


def value(plant, expression, x, w):
    function = ca.Function("f", [plant.symbols.x, plant.weights.symbol], [expression])
    return float(function(x, w))


@pytest.mark.parametrize("formula", EXACT)
def test_the_convexification_is_the_expectation_under_independent_weights(formula):
    listed, apart = (scenario.plant for scenario in both(formula))
    rng, space = np.random.default_rng(0), apart.space
    shares = [rng.dirichlet(np.ones(len(bank))) for bank in space.banks]
    joint = np.prod([share[local] for share, local in zip(shares, space.decode(range(12)).T, strict=True)], 0)
    expected = value(listed, listed.weights.blend(listed.running, listed.weights.symbol), 0.7, joint)
    for smooth in (False, True):
        for plant, w in ((apart, np.concatenate(shares)), (listed, joint)):
            mean = plant.weights.convexify(plant.weights.expression(plant.running), smooth=smooth)
            assert value(plant, mean, 0.7, w) == pytest.approx(expected)


@pytest.mark.parametrize("most", [1, weights.MOST_TERMS])
@pytest.mark.parametrize("formula", [*EXACT, "a*sqrt(x)*b + a*log(c) + (a + b)*sqrt(x)", "if(a, c/b, 0) + r"])
def test_it_is_exact_in_every_mode_and_what_does_not_run_adds_nothing(formula, most, monkeypatch):
    monkeypatch.setattr(weights, "MOST_TERMS", most)
    listed, apart = (scenario.plant for scenario in both(formula))
    mean, defined = apart.weights.blend(apart.running, apart.weights.symbol), 0
    for mode in range(12):
        expected = value(listed, listed.running[mode], -0.7, 0)
        if np.isfinite(expected):
            defined += 1
            assert value(apart, apart.running[mode], -0.7, 0) == pytest.approx(expected)
            assert value(apart, mean, -0.7, apart.space.one_hot(mode)) == pytest.approx(expected)
    assert defined


def test_an_additive_plant_grows_with_its_actuators():
    def size(count):
        actuators = {f"h{k}": {"off": {f"u{k}": 0}, "on": {f"u{k}": k + 1}} for k in range(count)}
        total = " + ".join(f"u{k}" for k in range(count))
        source = pumps(objective={"running": f"x*({total}) + ({total})^2"})
        source["plant"] = {"states": {"x": 0}, "actuators": actuators, "dynamics": {"x": total}}
        plant = load_both(source)[1].plant
        return ca.n_nodes(plant.weights.blend(plant.running, plant.weights.symbol, smooth=True))

    assert size(48) < 4.5 * size(12)
