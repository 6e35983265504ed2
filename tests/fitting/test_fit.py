"""Logs from independent simulations give their parameters back."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import mpc_tv
from benchmarks.fitting import TRUE, errors_in_std, made_up_log, room
from tests.rounding.public_data import path_of

HOURS = np.arange(193) / 4


def scenario(states, dynamics, parameters, step, key="dynamics", **plant):
    modes = {"off": {"w": 0}, "on": {"w": 1}}
    return {
        "plant": {"states": states, "modes": modes, "parameters": parameters, key: dynamics, **plant},
        "controller": {"step": step, "horizon": 5 * step},
    }


def integrate(rates, first, times, drivers, method="LSODA"):
    states = [np.array(first, float)]
    for k in range(len(times) - 1):
        found = solve_ivp(
            rates, times[k : k + 2], states[-1], method, args=(drivers[k],), rtol=1e-9, atol=1e-11
        )
        states.append(found.y[:, -1])
    return np.array(states)


@pytest.mark.parametrize("factors", [(3, 3, 3, 3), (1 / 3,) * 4, (0.1, 10, 10, 0.1)])
def test_an_exact_log_with_uneven_rows_and_an_unmeasured_state(factors):
    times = np.cumsum(np.random.default_rng(1).uniform(0.05, 0.6, 150))
    fit = mpc_tv.fit(room(factors), made_up_log(times, noise=0), list(TRUE))
    assert fit.parameters == pytest.approx(TRUE, rel=1e-4)
    assert fit.initial_state == pytest.approx({"T_air": 18, "T_wall": 20}, abs=1e-3)
    assert fit.rms["T_air"] < 1e-5 and fit.prediction_rms["T_air"] < 1e-4
    assert fit.warnings == []
    assert fit.scenario.plant.parameter_values.tolist() == list(fit.parameters.values())


def test_values_and_errors_are_those_of_plain_least_squares():
    log = made_up_log(HOURS)

    fit = mpc_tv.fit(room(), log, list(TRUE))

    def errors(unknowns):
        true = dict(zip(TRUE, unknowns, strict=False))
        return made_up_log(HOURS, noise=0, true=true, first=unknowns[4:]).T_air - log.T_air

    plain = least_squares(errors, [*TRUE.values(), 18, 20], x_scale="jac")
    variance = np.diag(np.linalg.inv(plain.jac.T @ plain.jac)) * 2 * plain.cost / (len(HOURS) - 6)
    assert list(fit.parameters.values()) == pytest.approx(plain.x[:4], rel=1e-3)
    assert list(fit.std.values()) == pytest.approx(np.sqrt(variance[:4]), rel=0.01)


def test_the_true_values_lie_within_two_standard_errors():
    ratios = errors_in_std(15, 96)
    assert np.mean(np.abs(ratios) <= 2) >= 0.88 and 0.75 < ratios.std() < 1.25


def test_noise_that_lasts_widens_the_errors():
    brief, lasting = (mpc_tv.fit(room(), made_up_log(HOURS, memory=m), list(TRUE)) for m in (0, 0.9))
    assert lasting.std["G_out"] / lasting.rms["T_air"] > 2 * brief.std["G_out"] / brief.rms["T_air"]


def test_the_armadillo_test_house():
    log = path_of("armadillo")  # its last row is a spike
    known = {"Ro": 0.01532, "Ri": 0.003201, "Cw": 1.523e7, "Ci": 2.907e6}  # by SciPy, without that row
    dynamics = {"Tw": "((T_ext - Tw)/Ro + (T_int - Tw)/Ri) / Cw", "T_int": "((Tw - T_int)/Ri + P_hea) / Ci"}
    for factor in (3, 1 / 3):
        guesses = {name: factor * value for name, value in known.items()}
        house = scenario(
            {"Tw": 20, "T_int": 20}, dynamics, guesses, 1800, signals={"T_ext": 0}, inputs={"P_hea": {}}
        )
        fit = mpc_tv.fit(house, log, list(known))
        assert fit.rms["T_int"] <= 0.201
        assert fit.parameters == pytest.approx(known, rel=2e-3)


@pytest.mark.parametrize("uneven", [False, True])
def test_the_model_starts_anew_after_a_gap_in_its_drivers_but_not_in_its_readings(uneven):
    log = made_up_log(
        np.cumsum(np.random.default_rng(0).uniform(0.1, 0.4, 193)) if uneven else HOURS, noise=0
    )
    log.loc[20:50, "T_air"] = np.nan
    fit = mpc_tv.fit(room(), log.drop(range(80, 110)), list(TRUE))
    assert fit.summary()["log"]["pieces"] == 2
    assert fit.parameters == pytest.approx(TRUE, rel=1e-3)


def test_parameters_that_only_act_together_are_named():
    plant = room((1, 1, 1, 1))["plant"]
    plant["parameters"] |= {"area": 2, "U": 0.2, "idle": 1}
    plant["dynamics"]["T_air"] = plant["dynamics"]["T_air"].replace("G_out", "area*U")
    fit = mpc_tv.fit(room(**plant), made_up_log(HOURS), "C_air,area,U,idle")
    assert fit.unidentifiable == [["area", "U"], ["idle"]]
    assert fit.parameters["area"] * fit.parameters["U"] == pytest.approx(0.15, rel=0.02)
    assert [np.isfinite(std) for std in fit.std.values()] == [True, False, False, False]
    assert "cannot tell area and U apart" in fit.warnings[0] and "nothing about idle" in fit.warnings[1]


def test_a_parameter_that_an_unmeasured_state_makes_up_for_is_named():
    times = np.arange(40.0)
    log = pd.DataFrame(
        {"t": times, "y": 6 * np.exp(-0.1 * times) + np.random.default_rng(0).normal(0, 0.01, 40)}
    )
    decay = scenario({"x": 1}, {"x": "-k*x"}, {"k": 0.3, "gain": 2}, 1, measurements={"y": "gain*x"})
    fit = mpc_tv.fit(decay, log, "k,gain")
    assert fit.unidentifiable == [["gain"]] and fit.parameters["k"] == pytest.approx(0.1, rel=0.01)


def test_spikes_are_left_out_and_named_but_a_lasting_error_is_not():
    log = made_up_log(HOURS)
    clean = mpc_tv.fit(room(), log.assign(T_air=log.T_air.drop([30, 90])), list(TRUE))
    log.loc[[30, 90], "T_air"] = 85, log.T_air[90] + 1.5
    fit = mpc_tv.fit(room(), log, list(TRUE))
    assert fit.warnings == ["left out as a spike: T_air = 85 at t = 7.5 h, and 1 more"]
    assert fit.parameters == pytest.approx(clean.parameters, rel=1e-3)
    log.loc[[29, 31], "T_air"] = 85
    assert 7.5 not in [spike["t"] for spike in mpc_tv.fit(room(), log, "G_out").summary()["log"]["spikes"]]


def test_bounds_hold():
    fit = mpc_tv.fit(room(), made_up_log(HOURS), list(TRUE), bounds={"C_air": (2.5, 4), "G_out": (None, 1)})
    assert fit.parameters["C_air"] == pytest.approx(2.5) and fit.at_bounds == ["C_air"] and fit.converged


def test_an_oscillator_on_which_one_long_simulation_would_lose_its_phase():
    times, on = np.arange(150) * 0.2, np.arange(150) // 9 % 3 == 0

    def rates(t, x, w):
        return x[0] * (1 - x[1] - 0.4 * w), x[1] * (x[0] - 1.2 - 0.2 * w)

    states = integrate(rates, [0.5, 0.7], times, on) + np.random.default_rng(0).normal(
        0, [0.002, 0.05], (150, 2)
    )
    log = pd.DataFrame({"t": times, "prey": states[:, 0], "hunters": states[:, 1], "mode": on})
    dynamics = {"prey": "prey*(a - hunters - c*w)", "hunters": "hunters*(prey - b - 0.2*w)"}
    fit = mpc_tv.fit(
        scenario({"prey": 1, "hunters": 1}, dynamics, {"a": 3, "b": 3.6, "c": 0}, 0.2), log, "a,b,c"
    )
    assert fit.parameters == pytest.approx({"a": 1, "b": 1.2, "c": 0.4}, rel=1e-3)
    assert fit.rms == pytest.approx({"prey": 0.002, "hunters": 0.05}, rel=0.15)


def test_an_unstable_discrete_plant_with_an_input():
    rng, x, rows = np.random.default_rng(0), 1.0, []
    for k in range(400):  # 1.3^400 would overflow any error
        rows.append((k + rng.uniform(-0.05, 0.05), x + rng.normal(0, 0.01), u := rng.normal() - 2 * x))
        x = 1.3 * x + 0.5 * u
    plant = scenario({"x": 0}, {"x": "a*x + b*u"}, {"a": 0.5, "b": 1.5}, 1, "update", inputs={"u": {}})
    fit = mpc_tv.fit(plant, pd.DataFrame(rows, columns=["t", "x", "u"]), "a,b")
    assert fit.parameters == pytest.approx({"a": 1.3, "b": 0.5}, rel=5e-3) and fit.converged


def test_a_stiff_plant_with_a_root_and_a_sensor_that_depends_on_the_mode():
    times, on = np.arange(40.0), np.arange(40) // 7 % 2 == 0

    def rates(t, x, w):
        return 500 * (0.8 * w - x[0]), x[0] + 0.1 - 0.4 * np.sqrt(x[1])

    level = integrate(rates, [0.8, 1], times, on)[:, 1]
    log = pd.DataFrame({"t": times, "pressure": level + 0.3 * on, "mode": on.astype(int)})
    tank = scenario(
        {"flow": 0.8, "level": {"initial": 2, "min": 0}},
        {"flow": "500*(0.8*w - flow)", "level": "flow + 0.1 - c*sqrt(level)"},
        {"c": 1, "head": 0.1},
        1,
        measurements={"pressure": "level + head*w"},
    )
    assert mpc_tv.fit(tank, log, "c,head").parameters == pytest.approx({"c": 0.4, "head": 0.3}, rel=2e-3)


@pytest.mark.parametrize("interpolate", ["previous", "linear"])
def test_an_input_is_held_or_ramped_as_fits_the_log(interpolate):
    u = np.random.default_rng(0).normal(size=30)
    means = u[:-1] if interpolate == "previous" else (u[:-1] + u[1:]) / 2
    log = pd.DataFrame({"t": range(30), "u": u, "x": np.append(0, 2 * means.cumsum())})
    fit = mpc_tv.fit(scenario({"x": 0}, {"x": "b*u"}, {"b": 1}, 1, inputs={"u": {}}), log, "b")
    assert fit.summary()["log"]["interpolate"] == {"u": interpolate}
    assert fit.parameters["b"] == pytest.approx(2, rel=1e-4)


def test_the_predictions_use_neither_later_readings_nor_parameters_from_them():
    log = made_up_log(HOURS, noise=0)
    log.loc[145:, "T_air"] += 0.1 * (log.t[145:] - log.t[144])  # a drift that only the last quarter shows
    prediction = mpc_tv.fit(room(), log, list(TRUE)).summary()["prediction"]
    assert (prediction["from"], prediction["horizon"]) == (36, 6)
    assert 0.25 < prediction["rms"]["T_air"] < 0.8  # between an ideal filter's and that of none
