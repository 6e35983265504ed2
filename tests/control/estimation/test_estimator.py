import json
import tracemalloc

import numpy as np
import pytest
from scipy.linalg import expm

import mpc_tv
from mpc_tv.control.estimation import StateEstimator
from mpc_tv.simulation.plant import SimulatedPlant
from tests.control.estimation.rooms import room

METHODS = ["ekf", "mhe"]
NO_INPUTS = np.empty(0)


class Rig:
    """An estimator that watches the simulated plant under given modes."""

    def __init__(self, scenario):
        self.scenario, self.plant = scenario, SimulatedPlant(scenario)
        self.estimator, self.mode = StateEstimator(scenario), None

    def read(self):
        return np.array([*self.plant.read().values()])

    def update(self, measured=None, t=None, estimator=None):
        scenario, t = self.scenario, self.plant.t if t is None else t
        measured = self.read() if measured is None else np.array(measured, dtype=float)
        known = (self.mode, NO_INPUTS, scenario.plant.parameter_values, scenario.signals)
        return (estimator or self.estimator).update(t, measured, *known)

    def advance(self, mode, steps=1):
        self.mode = mode
        self.plant.advance(mode, NO_INPUTS, steps * self.scenario.controller.step)

    def follow(self, modes):
        for mode in modes:
            self.advance(mode)
            estimate = self.update()
        return estimate


def scenario_of(plant, estimator, step=1, **simulation):
    return mpc_tv.load(
        {
            "plant": {"modes": {"off": {"u": 0}, "on": {"u": 1}}, **plant},
            "objective": {"running": "u"},
            "estimator": estimator,
            "controller": {"step": step, "horizon": 20 * step},
            "simulation": simulation,
        }
    )


def tanks(method, **simulation):
    plant = {
        "states": {"upper": {"initial": 2, "min": 0}, "lower": {"initial": 2, "min": 0}},
        "dynamics": {"upper": "1 + u - sqrt(upper)", "lower": "sqrt(upper) - sqrt(lower)"},
        "measurements": {"outflow": "sqrt(lower)"},
    }
    return scenario_of(plant, {"method": method, "window": 4}, step=0.25, **simulation)


@pytest.mark.parametrize(("method", "integrator"), [("ekf", "rk4"), ("mhe", "rk4"), ("mhe", "radau")])
def test_a_linear_plant_gives_the_textbook_kalman_filter(method, integrator):
    """With two sensors, readings missing, and calls at uneven times."""
    q, r, p0 = np.array([0.05, 0.02]), np.array([0.1, 0.3]), np.array([1.0, 2.0])
    settings = {
        "method": method,
        "window": 3,
        "process_noise": dict(zip(["T_air", "T_wall"], q, strict=True)),
        "initial_error": dict(zip(["T_air", "T_wall"], p0, strict=True)),
        "measurement_noise": {"T_air": r[0], "mean": r[1]},
    }
    measurements = {"T_air": "T_air", "mean": "(T_air + T_wall)/2"}
    rig = Rig(
        room(settings, measurements=measurements, plant__signals__T_out=2, controller__integrator=integrator)
    )
    a = np.array([[-1.15 / 2, 1 / 2], [1 / 15, -1 / 15]])
    c, random = np.array([[1, 0], [0.5, 0.5]]), np.random.default_rng(1)
    x, p, t = np.array([19, 19.5]), np.diag(p0**2), 0.0
    for k in range(14):
        if k:
            rig.mode, dt = int(random.integers(2)), random.uniform(0.05, 0.25)
            flow = expm(dt * np.block([[a, np.array([[3 * rig.mode + 0.15], [0]])], [np.zeros(3)]]))
            x, t = flow[:2] @ [*x, 1], t + dt
            p = flow[:2, :2] @ p @ flow[:2, :2].T + np.diag(q**2) * dt / 0.25
        y, seen = random.normal(20, 0.3, 2), random.random(2) > 0.3
        gain = p @ c[seen].T @ np.linalg.inv(c[seen] @ p @ c[seen].T + np.diag(r[seen] ** 2))
        x, p = x + gain @ (y - c @ x)[seen], p - gain @ c[seen] @ p
        assert rig.update(np.where(seen, y, np.nan), t) == pytest.approx(x, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_hidden_state_is_found_through_a_nonlinear_sensor(method):
    rig = Rig(tanks(method, initial_state={"upper": 2.8, "lower": 1.7}))
    assert rig.follow([1] * 5 + [0] * 3) == pytest.approx(rig.plant.state, abs=0.02)


def test_the_mhe_beats_the_filter_where_linearising_once_misleads():
    plant = {"states": {"x": 1}, "dynamics": {"x": "0.01*u"}, "measurements": {"y": "x^3"}}
    settings = {"initial_error": {"x": 1}, "measurement_noise": {"y": 0.01}}
    rigs = [Rig(scenario_of(plant, settings | {"method": method})) for method in METHODS]
    ekf, mhe = (rig.update([8.0])[0] for rig in rigs)
    assert ekf == pytest.approx(1 + 7 / 3, abs=1e-3)
    assert mhe == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_discrete_plant_moves_in_whole_steps_however_often_it_is_read(method):
    plant = {"states": {"a": 0, "b": 0}, "update": {"a": "a + b", "b": "0.5*b + u"}, "measurements": ["a"]}
    rig = Rig(scenario_of(plant, method))
    rig.mode = 1
    for t in np.arange(0, 4.1, 0.4):
        estimate = rig.update([np.nan], t)
    assert estimate == pytest.approx([1 + 1.5 + 1.75, 1.875])


@pytest.mark.parametrize("method", METHODS)
def test_a_parameter_is_estimated(method):
    rig = Rig(room({"method": method, "parameters": ["C_air"]}, simulation__parameters={"C_air": 2.6}))
    rig.follow(([1] * 6 + [0] * 6) * 2)
    assert rig.estimator.to_dict()["parameters"]["C_air"] == pytest.approx(2.6, abs=0.15)


def test_a_parameter_that_is_set_anew_is_estimated_from_there():
    scenario = room({"parameters": ["C_air"]})
    estimator, parameters = StateEstimator(scenario), scenario.plant.parameter_values
    estimator.update(0, np.array([19.0]), None, None, parameters, scenario.signals)
    estimator.update(0.25, np.array([np.nan]), 0, NO_INPUTS, 2 * parameters, scenario.signals)
    assert estimator.to_dict()["parameters"] == {"C_air": 4}


@pytest.mark.parametrize("method", METHODS)
def test_estimates_keep_to_the_states_bounds(method):
    plant = {"states": {"x": {"initial": 0.1, "min": 0}}, "dynamics": {"x": "u - x"}, "measurements": ["x"]}
    rig = Rig(scenario_of(plant, {"method": method, "initial_error": {"x": 1}}, step=0.1))
    assert 0 <= rig.update([-0.2])[0] < 1e-4


@pytest.mark.parametrize("method", METHODS)
def test_it_continues_exactly_from_its_memory(method):
    rig = Rig(tanks(method, noise={"outflow": 0.01}))
    rig.follow([1, 1, 0])
    rig.advance(0)
    rig.update([np.nan])
    twin = StateEstimator(rig.scenario)
    twin.restore(json.loads(json.dumps(rig.estimator.to_dict(), allow_nan=False)))
    for mode in (1, 0, 1):
        rig.advance(mode)
        measured = rig.read()
        assert rig.update(measured).tolist() == rig.update(measured, estimator=twin).tolist()
    assert twin.to_dict() == rig.estimator.to_dict()


def test_a_retuned_scenario_keeps_the_estimate():
    rig = Rig(room("mhe"))
    estimate = rig.follow([1, 1, 1])
    retuned = Rig(room({"method": "mhe", "window": 2}, controller__substeps=2))
    retuned.estimator.restore(rig.estimator.to_dict())
    assert retuned.update([np.nan], rig.plant.t) == pytest.approx(estimate)


@pytest.mark.parametrize(
    "damage",
    [{"method": "mhe"}, {"names": ["a", "b"]}, {"records": []}, {"records": [[[], [], [1, None], [0] * 4]]}],
)
def test_another_or_a_damaged_memory_is_refused_and_changes_nothing(damage):
    estimator = StateEstimator(room("ekf"))
    before = estimator.to_dict()
    with pytest.raises(ValueError, match=r"^it "):
        estimator.restore(before | {"t": 5.0} | damage)
    assert estimator.to_dict() == before


@pytest.mark.parametrize("method", METHODS)
def test_wild_readings_and_times_do_no_lasting_harm_and_print_nothing(method, capfd):
    rig = Rig(tanks(method))
    rig.update()
    rig.follow([1, 1])
    for code in (-32768, 1e308):
        rig.advance(1)
        assert rig.update([code]) == pytest.approx(rig.plant.state, abs=1e-3)
        assert rig.estimator.to_dict()["rejected"] == ["outflow"]
    rig.advance(0)
    assert rig.update(t=-1000.0) == pytest.approx(rig.plant.state, abs=1e-3)  # the clock was set back
    assert rig.estimator.to_dict()["rejected"] == []
    rig.advance(0, steps=200)
    assert rig.update(t=1e9) == pytest.approx(rig.plant.state, abs=0.05)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", METHODS)
def test_a_stuck_error_code_is_never_believed_but_a_plant_far_from_the_estimate_is(method):
    rig = Rig(room(method, simulation__initial_state={"T_air": 400, "T_wall": 400}))
    for _ in range(4):
        assert rig.update([-32768])[0] < 20
        rig.advance(0)
    rig.update()
    assert rig.follow([0, 0]) == pytest.approx(rig.plant.state, rel=0.02)
    assert rig.estimator.to_dict()["rejected"] == []


@pytest.mark.parametrize("method", METHODS)
def test_it_starts_afresh_where_the_model_breaks_down(method, capfd):
    plant = {"states": {"x": 1}, "dynamics": {"x": "u - sqrt(x)"}, "measurements": ["x"]}
    rig = Rig(scenario_of(plant, {"method": method, "initial_error": {"x": 1}}, step=0.1))
    assert rig.update([-0.5], 0.0) == pytest.approx([-0.5], abs=0.01)
    assert rig.update([0.7], 0.1) == pytest.approx([0.7], abs=0.01)
    assert capfd.readouterr() == ("", "")


def test_the_interval_that_has_passed_is_replayed_with_the_forecast_of_its_time():
    plant = {"states": {"x": 0}, "signals": {"s": 1}, "dynamics": {"x": "s + u"}, "measurements": ["x"]}
    scenario = scenario_of(plant, "ekf")
    estimator, signals, missing = StateEstimator(scenario), scenario.signals, np.array([np.nan])
    estimator.update(0, missing, None, None, np.empty(0), signals)
    assert estimator.update(1, missing, 0, NO_INPUTS, np.empty(0), signals.replace({"s": 50.0}), signals) == 1


def test_many_sensors_are_no_trouble():
    names = [f"x{i}" for i in range(12)]
    plant = {
        "states": dict.fromkeys(names, 1),
        "dynamics": {name: f"u + {names[i - 1]} - 2*{name}" for i, name in enumerate(names)},
        "measurements": names,
    }
    rig = Rig(scenario_of(plant, "ekf", step=0.1, initial_state={"x3": 1.2}))
    assert rig.follow([0]) == pytest.approx(rig.plant.state, abs=0.01)


def test_memory_is_flat():
    rig = Rig(room({"method": "mhe", "window": 2}))
    rig.mode, sizes = 0, []
    tracemalloc.start()
    for k in range(30):
        rig.update([19.0], k / 4)
        snapshot = tracemalloc.take_snapshot() if k in (9, 29) else None
        if snapshot:
            arrays = snapshot.filter_traces([tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)])
            sizes.append(sum(trace.size for trace in arrays.traces))
    tracemalloc.stop()
    assert sizes[1] <= sizes[0] + 200


def test_default_noise_does_not_depend_on_where_a_scale_has_its_zero():
    def assumptions(zero):
        plant = {
            "states": {"T": 20 + zero},
            "dynamics": {"T": f"3*u - (T - {zero} - 18)"},
            "measurements": ["T"],
        }
        return StateEstimator(scenario_of(plant, "ekf", step=0.1)).assumptions[:3]

    assert np.allclose(assumptions(0), assumptions(273.15))


def test_default_noise_follows_the_simulation():
    assumptions = StateEstimator(room("ekf", simulation__disturbance={"T_wall": 0.5})).assumptions
    assert assumptions.measurement_noise == [0.1]
    assert assumptions.process_noise[1] == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(
    ("estimator", "overrides", "message"),
    [
        ("ukf", {}, "ekf"),
        ("ekf", {"measurements": None}, "needs `measurements:`"),
        ({"process_noise": {"T_wal": 1}}, {}, "did you mean 'T_wall'"),
        ({"measurement_noise": {"T_air": 0}}, {}, "measurement_noise"),
        ({"parameters": ["C_ai"]}, {}, "did you mean 'C_air'"),
        ({"parameters": ["C_air", "C_air"]}, {}, "twice"),
        ({"parameters": ["spare"]}, {"plant__parameters__spare": 1}, "cannot be estimated"),
    ],
)
def test_mistakes_are_named(estimator, overrides, message):
    with pytest.raises(mpc_tv.ScenarioError, match=message):
        room(estimator, **overrides)
