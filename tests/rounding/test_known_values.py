"""Deviations that other implementations find, on public relaxed controls and on random ones."""

import numpy as np
import pytest

from benchmarks.peers.milp import solve_milp
from benchmarks.peers.plain_amdr import plain_amdr
from mpc_tv import round_controls, solve
from mpc_tv.rounding import deviation
from tests.rounding.public_data import path_of, rows_of

COOLING = {2: 4424.3056, 4: 1603.3292, 6: 1172.2217, 8: 807.5358, 10: 590.8321}
COOLING |= {12: 499.0272, 15: 421.4432, 20: 336.6104, 30: 246.3286}


@pytest.mark.parametrize("method", ["amdr", "exact"])
def test_the_cooling_data_are_rounded_optimally(method):
    rows = rows_of("adsorption-relaxed")
    for budget, theta in COOLING.items():
        result = round_controls(rows[:-1, 1], rows[:, 0], max_switches=budget, method=method)
        assert result.deviation == pytest.approx(theta, abs=1e-4)
        assert result.optimal and result.switches <= budget


@pytest.mark.parametrize(
    ("every", "method", "thetas"),
    [
        (1, "amdr", [0.181444, 0.075626, 0.035365, 0.018383]),
        (30, "amdr", [0.192743, 0.089386, 0.049203, 0.031750]),
        (30, "exact", [0.192743, 0.089386, 0.047922, 0.030892]),
    ],
)
def test_the_three_mode_fishing_data(every, method, thetas):
    rows = rows_of("multimode-fishing-relaxed")[::every]
    for budget, theta in zip([5, 10, 20, 40], thetas, strict=True):
        result = round_controls(rows[:-1, 3:], rows[:, 0], max_switches=budget, method=method)
        assert result.deviation == pytest.approx(theta, abs=1e-6) and result.switches <= budget
        assert result.optimal or method == "amdr"


@pytest.mark.parametrize(
    ("n", "costs"), [(128, [12.9, 7.5, 5.4]), (256, [20.5, 14.0, 8.6]), (512, [41.0, 23.7, 18.3])]
)
def test_switching_costs_are_the_optima_that_scarp_publishes(n, costs):
    alpha, t = np.loadtxt(path_of(f"scarp-fishing-{n}", ".dat")), np.linspace(0, 12, n + 1)
    prices = {"start_costs": [2, 1, 0], "stop_costs": [0.1, 0.1, 0]}
    for factor, cost in zip([1, 1.5, 2], costs, strict=True):
        allowed = factor * 5 / 6 * t[1]
        result = round_controls(alpha, t, method="exact", max_deviation=allowed, **prices)
        assert result.switching_cost == pytest.approx(cost, abs=1e-12)
        assert result.optimal and result.deviation <= allowed + 1e-9


def test_the_egerstedt_problem():
    alpha = solve("egerstedt").alpha
    t = np.linspace(0, 1, 401)
    assert round_controls(alpha, t, method="sur").switches in range(66, 71)
    table = {3: (0.02704, 0.026842), 5: (0.01683, 0.014298), 10: (0.00754, 0.007464), 20: (0.00426, 0.004135)}
    for budget, (heuristic, optimum) in table.items():
        amdr, exact = (round_controls(alpha, t, max_switches=budget, method=m) for m in ("amdr", "exact"))
        assert exact.optimal and exact.deviation == pytest.approx(optimum, abs=5e-6)
        assert exact.deviation <= amdr.deviation <= heuristic + 5e-6


def test_highs_finds_the_same_optimum():
    alpha = np.random.default_rng(0).dirichlet([0.3] * 3, 15)
    exact = round_controls(alpha, np.arange(16), max_switches=4, method="exact")
    assert exact.deviation == pytest.approx(solve_milp(alpha, 4, 1, time_limit=120).deviation, abs=1e-5)


@pytest.mark.parametrize("n_modes", [2, 3, 5])
def test_amdr_equals_its_plain_python_form(n_modes):
    rng = np.random.default_rng(n_modes)
    for budget in (0, 3, 11):
        alpha, t = rng.dirichlet([0.3] * n_modes, 70), np.cumsum(rng.uniform(0.5, 1, 71))
        _, modes = plain_amdr(alpha.tolist(), np.diff(t).tolist(), budget)
        theta = deviation(alpha, np.diff(t), np.array(modes))
        assert round_controls(alpha, t, max_switches=budget).deviation == pytest.approx(theta)
