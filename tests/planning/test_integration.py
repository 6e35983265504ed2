"""What the planner predicts, against other integrators."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import mpc_tv
from mpc_tv.planning import Planner
from tests.planning.lags import VALVE, lags, plan_for, request

BUDGET = [{"max_switches": 2, "per": "horizon"}]


def test_rk4_and_radau_agree():
    rk4, radau = (
        plan_for(
            lags({**VALVE, "controller.integrator": name, "controller.substeps": substeps}, rules=BUDGET)
        )
        for name, substeps in [("rk4", 6), ("radau", 2)]
    )
    assert radau.modes == rk4.modes
    assert radau.states == approx(rk4.states, abs=1e-4)
    assert radau.cost == approx(rk4.cost, rel=1e-4)
    assert radau.relaxed_cost == approx(rk4.relaxed_cost, rel=1e-4)


@pytest.mark.parametrize("solver", ["riccati", "fatrop", "ipopt"])
def test_radau_follows_a_stiff_plant(solver):
    stiff = {"plant.dynamics.a": "1e5*(heat - a - a^3)", "plant.dynamics.b": "1.3*a - b"}
    plan = plan_for(lags({**stiff, "controller.integrator": "radau", "controller.solver": solver}))

    def rates(t, x, heat):
        a, b, _ = x
        return 1e5 * (heat - a - a**3), 1.3 * a - b, (b - 0.6 - 0.2 * np.sin(t)) ** 2 + 0.01 * heat

    x = [*plan.states[0], 0]
    for span, heat, predicted in zip(pairwise(plan.t), plan.mode_indices, plan.states[1:], strict=True):
        x = solve_ivp(rates, span, x, "LSODA", args=(heat,), rtol=1e-9, atol=1e-11).y[:, -1]
        assert predicted == approx(x[:2], abs=1e-3)
    assert plan.cost == approx(x[2], rel=1e-3)
    assert plan.switches > 0
    assert plan.relaxed_cost < plan.cost


@pytest.mark.parametrize(
    "changes",
    [
        {**VALVE, "objective.terminal": "a^2"},
        {"plant.signals.goal": "if(t < 2, 0.8, 0.3)"},
        {"plant.dynamics": None, "plant.update": {"a": "0.7*a + 0.3*heat", "b": "0.5*b + 0.5*a"}},
    ],
    ids=["inputs", "jumping signal", "discrete"],
)
def test_the_simulated_plant_costs_what_the_plan_predicts(changes):
    substeps = {} if "plant.update" in changes else {"controller.substeps": 6}
    scenario = lags(changes | substeps, rules=BUDGET)
    plan = Planner(scenario, duration=4).plan(request(scenario))
    run = mpc_tv.solve(scenario)
    assert tuple(run.modes) == plan.modes
    assert np.asarray(run.states) == approx(plan.states, abs=1e-5)
    assert run.cost == approx(plan.cost, rel=1e-4)


def test_a_shrinking_horizon_in_closed_loop_does_as_well_as_its_first_plan():
    budget = [{"max_switches": 2, "per": "run"}]
    scenario = lags({"controller.until": 4, "controller.substeps": 6}, rules=budget)
    first, run = plan_for(scenario), mpc_tv.simulate(scenario)
    assert set(run.statuses) == {"ok"}
    assert run.switches <= 2
    assert first.relaxed_cost <= run.cost <= first.cost * (1 + 1e-4)
