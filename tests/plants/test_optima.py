"""Open-loop solves against published optima, and against a separate Radau and Ipopt implementation."""

import pytest

import mpc_tv


def solve(name, **overrides):
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    return mpc_tv.solve(mpc_tv.load(name, overrides=keys))


@pytest.mark.parametrize(
    ("name", "overrides", "optimum"),
    [
        ("egerstedt", {"controller__step": 0.025, "constraints": [{"require": "x1 >= 0.4"}]}, 0.9959),
        ("fishing", {}, 1.34408),
        ("fishing-multimode", {}, 1.82875272),
        ("double-tank", {"simulation__duration": 10}, 4.7313146),  # none is published
    ],
)
def test_relaxed_optima_of_mintoc(name, overrides, optimum):
    assert solve(name, rules=[], **overrides).relaxed_cost == pytest.approx(optimum, rel=1e-3)


def test_egerstedt_with_20_switches():
    run = solve("egerstedt")
    assert run.relaxed_cost == pytest.approx(0.989126, abs=1e-6)
    assert run.relaxed_cost <= run.cost < 0.9892
    assert run.switches <= 20


def test_egerstedt_as_printed_has_next_to_nothing_to_round():
    run = solve("egerstedt-terminal")
    assert run.relaxed_cost == pytest.approx(0.846358, abs=1e-6)
    assert run.cost == pytest.approx(run.relaxed_cost, rel=1e-4)


def test_the_unstable_plant_gets_its_best_plan():
    assert solve("unstable").cost == pytest.approx(0.020724, abs=1e-6)


def test_adsorption_cooling_on_the_papers_grid():
    run = solve("adsorption-cooling", controller__step="4 min")
    assert run.relaxed_cost == pytest.approx(14.5736, rel=0.005)
    assert run.switches <= 8
