"""The five-state plant against values from a separate implementation of its equations."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mpc_tv.scenario import load
from tests.plants.evaluation import derivatives

WEATHER = ("T_out", "I_collector", "I_direct", "I_diffuse")


@pytest.fixture(scope="module")
def scenario():
    return load("adsorption-cooling")


@pytest.mark.parametrize(
    ("states", "pumps", "mode", "weather", "expected"),
    [
        ([26, 72, 16, 22.3, 23.7], [0, 0], "off", [25, 0, 0, 0],
         [-3.6965174e-04, -3.5120756e-05, 0, 1.2899570e-04, -6.3618340e-06]),
        ([90, 75, 15, 22.4, 23.6], [0.6, 0.5], "off", [31, 900, 700, 200],
         [5.4412935e-03, 1.6091583e-03, 8.0478249e-04, -9.3575634e-05, 1.1031045e-05]),
        ([90, 75, 15, 22.4, 23.6], [0.6, 0.5], "on", [31, 900, 700, 200],
         [5.4412935e-03, 5.6985159e-04, 2.5874543e-05, -9.3575634e-05, 1.1031045e-05]),
        ([60, 56, 10, 23, 24], [1, 1], "on", [35.6, 400, 300, 150],
         [3.0919403e-03, 7.1319303e-04, 1.8065308e-03, -4.9384175e-04, 9.1761783e-06]),
    ],
)  # fmt: skip
def test_derivatives(scenario, states, pumps, mode, weather, expected):
    found = derivatives(scenario.plant, mode)(states, pumps, dict(zip(WEATHER, weather, strict=True)))
    assert found == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("cold", "hot", "outdoors", "chill", "drive"),
    [
        (18, 75, 22, 10267.0620, 19195.3077),
        (14, 65, 30, 2256.5089, 6769.4775),
        (22, 90, 33, 6365.1162, 11992.6406),
        (10, 55, 35.6, 1.0809, 10.8008),  # both fits are negative here, and the floors hold
    ],
)
def test_the_machine_takes_the_heat_that_its_curves_give(scenario, cold, hot, outdoors, chill, drive):
    point = [50, hot, cold, 22, 22], [0, 0], dict.fromkeys(WEATHER, 0) | {"T_out": outdoors}
    taken = derivatives(scenario.plant, "off")(*point) - derivatives(scenario.plant, "on")(*point)
    assert [taken[2] * 4.182e6, taken[1] * 8.364e6] == pytest.approx([chill, drive], abs=1e-4)


def test_a_day_on_a_fixed_schedule(scenario):
    """On 4 min intervals, each with the weather of its midpoint."""
    plant = scenario.plant
    rates = {mode: derivatives(plant, mode) for mode in plant.modes}
    middles = (np.arange(360) + 0.5) / 15
    states = [plant.initial_state]
    for t, values in zip(middles, scenario.signals.sample(middles, plant.parameter_values), strict=True):
        weather = dict(zip(scenario.signals.names, values, strict=True))
        held = rates["on" if 10 < t < 18 else "off"], [float(9 < t < 16), 0.3], weather
        step = solve_ivp(
            lambda _, x, rate, *rest: rate(x, *rest),
            (0, 240),
            states[-1],
            args=held,
            rtol=1e-8,
            first_step=240,
        )
        states.append(step.y[:, -1])
    assert states[180] == pytest.approx([92.0485, 79.6699, 15.8493, 23.1852, 23.7386], abs=1e-4)
    assert states[270] == pytest.approx([64.5962, 78.1855, 14.3705, 22.0997, 23.9154], abs=1e-4)
    assert states[360] == pytest.approx([24.4734, 77.3745, 21.1781, 22.8202, 23.8117], abs=1e-4)


def test_cost_is_electricity_and_the_machines_limits_count_only_while_it_runs(scenario):
    plant = scenario.plant
    terms = plant.function("terms", [*plant.running, plant.penalty(0), plant.penalty(1)])
    found = terms([100, 52, 9, 23, 22], [0.5, 0.25], np.zeros(4), plant.parameter_values, 0)
    assert [float(term) for term in found] == pytest.approx([0.45, 1.95, 25 + 4, 25 + 4 + 9 + 1])


def test_the_weather_file_is_whole():
    with (Path(__file__).parents[2] / "scenarios/data/weather-greensboro-july.csv").open() as file:
        rows = list(csv.DictReader(file))
    sums = {"T_amb": 6096.1, "I_fp": 58849.7, "I_vt": 52009.6, "I_dir": 42155.0, "I_dif": 21545.0}
    assert len(rows) == 217
    assert {name: sum(float(row[name]) for row in rows) for name in sums} == pytest.approx(sums)
