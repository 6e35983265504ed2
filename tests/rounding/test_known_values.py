"""Deviations that other implementations found on public relaxed controls."""

import pytest

from mpc_tv import round_controls
from tests.rounding.public_data import rows_of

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
