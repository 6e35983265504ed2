"""Dead times, against the step response of a first-order lag: x' = (gain · v(t − τ) − x) / LAG."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import mpc_tv
from mpc_tv.bridges.service.running_plant import RunningPlant
from mpc_tv.simulation.plant import SimulatedPlant

LAG = 3.0
NOTHING = np.empty(0)


def scenario(by, **overrides):
    written = {
        "plant": {
            "states": {"x": 0},
            "modes": {"off": {"v": 0}, "on": {"v": "gain"}},
            "initial_mode": "off",
            "parameters": {"gain": 2, "lag": LAG},
            "delays": {"late": {"of": "v", "by": by}},
            "dynamics": {"x": "(late - x)/lag"},
        },
        "objective": {"running": "(x - 1)^2"},
        "controller": {"step": 1, "horizon": 8, "substeps": 3, "compile": False},
    }
    return mpc_tv.load(written, overrides={key.replace("__", "."): v for key, v in overrides.items()})


def exact(t, times, values, by):
    """The sum of the responses to each jump of what was sent."""
    since = np.maximum(np.asarray(t, dtype=float)[..., None] - np.asarray(times) - by, 0)
    return (1 - np.exp(-since / LAG)) @ np.diff(values, prepend=0)


def along(run, by):
    return exact(run.t, run.t[:-1], 2 * run.mode_indices, by)


@pytest.mark.parametrize(("by", "integrator"), [(2, "rk4"), (2.3, "rk4"), (0.4, "rk4"), (1.6, "radau")])
def test_plan_and_plant_follow_the_exact_response(by, integrator):
    loaded = scenario(by, controller__integrator=integrator)
    controller, plant, sent = mpc_tv.Controller(loaded), SimulatedPlant(loaded), []
    for k in range(5):
        decision = controller.step(plant.read(), k)
        sent.append(2 * (decision.mode == "on"))
        plant.advance(sent[-1] // 2, NOTHING, 1)
    assert plant.state[0] == pytest.approx(exact(5, range(5), sent, by), abs=1e-7)
    plan = decision.plan
    future = exact(plan.t, range(12), [*sent[:-1], *2 * plan.mode_indices], by)
    assert plan.states == pytest.approx(future[:, None], abs=1e-5)
    assert list(decision.state) == list(plant.read()) == list(plan.state_names) == ["x"]


def test_solve_equals_enumeration():
    run, fine = mpc_tv.solve(scenario(1.5)), np.linspace(0, 8, 801)
    errors = ((exact(fine, range(8), sent, 1.5) - 1) ** 2 for sent in product([0, 2], repeat=8))
    assert run.cost == pytest.approx(min(np.trapezoid(error, fine) for error in errors), abs=1e-4)
    assert run.relaxed_cost < run.cost


def test_the_do_mpc_engine_delays_too():
    run = mpc_tv.solve(scenario(1.5, simulation__engine="do-mpc"))
    assert run.states[:, 0] == pytest.approx(along(run, 1.5), abs=1e-6)
    assert run.states.max() > 0.5


def test_a_discrete_plant_gets_the_mean_of_what_arrives():
    discrete = {"plant__dynamics": None, "plant__update": {"x": "0.5*x + late"}}
    loaded = scenario(1.25, plant__delays__late__initial=1, **discrete)
    run, plan = mpc_tv.solve(loaded), mpc_tv.Controller(loaded).step({"x": 0}, 0).plan
    for result in (run, plan):
        x, sent = result.states[:, 0], np.append([1, 1], 2 * result.mode_indices)
        assert x[1:] == pytest.approx(0.5 * x[:-1] + 0.25 * sent[:-2] + 0.75 * sent[1:-1])


def test_a_delayed_input_is_optimised_and_survives_a_checkpoint(tmp_path):
    loaded = scenario(2.5, plant__inputs={"u": {"min": 0, "max": 3}}, plant__delays__late__of="u")
    first, second, sent = mpc_tv.Controller(loaded), mpc_tv.Controller(loaded), []
    for k in range(4):
        x = exact(k, range(k), sent, 2.5)
        first.save(tmp_path / "state.json")
        second.restore(tmp_path / "state.json")
        decision, twin = (controller.step({"x": x}, k) for controller in (first, second))
        assert twin.inputs == pytest.approx(decision.inputs)
        sent.append(decision.inputs["u"])
    assert sent[0] == pytest.approx(3, abs=1e-2)
    assert twin.plan.states[:3, 0] == pytest.approx(exact([3, 4, 5], range(4), sent, 2.5), abs=1e-5)
    assert twin.plan.states[-2, 0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("t", "applied", "times", "values"),
    [
        (2, "on", [1], [2]),
        (2, {1.25: "on", 1.75: "off"}, [1.25, 1.75], [2, 0]),
        (3.5, "on", [1], [2]),  # late, after a skipped call
    ],
)
def test_what_is_under_way_follows_what_was_applied(t, applied, times, values):
    controller = mpc_tv.Controller(scenario(3, objective__running="x^2"))
    assert [controller.step({"x": 0}, k).mode for k in (0, 1)] == ["off", "off"]
    plan = controller.step({"x": 0}, t, applied=applied).plan
    # Within one step of the plan, only the mean of what arrives is known.
    assert plan.states[:4, 0] == pytest.approx(exact(plan.t[:4], times, values, 3), abs=0.03)
    assert plan.states[3, 0] > 0.25


@pytest.mark.parametrize("estimator", [None, "ekf", "mhe"])
def test_without_readings_the_state_is_carried_through_the_dead_time(estimator):
    controller, sent = mpc_tv.Controller(scenario(1.3, estimator=estimator, measurements=["x"])), []
    for k in range(6):
        x = exact(k, range(k), sent, 1.3)
        decision = controller.step({"x": x if k in (0, 4) else None}, k)
        assert decision.state["x"] == pytest.approx(x, abs=1e-4)
        sent.append(2 * (decision.mode == "on"))
    assert x > 0.5


def test_a_limit_on_a_delayed_value_is_kept_and_recorded():
    limit = {"require": "late <= cap"}
    run = mpc_tv.solve(scenario(2, constraints=[limit], plant__signals={"cap": "if(t < 5, 0, 2)"}))
    assert run.modes[:4] == ("off", "off", "off", "on")
    assert not run.broken
    run = mpc_tv.solve(scenario(2, constraints=[{"require": "late <= 0", "penalty": 1e-3}]))
    assert run.violations[0].amount.tolist() == [0, 0, *(2 * run.mode_indices[:-2])]


def test_a_served_plant_keeps_what_is_under_way_over_a_restart(tmp_path):
    loaded = scenario(2.5, time_unit="h")
    first = RunningPlant(loaded, 1e-6, tmp_path / "plant.json", None)
    first.model.advance(1, NOTHING, 1)
    first.t = 1.0
    first.start()
    second = RunningPlant(loaded, 1e-6, tmp_path / "plant.json", None)
    second.model.advance(0, NOTHING, 5 - second.model.t)
    assert second.model.state[0] == pytest.approx(exact(5, [0, 1], [2, 0], 2.5), abs=1e-6)


@pytest.mark.parametrize("discrete", [False, True])
def test_fit_finds_parameters_on_both_sides_of_the_dead_time(discrete):
    t, on = np.arange(40.0), np.random.default_rng(0).integers(2, size=40)
    x, form = exact(t, t, 2 * on, 2.3), {}
    if discrete:
        form = {"plant__dynamics": None, "plant__update": {"x": "x + (late - x)/lag"}}
        sent = np.append([0, 0, 0], 2 * on)
        for k in range(39):
            x[k + 1] = x[k] + (0.3 * sent[k] + 0.7 * sent[k + 1] - x[k]) / LAG
    log = pd.DataFrame({"t": t, "x": x, "mode": np.where(on, "on", "off")})[5:]  # it begins in mid-run
    result = mpc_tv.fit(scenario(2.3, plant__parameters={"gain": 1, "lag": 5}, **form), log, "gain,lag")
    assert result.parameters == pytest.approx({"gain": 2, "lag": LAG}, rel=2e-3)
