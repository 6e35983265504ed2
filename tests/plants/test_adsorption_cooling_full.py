"""The 28-state plant against values from a separate implementation of its equations."""

import pytest

from mpc_tv.scenario import load
from tests.plants.evaluation import derivatives

WEATHER = {"T_out": 30, "I_plate": 800, "I_tube": 700, "I_direct": 600, "I_diffuse": 200}
# Each state's value, and its derivative in K/s while the machine is off.
POINT = {
    "T_hot1": (78, 7.8079204e-04),
    "T_hot2": (72, 5.1178179e-03),
    "T_hot3": (66, 2.3794197e-03),
    "T_hot4": (60, 2.5272936e-03),
    "T_cold1": (17, -6.0000000e-04),
    "T_cold2": (13, 2.4000000e-03),
    "T_plate": (84, 7.1978422e-02),
    "T_plate_out": (83, 1.1499715e-01),
    "T_tube": (88, -3.1395335e-02),
    "T_tube_out": (86, 4.1702325e-01),
    "T_feed": (70, -7.3674987e-03),
    "T_return": (82, 1.2011945e-03),
    "T_primary1": (80, -4.8667715e00),
    "T_primary2": (77, -1.0437052e01),
    "T_primary3": (74, -1.0437052e01),
    "T_primary4": (71, -1.6710841e01),
    "T_secondary1": (68, 1.6417940e01),
    "T_secondary2": (72, 9.5593287e00),
    "T_secondary3": (75, 1.0019855e01),
    "T_secondary4": (79, 3.8586117e00),
    "T_coil_air": (20, -2.7380328e00),
    "T_coil_water": (16, 3.7133349e-02),
    "T_mass1": (22.4, 1.4182909e-05),
    "T_mass2": (23, 2.6676615e-05),
    "T_mass3": (23.5, 3.1296234e-05),
    "T_room1": (22.2, 5.3467314e-05),
    "T_room2": (22.8, -5.7578371e-05),
    "T_room3": (23.3, 9.8574513e-05),
}
CHANGES = {
    "off": {},
    "adsorption": {
        "T_hot1": -2.3307443e-03,
        "T_hot2": 4.1401086e-04,
        "T_hot3": -1.2205803e-03,
        "T_hot4": 8.8139855e-03,
        "T_cold1": -4.6000000e-03,
        "T_cold2": 4.0284359e-03,
    },
    "free_cooling": {"T_cold1": -3.7440000e-03, "T_cold2": 2.6334000e-02},
}
STATES = [value for value, _ in POINT.values()]


@pytest.fixture(scope="module")
def plant():
    return load("adsorption-cooling-full").plant


@pytest.mark.parametrize("mode", CHANGES)
def test_derivatives(plant, mode):
    inputs = [0.8, 0.5, 0.6, 0.7, 0.2, 0.3 if mode == "adsorption" else 0]
    found = dict(zip(plant.states, derivatives(plant, mode)(STATES, inputs, WEATHER), strict=True))
    expected = {name: rate for name, (_, rate) in POINT.items()} | CHANGES[mode]
    assert found == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("pump", "valve", "flows"),
    [
        (0.2, 0.25, [0.04508019, 0.12909966]),
        (0.7, 0.55, [0.22577882, 0.37576464]),
        (1, 0.884, [0.43577989, 0.15527072]),
    ],
)
def test_flows_between_the_tables_grid_points(plant, pump, valve, flows):
    # An outlet of 2 kg at the outdoor temperature, 1 K below its field, warms by half the flow.
    states = [31 if name in ("T_plate", "T_tube") else 30 for name in plant.states]
    rates = derivatives(plant, "off")(states, [pump, valve, 0, 0, 0, 0], WEATHER)
    outlets = [plant.states.index(name) for name in ("T_plate_out", "T_tube_out")]
    assert 2 * rates[outlets] == pytest.approx(flows, abs=1e-8)


def test_a_quarter_of_an_hour_costs_what_the_source_charges_for_an_interval(plant):
    states = dict(zip(plant.states, STATES, strict=True))
    states |= {"T_room1": 23, "T_plate": 100, "T_primary4": 86, "T_hot1": 52, "T_cold1": 28}
    terms = plant.function("terms", [plant.running[0], plant.penalty(0), plant.penalty(1)])
    signals = [WEATHER[name] for name in plant.signals]
    found = terms(list(states.values()), [0.8, 0.5, 0.6, 0.7, 0, 0], signals, plant.parameter_values, 0)
    always = 10 * 0.5**2 + 2 * 2**2 + 2 * 1**2
    expected = [0.01 * 0.8 + 0.001 * 0.7 + 0.01 * 0.6, always, always + 4 * 3**2 + 1.5 * 2**2]
    assert [float(term) / 4 for term in found] == pytest.approx(expected)
