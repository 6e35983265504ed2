"""Every fallback keeps the hard limits on mode and inputs, whenever some legal action does."""

import numpy as np
import pytest
from scipy.optimize import linprog

import mpc_tv
from mpc_tv.control.action_limits import ActionLimits
from tests.control import heater

BOILERS = {
    "time_unit": "h",
    "plant": {
        "states": {"A": 45, "B": 45},
        "modes": {
            "none": {"a": 0, "b": 0},
            "only_a": {"a": 3, "b": 0},
            "only_b": {"a": 0, "b": 3},
            "both": {"a": 3, "b": 3},
        },
        "initial_mode": "none",
        "signals": {"house": 0.5},
        "dynamics": {"A": "2*a - 0.1*(A - 15)", "B": "2*b - 0.1*(B - 15)"},
    },
    "objective": {"running": "(A - 70)^2 + (B - 70)^2"},
    "constraints": [{"require": "a + b + house <= 7"}],
    "controller": {"step": "15 min", "horizon": "2 h", "safe_mode": "none", "compile": False},
}
ISLAND = {
    "plant": {
        "states": {"E": 2500},
        "inputs": {
            "P_set": {"min": 540, "max": 1800},
            "charge": {"min": 0, "max": 400},
            "discharge": {"min": 0, "max": 700},
            "spill": {"min": 0},
        },
        "modes": {"off": {"P_gen": 0}, "on": {"P_gen": "P_set"}},
        "initial_mode": "off",
        "signals": {"load": 600, "pv": 0},
        "update": {"E": "E + 0.5*(0.95*charge - 1.05*discharge)"},
    },
    "objective": {"running": "P_gen"},
    "constraints": [
        {"require": "P_gen + pv - spill + discharge - charge == load"},
        {"require": "spill <= pv"},
        {"require": "E >= 1000"},
    ],
    "controller": {"step": 1, "horizon": 3, "safe_mode": "off", "compile": False},
}
COLD = {"A": 45, "B": 45}


def boilers(**overrides):
    controller = mpc_tv.Controller(mpc_tv.load(BOILERS, overrides=overrides))
    assert controller.step(COLD, 0).mode == "both"
    return controller


def test_without_readings_the_newest_forecast_is_kept_to():
    controller = boilers()
    modes = [controller.step(None, k / 4, forecast={"house": 3}).mode for k in range(1, 11)]
    assert set(modes[:7]) <= {"only_a", "only_b"} and set(modes[7:]) == {"none"}


def test_the_last_plan_and_the_safe_mode_give_way_to_the_limit():
    controller = boilers(**{"controller.safe_mode": "both"})
    houses = [0.5, 3, 3, 5, 0.5, 0.5, 0.5, 0.5, 3, 9]
    with heater.failing():
        decisions = [controller.step(COLD, k / 4, forecast={"house": h}) for k, h in enumerate(houses, 1)]
    running = [{"none": 0, "both": 2}.get(d.mode, 1) for d in decisions]
    assert [running[k] for k in (0, 3, 4, 7, 9)] == [2, 0, 2, 2, 0] and max(running[1:3] + running[8:9]) < 2
    assert decisions[1].message.endswith("following the last plan, as far as the hard limits allow")
    assert "no legal action keeps a + b + house <= 7" in decisions[-1].message


def test_a_fallback_keeps_the_limit_at_a_peak_inside_the_step():
    kettle = ([0, 0.3, 0.35, 0.4, 9], [0.5, 0.5, 5, 0.5, 0.5])
    controller = boilers()
    with heater.failing():
        modes = [controller.step(COLD, k / 4, forecast={"house": kettle}).mode for k in (1, 2)]
    assert modes == ["none", "both"]


def test_an_impossible_interval_far_ahead_does_not_void_the_limit_now():
    controller = boilers()
    for k in range(1, 6):
        decision = controller.step(
            COLD, k / 4, forecast={"house": [7.5 if k + j == 6 else 3 for j in range(8)]}
        )
        assert (decision.mode[:4], decision.status, decision.plan.t[0]) == ("only", "infeasible", k / 4)


def test_the_rules_outrank_the_limit_and_the_one_in_the_way_is_named():
    controller = boilers(rules=[{"min_on": "30 min", "of": "both"}, {"max_switches": 9, "per": 1}])
    with heater.failing():
        first, second = (controller.step(COLD, k / 4, forecast={"house": 3}) for k in (1, 2))
    assert (first.mode, second.mode) == ("both", "none")
    assert (
        "no legal action keeps a + b + house <= 7 (another mode is ruled out by min_on: 30 min, of: both)"
        in first.message
    )


def test_a_clock_that_cannot_be_trusted_ends_no_minimum_time_for_the_limit():
    controller = boilers(rules=[{"min_on": "15 min", "of": "both"}])
    assert controller.step(COLD, -5, forecast={"house": 3}).mode == "both"
    assert boilers().step(COLD, -5, forecast={"house": 3}).mode == "none"


def test_a_plan_whose_first_move_breaks_the_limit_is_corrected():
    controller = boilers()
    with heater.tampering(mode_indices=3):
        decision = controller.step(COLD, 0.25, forecast={"house": 3})
    assert (decision.mode, decision.status) == ("none", "constraint_broken")


def test_the_safe_mode_keeps_a_balance_wherever_a_linear_program_can():
    controller, random = mpc_tv.Controller(ISLAND), np.random.default_rng(0)
    outcomes = set()
    for t in range(40):
        load, pv = random.uniform(0, 3000), random.choice([0, random.uniform(0, 2000)])
        decision = controller.step(None, t, forecast={"load": load, "pv": pv})
        bounds = [(540, 1800), (0, 400), (0, 700), (0, pv)]
        possible = [
            linprog([0] * 4, A_eq=[[on, -1, 1, -1]], b_eq=[load - pv], bounds=bounds).success for on in (0, 1)
        ]
        u = list(decision.inputs.values())
        error = np.dot([decision.mode == "on", -1, 1, -1], u) + pv - load
        assert decision.mode == ("off" if possible[0] else "on")
        assert error == pytest.approx(0 if any(possible) else 2500 + pv - load, abs=0.01)
        assert all(low <= value <= high + 0.01 for value, (low, high) in zip(u, bounds, strict=True))
        outcomes.add(tuple(possible))
    assert len(outcomes) >= 3


@pytest.mark.parametrize(
    ("limits", "nearest", "broken"),
    [
        (["a^3 >= 0.125"], None, ()),
        (["(a - 1)^2 + (b - 1)^2 <= 0.5"], [0.5, 0.5], ()),
        (["a + b >= 1", "a == 3*b"], [0.75, 0.25], ()),
        (["a + b == 0.5", "a >= 2"], [0.5, 0], ("a >= 2",)),
        (["a + b >= 3", "a == 0.25"], [0.25, 1], ("a + b >= 3",)),
        (["a + T >= 99"], [0, 0], ()),  # it needs the state
    ],
)
def test_inputs_move_no_further_than_it_takes_and_keep_the_limits_that_can_be_kept(limits, nearest, broken):
    inputs = {name: {"min": 0, "max": 1} for name in "ab"}
    scenario = heater.scenario(plant__inputs=inputs, constraints=[{"require": text} for text in limits])
    found = ActionLimits(scenario)
    fit = found.fit(0, np.zeros(2), found.conditions(0, 1, scenario.signals, scenario.plant.parameter_values))
    assert fit.broken == broken
    assert fit.inputs[0] >= 0.5 - 1e-6 if nearest is None else fit.inputs == pytest.approx(nearest, abs=1e-4)
